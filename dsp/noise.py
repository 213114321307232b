"""The noise floor, and how far above it a detection must stand."""

from functools import cache

import numpy as np
from scipy import fft, special

from dsp.jit import Complexes, Floats, Mask, kernel

SEGMENT = 256
SEGMENTS = 240
NARROW_FILTER_HZ = 450.0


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


def noise_density(
    samples: Complexes, valid: Mask, rate_hz: float, band_hz: tuple[float, float]
) -> float | None:
    """Power per hertz between lines in frequency, and between impulses and speech in time."""
    count = len(samples) // SEGMENT
    whole = np.flatnonzero(valid[: count * SEGMENT].reshape(count, SEGMENT).all(axis=1))
    if len(whole) < 8:
        return None
    chosen = samples[: count * SEGMENT].reshape(count, SEGMENT)[
        whole[:: -(-len(whole) // SEGMENTS)]
    ]
    chosen *= _window()
    frequencies_hz = fft.fftfreq(SEGMENT, 1 / rate_hz)
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    cells = power(fft.fft(chosen, overwrite_x=True))

    # Each round drops the loud moments, then the loud frequencies, as judged without the other.
    bins = inside
    for _ in range(2):
        spectrum = np.mean(cells, axis=0)
        bins = inside & (spectrum <= 1.5 * median(spectrum[inside]))
        loudness = cells @ bins.astype(np.float32)
        cells = cells[loudness <= 1.5 * np.sort(loudness)[len(loudness) // 3]]
    spectrum = np.mean(cells, axis=0)
    floor = median(spectrum[inside])
    near = np.sort(spectrum[inside & (np.abs(frequencies_hz) < NARROW_FILTER_HZ)])
    if len(near) > 8 and near[len(near) // 6] > 3 * floor:  # most of the band is a stopband
        return float(near[len(near) // 3]) / rate_hz
    quiet = inside & (spectrum <= floor * (1 + 4 / np.sqrt(len(cells))))
    return float(np.mean(spectrum[quiet])) / rate_hz or None
