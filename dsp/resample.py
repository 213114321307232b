"""The second filter: mix to zero, and resample so that every second starts on a sample."""

from functools import lru_cache

import numpy as np

from dsp.filters import low_pass, low_pass_length
from dsp.jit import Complexes, Floats, frozen, kernel
from dsp.lanes import LANES, aligned, multiply_add, no_sums, store_totals

_RUN = 256  # samples that share one step of the exact oscillator
_TIME_STEPS_HZ = 12.3e6  # the taps are tabled to within 41 ns


@kernel
def _mix(samples: Complexes, cycles: float, cycles_per_sample: float, out: Complexes) -> None:
    cos, sin = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    turn, phasor = np.exp(-2j * np.pi * cycles_per_sample), 1 + 0j
    for n in range(_RUN):
        cos[n], sin[n] = phasor.real, phasor.imag
        phasor *= turn
    start = np.exp(-2j * np.pi * (cycles % 1))
    for first in range(0, len(samples), _RUN):
        source = samples[first : first + _RUN].view(np.float32)
        target = out[first : first + _RUN].view(np.float32)
        a, b = np.float32(start.real), np.float32(start.imag)
        for n in range(len(source) // 2):
            c, s = a * cos[n] - b * sin[n], a * sin[n] + b * cos[n]
            target[2 * n] = source[2 * n] * c - source[2 * n + 1] * s
            target[2 * n + 1] = source[2 * n] * s + source[2 * n + 1] * c
        start *= phasor


@kernel
def _place(m: int, start: int, step: int, phases: int, length: int) -> tuple[int, int]:
    """Where output m's samples and taps begin. Positions have 32 bits of fraction."""
    position = start + m * step
    return 2 * (position >> 32), ((position & 0xFFFFFFFF) * phases + 2**31 >> 32) * length


@kernel
def _interpolate(mixed: Floats, start: float, step: float, table: Floats, out: Floats) -> None:
    phases, length = len(table) - 1, table.shape[1]
    taps = table.reshape(-1)
    how = int(start * 2**32), int(step * 2**32), phases, length
    for m in range(0, len(out) // 2, 4):  # four at a time, so that no sum waits for itself
        (at_a, row_a), (at_b, row_b) = _place(m, *how), _place(m + 1, *how)
        (at_c, row_c), (at_d, row_d) = _place(m + 2, *how), _place(m + 3, *how)
        a = b = c = d = no_sums(taps)
        for n in range(0, length, LANES):
            a = multiply_add(a, mixed, at_a + n, taps, row_a + n)
            b = multiply_add(b, mixed, at_b + n, taps, row_b + n)
            c = multiply_add(c, mixed, at_c + n, taps, row_c + n)
            d = multiply_add(d, mixed, at_d + n, taps, row_d + n)
        store_totals(out, 2 * m, a, b, c, d)


@kernel
def _resample(
    samples: Complexes,
    starts: Floats,
    spans: Floats,
    phases: Floats,
    cycles: Floats,
    table: Floats,
    rate: int,
    out: Complexes,
) -> None:
    length = table.shape[1] // 2
    mixed = np.zeros(int(spans.max() * (1 + 3 / rate)) + length + 2, np.complex64)
    for k in range(len(starts)):
        whole = int(starts[k])
        first, per_sample = whole - length // 2 + 1, cycles[k] / spans[k]
        source = samples[first : first + len(mixed)]
        _mix(source, phases[k] + (first - starts[k]) * per_sample, per_sample, mixed)
        step = spans[k] / rate
        _interpolate(
            mixed.view(np.float32), starts[k] - whole, step, table, out[k].view(np.float32)
        )


@lru_cache(maxsize=8)
def _table(rate_hz: float, pass_hz: float, stop_hz: float) -> Floats:
    edges = pass_hz / rate_hz, stop_hz / rate_hz
    length = -(-low_pass_length(*edges) // (LANES // 2)) * (LANES // 2)
    phases = min(int(_TIME_STEPS_HZ / rate_hz), 4096)
    times = np.arange(length) - (length // 2 - 1) - np.linspace(0, 1, phases + 1)[:, None]
    return aligned(low_pass(times, length, *edges).astype(np.float32).repeat(2, axis=1))  # I and Q


class Resampler:
    """Flat and free of aliases up to `passband_hz`: as wanted, or what the input's rate allows."""

    def __init__(self, rate_hz: float, out_rate_hz: int, wanted_hz: float) -> None:
        self.out_rate_hz = out_rate_hz
        self.passband_hz = min(wanted_hz, 0.45 * rate_hz)
        self._table = _table(
            rate_hz, self.passband_hz, min(rate_hz, out_rate_hz) - self.passband_hz
        )
        self.reach = self._table.shape[1] // 4 + 3  # input samples needed beyond either end

    def __call__(
        self, samples: Complexes, starts: Floats, spans: Floats, phases: Floats, cycles: Floats
    ) -> Complexes:
        """A row for each second, which takes `spans` samples from `starts` on.

        Over each, the mixer takes away `cycles`, beginning at `phases` (in cycles too).
        """
        rate = self.out_rate_hz
        out = np.empty((len(starts), rate + -rate % 4), np.complex64)
        _resample(frozen(samples), starts, spans, phases, cycles, self._table, rate, out)
        return np.ascontiguousarray(out[:, :rate])
