"""Making signals: a delayed and shifted copy of a waveform, and Watterson fading."""

import math

import numpy as np

from dsp.jit import Complexes, Floats, kernel

FADING_REACH = 4  # draws either side that count towards a point


@kernel
def add_path(
    out: Complexes, table: Complexes, step: int, index: Floats, cycles: Floats, gain: Complexes
) -> None:
    """Add gain * table(index) * exp(2 pi j cycles) to `out`.

    The three are given at every `step` samples of `out` and run straight in between. The table is
    read by cubic interpolation, so it must be oversampled.
    """
    for knot in range(len(index) - 1):
        stride = (index[knot + 1] - index[knot]) / step
        slope = (gain[knot + 1] - gain[knot]) / step
        turn = np.exp(2j * np.pi * (cycles[knot + 1] - cycles[knot]) / step)
        phasor = np.exp(2j * np.pi * (cycles[knot] % 1))
        for n in range(min(step, len(out) - knot * step)):
            position = index[knot] + n * stride
            i = int(position)
            x = position - i
            inner, outer = 0.5 * (x + 1) * (x - 2), x * (x - 1) / 6
            a, b, c, d = -outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)
            p, q, r, s = table[i - 1], table[i], table[i + 1], table[i + 2]
            value = complex(
                a * p.real + b * q.real + c * r.real + d * s.real,
                a * p.imag + b * q.imag + c * r.imag + d * s.imag,
            )
            out[knot * step + n] += value * (gain[knot] + n * slope) * phasor
            phasor *= turn


def draws_per_s(spread_hz: float) -> float:
    """How fast `faded` must walk through its draws for a spread of two standard deviations."""
    return math.sqrt(2) * math.pi * spread_hz


def faded(draws: Complexes, positions: Floats) -> Complexes:
    """White draws smoothed by a Gaussian: a gain of their power, with a Gaussian spectrum."""
    near = np.rint(positions).astype(int)[:, None] + np.arange(-FADING_REACH, FADING_REACH + 1)
    weights = np.exp(-0.5 * (near - positions[:, None]) ** 2) / math.pi**0.25
    return np.asarray((draws[near] * weights).sum(axis=1))
