"""Quasi-peak detectors, and the filter that goes before them. Amplitudes in, an amplitude out."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.jit import Complexes, Floats, kernel


@dataclass(frozen=True)
class _Band:
    source_s: float  # the diode's source resistance times the capacitor
    discharge_s: float
    meter_s: float


# CISPR 16-1-1. The divisors turn its times to charge to 63 % into the circuit's constant.
_BANDS = {"A": _Band(0.045 / 2.97, 0.5, 0.16), "B": _Band(0.001 / 3.94, 0.16, 0.16)}


def smooth(series: Complexes, rate_hz: float, bandwidth_hz: float) -> Complexes:
    """A Gaussian filter, `bandwidth_hz` wide between its -3 dB points, with no delay.

    No weight is negative, so it cannot overshoot. A steady series stays steady to its ends.
    """
    series = np.ascontiguousarray(series, np.complex128)
    return _weighted_means(series, _gaussian(rate_hz, bandwidth_hz))


def noise_bandwidth_hz(rate_hz: float, bandwidth_hz: float) -> float:
    """White noise leaves `smooth` with its density times this."""
    return float(rate_hz * np.sum(_gaussian(rate_hz, bandwidth_hz) ** 2))


def mean_of_maxima(envelope: Floats, rate_hz: float, interval_s: float) -> float:
    """Hiraiso's quasi-peak: the mean of the largest values of consecutive intervals.

    The intervals are stretched alike, so that a whole number of them fills the envelope.
    """
    count = min(max(round(envelope.size / (rate_hz * interval_s)), 1), envelope.size)
    starts = np.arange(count) * envelope.size // count
    return float(np.maximum.reduceat(envelope, starts).mean())


def cispr_quasi_peak(envelope: Floats, rate_hz: float, band: str = "A") -> float:
    """The largest swing of the meter of a CISPR 16-1-1 detector, for band "A" or "B".

    It starts from rest, and a steady envelope reads its own value within 0.01 dB after 2 s.
    """
    b = _BANDS[band]
    envelope = np.ascontiguousarray(envelope, np.float64)
    return _swing(envelope, 1 / rate_hz, b.source_s, b.discharge_s, b.meter_s) / _settled(band)


@cache
def _gaussian(rate_hz: float, bandwidth_hz: float) -> Floats:
    sigma = rate_hz * math.sqrt(math.log(2)) / (math.pi * bandwidth_hz)
    reach = math.ceil(4.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return taps / float(taps.sum())


@cache
def _settled(band: str) -> float:
    """The share of a steady envelope that the capacitor reaches."""
    b = _BANDS[band]
    return _swing(np.ones(1000), 0.005, b.source_s, b.discharge_s, b.meter_s)


@kernel
def _weighted_means(series: Complexes, taps: Floats) -> Complexes:
    size, reach = series.size, taps.size // 2
    parts = series.view(np.float64)
    sums, weights = np.zeros(2 * size), np.zeros(size)
    for shift in range(max(-reach, 1 - size), min(reach + 1, size)):
        tap, first, last = taps[shift + reach], max(0, -shift), min(size, size - shift)
        source = parts[2 * (first + shift) : 2 * (last + shift)]
        target, weight = sums[2 * first : 2 * last], weights[first:last]
        for i in range(target.size):
            target[i] += tap * source[i]
        for i in range(weight.size):
            weight[i] += tap
    for i in range(size):
        sums[2 * i] /= weights[i]
        sums[2 * i + 1] /= weights[i]
    return sums.view(np.complex128)


@kernel
def _swing(
    envelope: Floats, sample_s: float, source_s: float, discharge_s: float, meter_s: float
) -> float:
    """A diode that conducts over an angle 2q of each cycle, then two equal lags.

    With cos q = v/A, the current is A (sin q - q cos q) / pi. A series in 1 - v/A stands for it.
    """
    steps = math.ceil(sample_s / source_s)
    charge = sample_s / steps / (math.pi * source_s)
    leak, lag = sample_s / steps / discharge_s, 1 - math.exp(-sample_s / meter_s)
    voltage = first = needle = largest = 0.0
    for amplitude in envelope:
        for _ in range(steps):
            change, stiffness = -leak * voltage, leak
            if amplitude > voltage:
                x = 1 - voltage / amplitude
                angle = math.sqrt(2 * x)
                change += charge * amplitude * angle * x * (2 / 3 + x * (1 / 30 + x / 140))
                stiffness += charge * angle * (1 + x / 9)
            voltage += change / (1 + stiffness / 2)  # the trapezoid rule, linearised
        first += lag * (voltage - first)
        needle += lag * (first - needle)
        largest = max(largest, needle)
    return largest
