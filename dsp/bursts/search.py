"""Roughly where in the second there may be bursts. These are proposals, not detections."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.jit import Complexes, Floats, kernel
from dsp.lanes import LANES, multiply_add, no_sums, totals
from dsp.noise import median

CELLS = 1000  # to a second
_LENGTH_S = 0.005
_DRIFTS = np.arange(-3, 4) * 40e-6
_WORTH_A_FIT = 4.0  # sigmas
_DYNAMIC_RANGE = 0.04  # in amplitude
_NEIGHBOURHOOD = 70  # cells either side of the strongest


@dataclass(frozen=True)
class Proposal:
    tone_hz: float
    strength: float  # of the strongest, in sigmas
    amplitude: float
    starts_s: tuple[float, ...]  # the strongest first, in -0.5 to 0.5; the others near it
    drift: float


@lru_cache(maxsize=16)
def _taps(tone_hz: float, rate_hz: int) -> Floats:
    count = round(_LENGTH_S * rate_hz)
    wave = np.exp(2j * np.pi * tone_hz * np.arange(count) / rate_hz)
    wave = np.pad((wave - wave.mean()) * 2 / count, (0, -count % (LANES // 2)))
    return np.concatenate([wave.real.repeat(2), wave.imag.repeat(2)]).astype(np.float32)


@kernel
def _amplitudes(parts: Floats, taps: Floats, step: int) -> Floats:
    length = len(taps) // 2
    out = np.zeros(len(parts) // step, np.float32)
    for cell in range((len(parts) - length) // step + 1):
        cos = sin = no_sums(taps)
        for n in range(0, length, LANES):
            cos = multiply_add(cos, parts, cell * step + n, taps, n)
            sin = multiply_add(sin, parts, cell * step + n, taps, length + n)
        a, b = totals(cos), totals(sin)
        out[cell] = a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]
    return np.sqrt(out)


def amplitudes(samples: Complexes, rate_hz: int, tone_hz: float) -> Floats:
    """The amplitude of both sidebands of a tone, over the 5 ms from each millisecond on."""
    return _amplitudes(samples.view(np.float32), _taps(tone_hz, rate_hz), 2 * rate_hz // CELLS)


@kernel
def _fold(rows: Floats, weights: Floats, drift: float) -> Floats:
    folded = np.zeros(CELLS, np.float32)
    for k in range(len(rows)):
        move = round(drift * (k - len(rows) / 2) * CELLS) % CELLS
        head, tail, weight = rows[k, move:], rows[k, :move], np.float32(weights[k])
        wrapped = folded[CELLS - move :]
        for n in range(len(head)):
            folded[n] += weight * head[n]
        for n in range(len(tail)):
            wrapped[n] += weight * tail[n]
    return folded


@kernel
def _contrast(folded: Floats) -> Floats:
    """Height over the higher of the two sides, so that the edge of a tone is no burst."""
    around = np.concatenate((folded[-10:], folded, folded[:22]))
    before, after = around[:CELLS].copy(), around[16 : 16 + CELLS].copy()
    for move in range(1, 5):
        before = np.minimum(before, around[move : move + CELLS])
    for move in range(17, 32):
        after = np.minimum(after, around[move : move + CELLS])
    return np.asarray(folded - np.maximum(before, after))


def _weights(rows: Floats) -> Floats:
    """Speech and the minute's marker are loud for a whole second, and count for less."""
    loudness = rows.sum(axis=1)
    usual = median(loudness[loudness > 0]) if loudness.any() else 1.0
    weights = (loudness > 0) * (usual / np.maximum(loudness, usual)) ** 2
    return np.asarray(weights / max(weights.sum(), 1e-9), np.float32)


def propose(rows: dict[float, Floats], likely_drift: float) -> Proposal | None:
    """From `amplitudes` for each tone, a row to a second. Drift is delay gained each second."""
    weights = {tone_hz: _weights(own) for tone_hz, own in rows.items()}

    def profile(tone_hz: float, drift: float) -> tuple[Floats, float]:
        folded = _fold(rows[tone_hz], weights[tone_hz], drift)
        contrast = _contrast(folded)
        sigma = 1.05 * median(np.abs(folded[7:] - folded[:-7])) + 1e-30
        return contrast - median(contrast), sigma

    profiles = {tone_hz: profile(tone_hz, likely_drift) for tone_hz in rows}
    tone_hz = max(profiles, key=lambda tone_hz: profiles[tone_hz][0].max())
    drift, sigma = likely_drift, profiles[tone_hz][1]
    if len(rows[tone_hz]) > 1:
        likely, *others = (
            _contrast(_fold(rows[tone_hz], weights[tone_hz], d)).max() for d in (drift, *_DRIFTS)
        )
        if max(others) > 1.05 * likely + 2 * sigma:
            drift = float(_DRIFTS[np.argmax(others)])
            profiles = {tone_hz: profile(tone_hz, drift) for tone_hz in rows}
    main = int(np.argmax(profiles[tone_hz][0]))
    amplitude = float(profiles[tone_hz][0][main])
    if amplitude < _WORTH_A_FIT * sigma:
        return None

    moves = np.arange(-_NEIGHBOURHOOD, _NEIGHBOURHOOD + 1)
    found = {0}
    for contrast, own_sigma in profiles.values():
        near = contrast.take(main + moves, mode="wrap")
        peaks = (near[1:-1] >= np.maximum(near[:-2], near[2:])) & (
            near[1:-1] > max(_WORTH_A_FIT * own_sigma, _DYNAMIC_RANGE * amplitude)
        )
        found.update(moves[1:-1][peaks].tolist())
    main = (main + CELLS // 2) % CELLS - CELLS // 2
    starts_s = tuple((main + move) / CELLS for move in sorted(found, key=abs))
    return Proposal(tone_hz, amplitude / sigma, amplitude, starts_s, drift)


@kernel
def fold_against(samples: Complexes, carrier: Complexes, rate_hz: int, drift: float) -> Complexes:
    """One second: the part of all of them that is in phase with the slow series `carrier`."""
    seconds, width = len(samples) // rate_hz, len(samples) // len(carrier)
    folded = np.zeros(3 * rate_hz, np.float32)
    for cell in range(len(carrier)):
        move = round(drift * (cell * width / rate_hz - seconds / 2) * rate_hz)
        source = samples[cell * width : (cell + 1) * width].view(np.float32)
        target = folded[rate_hz + cell * width % rate_hz - move :]
        real, imag = np.float32(carrier[cell].real), np.float32(carrier[cell].imag)
        for n in range(width):
            target[n] += source[2 * n] * real + source[2 * n + 1] * imag
    scale = np.sum(np.abs(carrier)) / len(carrier) * seconds
    return np.asarray(folded.reshape(3, -1).sum(axis=0) / scale, np.complex64)
