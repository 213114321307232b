"""The first filter: from a radio's own samples to a few tens of kS/s around each frequency.

The mixer is folded into the taps, and the output is left unmixed. Each frequency then sits at its
alias, no phase is carried from call to call, and the result is the same for any size of block.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.filters import low_pass, low_pass_length
from dsp.jit import Complexes, Floats, kernel
from dsp.lanes import LANES, multiply_add, no_sums, totals

LOWEST_RATE_HZ = 24_000
MISSING, CLIPPED = 1, 2
Marks = NDArray[np.uint8]

_TILE = 32_768  # values: these stay in the cache while each frequency is filtered
_RAIL = 127 / 128
_ZERO_AND_FULL_SCALE = {"uint8": (127.5, 128), "int8": (0, 128), "int16": (0, 32768)}


@kernel
def _mark(
    values: NDArray[Any], step: int, zero: float, full_scale: float, first: int, marks: Marks
) -> None:
    """Mark the outputs whose own `step` values, from `first` on, touch the rails."""
    tile = values[first : first + step * len(marks)]
    low = high = tile[0]
    for n in range(len(tile)):
        low = tile[n] if tile[n] < low else low
        high = tile[n] if tile[n] > high else high
    # Floating-point samples beyond full scale are not clipped, only large.
    if _RAIL * full_scale <= max(high - zero, zero - low) <= full_scale:
        for n in range(len(tile)):
            if abs(tile[n] - zero) >= _RAIL * full_scale:
                marks[n // step] = CLIPPED


@kernel
def _filter(
    values: NDArray[Any], step: int, taps: NDArray[Any], first: int, last: int, out: Floats
) -> None:
    """Outputs `first` to `last`, two at a time so that each load of taps is used twice."""
    length = len(taps) // 2
    stride = 2 * LANES if taps.itemsize == 2 else LANES
    for one in range(first, last, 2):
        two = min(one + 1, last - 1)
        real_1 = imag_1 = real_2 = imag_2 = no_sums(taps)
        for n in range(0, length, stride):
            real_1 = multiply_add(real_1, values, one * step + n, taps, n)
            imag_1 = multiply_add(imag_1, values, one * step + n, taps, length + n)
            real_2 = multiply_add(real_2, values, two * step + n, taps, n)
            imag_2 = multiply_add(imag_2, values, two * step + n, taps, length + n)
        a, b, c, d = totals(real_1), totals(imag_1), totals(real_2), totals(imag_2)
        out[2 * one], out[2 * one + 1] = a[0] + a[1], b[0] + b[1]
        out[2 * two], out[2 * two + 1] = c[0] + c[1], d[0] + d[1]


@kernel
def _finish(out: Complexes, offset: complex, scale: float, marks: Marks) -> None:
    """Scale to full scale, and turn what is not a number into a marked zero."""
    parts = out.view(np.float32)
    real, imag, gain = np.float32(offset.real), np.float32(offset.imag), np.float32(scale)
    bad = False
    for n in range(len(out)):
        a, b = (parts[2 * n] - real) * gain, (parts[2 * n + 1] - imag) * gain
        parts[2 * n], parts[2 * n + 1] = a, b
        bad |= not abs(a) + abs(b) < np.float32(1e12)
    if bad:
        for n in range(len(out)):
            if not abs(out[n].real) + abs(out[n].imag) < 1e12:
                out[n], marks[n] = 0, MISSING


@kernel
def _decimate(
    values: NDArray[Any],
    step: int,
    taps: NDArray[Any],
    zero: float,
    full_scale: float,
    out: Complexes,
    marks: Marks,
) -> None:
    per_tile = 2 * max(_TILE // (2 * step), 4)
    middle = (taps.shape[1] // 2 - step) // 2
    for first in range(0, len(marks), per_tile):
        last = min(first + per_tile, len(marks))
        _mark(values, step, zero, full_scale, first * step + middle, marks[first:last])
        for k in range(len(taps)):
            _filter(values, step, taps[k], first, last, out[k].view(np.float32))


@kernel
def _copy(
    values: NDArray[Any], step: int, zero: float, full_scale: float, out: Floats, marks: Marks
) -> None:
    for first in range(0, len(marks), 4096):
        _mark(values, step, zero, full_scale, first * step, marks[first : first + 4096])
    if step == 2:
        for n in range(len(values)):
            out[n] = values[n]
    else:
        for n in range(len(values)):
            out[2 * n], out[2 * n + 1] = values[n], 0


class Decimator:
    """Keeps +-`half_width_hz` around each offset free of aliases, to 80 dB.

    Output m is centred on input m * factor + delay, and needs `length` inputs from m * factor on.
    Real input is doubled, so that a sine of peak 1 gives a line of amplitude 1. Input that is
    slow already is only converted, and one row serves every offset.
    """

    def __init__(
        self,
        rate_hz: float,
        offsets_hz: Sequence[float],
        half_width_hz: float,
        dtype: np.dtype[Any],
        is_complex: bool,
    ) -> None:
        self.factor = max(int(rate_hz // max(LOWEST_RATE_HZ, 4 * half_width_hz)), 1)
        self._width = 2 if is_complex else 1
        zero, full_scale = _ZERO_AND_FULL_SCALE.get(dtype.name, (0, 1))
        self._range = float(zero), float(full_scale)
        self._scale = 2 / self._width / full_scale
        self._offsets = [complex(zero, zero if is_complex else 0)]
        self.length, self.delay = 1, 0.0
        if self.factor > 1:
            self._design(np.array(offsets_hz) / rate_hz, half_width_hz / rate_hz, dtype)

    def _design(self, offsets: Floats, half_width: float, dtype: np.dtype[Any]) -> None:
        edges = half_width, 1 / self.factor - half_width
        self.length = -(-low_pass_length(*edges) // (2 * LANES)) * 2 * LANES
        self.delay = (self.length - 1) / 2
        times = np.arange(self.length) - self.delay
        taps = low_pass(times, self.length, *edges) * np.exp(-2j * np.pi * np.outer(offsets, times))
        # What each of I and Q adds to the output, in the order in which they are stored.
        weights = (taps[..., None] * np.array([1, 1j][: self._width])).reshape(len(taps), -1)
        rows = np.hstack([weights.real, weights.imag])
        if dtype.itemsize == 1:  # 16-bit taps, as large as 32-bit sums allow
            gain = min(32767 / np.abs(rows).max(), 2**31 / 256 / np.abs(weights).sum(axis=1).max())
            self._taps = np.rint(gain * rows).astype(np.int16)
            self._scale /= gain
        else:
            self._taps = rows.astype(np.float32)
        sums = self._taps.reshape(len(taps), 2, -1).sum(axis=2, dtype=float)
        self._offsets = [self._range[0] * complex(*pair) for pair in sums]

    def outputs(self, inputs: int) -> int:
        return max((inputs - self.length) // self.factor + 1, 0)

    def __call__(self, samples: NDArray[Any]) -> tuple[Complexes, Marks]:
        """A row for each offset, and a mark for each column."""
        count = self.outputs(len(samples))
        out = np.empty((len(self._offsets), count), np.complex64)
        marks = np.zeros(count, np.uint8)
        values = np.ascontiguousarray(samples).reshape(-1).view()
        values.flags.writeable = False  # one compiled form for files and radios alike
        if self.factor > 1:
            _decimate(values, self.factor * self._width, self._taps, *self._range, out, marks)
        else:
            _copy(values, self._width, *self._range, out[0].view(np.float32), marks)
        for row, offset in zip(out, self._offsets, strict=True):
            _finish(row, offset, self._scale, marks)
        return out, marks
