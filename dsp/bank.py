"""Narrow channels at given frequencies, all in one pass."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.jit import Complexes, Floats, Mask, kernel

SERIES_RATE_HZ = 100


@lru_cache(maxsize=32)
def _weights(rate_hz: int, frequencies_hz: tuple[int, ...]) -> tuple[Complexes, Complexes]:
    step = rate_hz // SERIES_RATE_HZ
    n = np.arange(step)[:, None]
    turns = -2j * np.pi * np.array(frequencies_hz)
    mixer = np.exp(turns * n / rate_hz) / step
    halves = np.hstack([mixer * (1 - n / step), mixer * n / step])
    cell_phases = np.exp(turns * np.arange(SERIES_RATE_HZ)[:, None] / SERIES_RATE_HZ)
    return halves.astype(np.complex64), cell_phases.astype(np.complex64)


@kernel
def _join(halves: Complexes, cell_phases: Complexes) -> Complexes:
    count = cell_phases.shape[1]
    series = np.empty((count, len(halves)), np.complex64)
    for k in range(count):
        rising = np.complex64(0)
        for cell in range(len(halves)):
            phase = cell_phases[cell % SERIES_RATE_HZ, k]
            series[k, cell] = rising + halves[cell, k] * phase
            rising = halves[cell, count + k] * phase
    return series


def tone_bank(samples: Complexes, rate_hz: int, frequencies_hz: Sequence[int]) -> Complexes:
    """One row for each frequency, mixed to zero, at 100 S/s. Value i is at i / 100 s.

    The window is a 20 ms triangle, with double nulls at every multiple of 100 Hz. A line keeps its
    amplitude, and noise its density, within a few hertz of each frequency.
    """
    halves, cell_phases = _weights(rate_hz, tuple(frequencies_hz))
    return _join(samples.reshape(-1, len(halves)) @ halves, cell_phases)


@kernel
def valid_share(valid: Mask, rate_hz: int) -> Floats:
    """How much of the window behind each value of `tone_bank` was valid, from 0 to 1."""
    step = rate_hz // SERIES_RATE_HZ
    cells = valid.view(np.uint8).reshape(-1, step)
    share = np.empty(len(cells), np.float32)
    before = 0
    for cell in range(len(cells)):
        count = np.uint8(0)
        for n in range(step):
            count = np.uint8(count + cells[cell, n])
        share[cell] = (before + count) / (2 * step)
        before = int(count)
    return share
