"""Find a carrier in a wide band, and follow it second by second."""

from functools import cache

import numpy as np
from scipy import fft

from dsp.jit import Complexes, Floats, Mask, kernel
from dsp.lines import climb, shift
from dsp.noise import power, small_median

_FOUND = 34.0  # times the noise in a bin: once in 1e7 searches, the floor's own error allowed for
_HEARD = 12.0  # the same for one second of a carrier whose frequency is known
_FLOOR_BINS = 256
_CARRIER_HALF_WIDTH_HZ = 3


def find_lines(
    samples: Complexes,
    rate_hz: float,
    zero_hz: float,
    between_hz: tuple[float, float],
    sidebands_hz: tuple[float, ...] = (),
) -> list[float]:
    """Up to four lines, counted from `zero_hz`: first those with sidebands, then by strength."""
    size = fft.next_fast_len(len(samples))
    bin_hz = rate_hz / size
    window = np.float32(1) - np.linspace(-1, 1, len(samples), dtype=np.float32) ** 2
    spectrum = power(fft.fft(samples * window, size))
    count = int((between_hz[1] - between_hz[0]) / bin_hz) + 1
    blocks = -(-count // _FLOOR_BINS)
    bins = round((zero_hz + between_hz[0]) / bin_hz) + np.arange(blocks * _FLOOR_BINS)
    searched = spectrum.take(bins, mode="wrap")
    # A floor for each stretch, since filters and neighbours colour the noise.
    medians = np.sort(searched.reshape(blocks, -1), axis=1)[:, _FLOOR_BINS // 2] / np.log(2)
    edged = np.pad(medians, 1, mode="edge")
    floor = np.maximum(np.maximum(edged[:-2], edged[2:]), medians).repeat(_FLOOR_BINS)
    searched = np.where(searched > _FOUND * floor, searched, 0)[:count]

    def has_sidebands(at: int) -> bool:
        for sideband_hz in sidebands_hz:
            near = bins[at] + np.outer([-1, 1], round(sideband_hz / bin_hz)) + np.arange(-1, 2)
            pair = spectrum.take(near, mode="wrap").max(axis=1)
            low = max(8 * floor[at], 1e-3 * spectrum[bins[at] % size])
            if low < pair.min() and pair.max() < 0.4 * spectrum[bins[at] % size]:
                return True
        return False

    found: list[int] = []
    while len(found) < 4 and searched.any():
        found.append(int(np.argmax(searched)))
        apart = int(8 / bin_hz)
        searched[max(found[-1] - apart, 0) : found[-1] + apart + 1] = 0

    def is_sideband(at: int) -> bool:
        apart_hz = [abs(at - stronger) * bin_hz for stronger in found[: found.index(at)]]
        return any(abs(hz - sideband_hz) < 4 for hz in apart_hz for sideband_hz in sidebands_hz)

    found = sorted(found, key=lambda at: (is_sideband(at), not has_sidebands(at)))
    return [float(bins[at] * bin_hz - zero_hz) for at in found]


@kernel
def cell_means(samples: Complexes, valid: Mask, cells: int) -> tuple[Complexes, Mask]:
    """Each row averaged down to `cells` values, and which of those had any valid sample."""
    width = samples.shape[1] // cells
    parts, flags = samples.reshape(-1).view(np.float32), valid.reshape(-1).view(np.uint8)
    means = np.empty(len(samples) * cells, np.complex64)
    present = np.empty(len(means), np.bool_)
    for cell in range(len(means)):
        source, good = parts[2 * width * cell :], flags[width * cell :]
        real = imag = np.float32(0)
        for n in range(width):
            real += source[2 * n]
            imag += source[2 * n + 1]
        present[cell] = good[0] & good[width // 2] & good[width - 1] and (real != 0 or imag != 0)
        means[cell] = complex(real, imag) / width * present[cell]
    return means.reshape(-1, cells), present.reshape(-1, cells)


@kernel
def _full_level(series: Complexes, amplitude: complex) -> float:
    """The power of a keyed carrier while it is up, away from its edges."""
    along = np.abs((series * np.conj(amplitude)).real) / abs(amplitude)
    smooth = np.array([np.mean(along[n : n + 7]) for n in range(len(along) - 6)])
    up = smooth > 0.55 * smooth.max()
    total, count = 0.0, 0
    for n in range(2, len(up) - 2):
        if up[n - 2] and up[n] and up[n + 2]:
            total += along[n + 3]
            count += 1
    return (total / count) ** 2 if count else float(smooth.max()) ** 2


@kernel
def _measure_seconds(
    series: Complexes,
    present: Mask,
    spectra: Floats,
    near_hz: float,
    span_hz: float,
    known_noise: float,
    keyed: bool,
    reverses: bool,
) -> Floats:
    rate, size = series.shape[1], spectra.shape[1]
    out = np.full((len(series), 3), np.nan)
    for k in range(len(series)):
        count = np.count_nonzero(present[k])
        if 2 * count < rate:
            continue
        floor = known_noise * count * rate or small_median(spectra[k, ::2].copy()) / np.log(2)
        bins = np.arange(round(2 * (near_hz - span_hz)), round(2 * (near_hz + span_hz)) + 1)
        peak = bins[np.argmax(spectra[k][bins % size])]
        if not spectra[k, peak % size] > _HEARD * floor:
            continue
        cycles, total = climb(series[k], peak / size, 1 / size)
        if reverses:  # squaring removes the reversals, and leaves the phase in doubt by a half
            doubled, square = climb(series[k] * series[k], 2 * near_hz / rate, 0.5 / size)
            root = np.sqrt(square)
            cycles, total = doubled / 2, root if (root * np.conj(total)).real >= 0 else -root
        level = shift(series[k], -cycles)
        if keyed:
            out[k, 0] = _full_level(level, total)
        else:
            # Other paths and stations count too, where they stand out of the noise.
            out[k, 0] = (abs(total) ** 2 - floor) / count**2
            rest = level - present[k] * np.complex64(total / count)
            reach = min(_CARRIER_HALF_WIDTH_HZ, (rate - 1) // 2)
            others = 0.0
            for hz in range(1, reach + 1):
                for sign in (-1, 1):
                    others += abs(np.sum(shift(rest, sign * hz / rate))) ** 2 - floor
            if others > 3 * np.sqrt(2 * reach) * floor:
                out[k, 0] += others / (count * rate)
        out[k, 1], out[k, 2] = cycles * rate, np.angle(total) / (2 * np.pi)
    return out


@cache
def _padded_dft(size: int) -> Complexes:
    """For so few values, a matrix is quicker than a call to the FFT."""
    return np.asarray(fft.fft(np.eye(size), 2 * size), np.complex64)


def measure_seconds(
    series: Complexes,
    present: Mask,
    near_hz: float,
    span_hz: float,
    noise_density: float = 0.0,
    keyed: bool = False,
    reverses: bool = False,
) -> Floats:
    """For each row, one second long: power, frequency, and phase in cycles at its middle.

    All three are NaN where no carrier stands out. With no `noise_density`, each row gives its own.
    """
    spectra = power(series @ _padded_dft(series.shape[1]))
    return _measure_seconds(
        series, present, spectra, float(near_hz), float(span_hz), noise_density, keyed, reverses
    )
