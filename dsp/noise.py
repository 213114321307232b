"""The noise floor, and how far above it a detection must stand."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, special

from dsp.jit import Complexes, Floats, Mask, kernel

SEGMENT = 256
SEGMENTS = 240
_NARROW_FILTER_HZ = 450.0
_SKIRT_HZ = 500.0
_TONES_END_HZ = 700.0  # below it, a strong station's own splatter falls as a skirt would


@cache
def threshold(cells: int, false_alarm: float) -> float:
    """The sum of `cells` unit noise powers that is passed with probability `false_alarm`."""
    return float(special.gammainccinv(cells, false_alarm))


def power(values: Complexes) -> Floats:
    magnitudes: Floats = np.abs(values)
    return magnitudes * magnitudes


def decibels(power_ratio: float) -> float:
    return 10 * float(np.log10(max(power_ratio, 1e-30)))


def median(values: Floats) -> float:
    """The upper median. On short arrays np.median's overhead is ten times the work."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


@kernel
def small_median(values: Floats) -> float:
    """For a hundred values or fewer, inside a kernel, where np.median takes seconds to compile."""
    best = np.inf
    for value in values:
        below = 0
        for n in range(len(values)):
            below += int(values[n] <= value)
        if 2 * below > len(values) and value < best:
            best = value
    return best


@cache
def _window() -> Floats:
    window = np.kaiser(SEGMENT, 11)
    return np.asarray(window / np.sqrt(np.sum(window**2)), np.float32)


@dataclass(frozen=True)
class Noise:
    density: float  # between lines in frequency, and between impulses and speech in time
    band_hz: tuple[float, float]  # what the receiver's own filter passes


def measure_noise(
    samples: Complexes, valid: Mask, rate_hz: float, band_hz: tuple[float, float]
) -> Noise | None:
    count = len(samples) // SEGMENT
    whole = np.flatnonzero(valid[: count * SEGMENT].reshape(count, SEGMENT).all(axis=1))
    if len(whole) < 8:
        return None
    rows = samples[: count * SEGMENT].reshape(count, SEGMENT)
    chosen = rows[whole[:: -(-len(whole) // SEGMENTS)]]
    chosen *= _window()
    frequencies_hz = fft.fftfreq(SEGMENT, 1 / rate_hz)
    cells = power(fft.fft(chosen, overwrite_x=True))
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])

    # Each round drops the loud moments, then the loud frequencies, as judged without the other.
    for _ in range(2):
        spectrum = np.mean(cells, axis=0)
        bins = inside & (spectrum <= 1.5 * median(spectrum[inside]))
        loudness = cells @ bins.astype(np.float32)
        cells = cells[loudness <= 1.5 * np.sort(loudness)[len(loudness) // 3]]
    spectrum, bin_hz = np.mean(cells, axis=0), rate_hz / SEGMENT
    # Speech has a cliff of its own, but it pauses.
    calm = np.log(cells[:, inside] + np.float32(1e-30)).sum(axis=1)
    pauses = cells[np.argsort(calm)[: max(len(calm) // 5, 8)]].mean(axis=0)
    below_hz = _filter_edge_hz(pauses[-np.arange(int(-band_hz[0] / bin_hz))], bin_hz)
    above_hz = _filter_edge_hz(pauses[np.arange(int(band_hz[1] / bin_hz))], bin_hz)
    band_hz = max(band_hz[0], -below_hz), min(band_hz[1], above_hz)
    inside &= (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    if not inside.any():
        return None
    floor = median(spectrum[inside])
    near = np.sort(spectrum[inside & (np.abs(frequencies_hz) < _NARROW_FILTER_HZ)])
    if len(near) > 8 and near[len(near) // 6] > 3 * floor:  # most of the band is a stopband
        return Noise(float(near[len(near) // 3]) / rate_hz, band_hz)
    quiet = spectrum[inside & (spectrum <= floor * (1 + 4 / np.sqrt(len(cells))))]
    return Noise(float(np.mean(quiet)) / rate_hz, band_hz) if quiet.any() else None


def _filter_edge_hz(outward: Floats, bin_hz: float) -> float:
    """Where the floor falls off a cliff, in a spectrum that runs outward from the carrier."""
    skirt = round(_SKIRT_HZ / bin_hz)
    if len(outward) < 2 * skirt:
        return np.inf
    # The least of the last 250 Hz passes under the lines.
    floor = np.minimum.reduce([outward[n : n - skirt // 2 or None] for n in range(skirt // 2 + 1)])
    hz = (np.arange(len(floor)) + skirt // 2) * bin_hz
    beyond = np.maximum.accumulate(floor[::-1])[::-1][skirt:]
    cliffs = floor[:-skirt] > np.where(hz[:-skirt] < _TONES_END_HZ, 1000, 20) * beyond
    if not cliffs.any():
        return np.inf
    top = int(np.argmax(cliffs))
    return float(hz[top + np.argmax(floor[top:] < 0.5 * floor[top])])
