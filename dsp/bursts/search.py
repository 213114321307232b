"""Roughly where in the second there may be bursts. These are proposals, not detections."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.bank import correlate, paired_taps
from dsp.jit import Complexes, Floats, kernel
from dsp.noise import median

CELLS = 1000  # to a second
_LENGTH_S, _SLOPE_S = 0.005, 0.002
_DRIFTS = np.arange(-3, 4) * 40e-6
_WORTH_A_FIT = 4.0  # sigmas
_DYNAMIC_RANGE = 0.04  # in amplitude
_CLICK = 0.4  # of a tone's amplitude
_MANY_PEAKS = 7  # in the twentieths of a second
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
    # Sloping sides keep out the tones and the time code, which a plain gate lets through.
    gate = np.convolve(np.ones(round(_LENGTH_S * rate_hz)), np.ones(round(_SLOPE_S * rate_hz)))
    wave = np.exp(2j * np.pi * tone_hz * np.arange(len(gate)) / rate_hz)
    return paired_taps((wave - np.average(wave, weights=gate)) * gate * 2 / gate.sum())


@kernel
def _magnitudes(sums: Complexes) -> Floats:
    """Of each row, and between rows their mean: the gate is long enough for every other one."""
    parts = sums.reshape(-1).view(np.float32)
    coarse = np.zeros(len(sums) + 1, np.float32)
    for n in range(len(sums)):
        a, b, c, d = parts[4 * n], parts[4 * n + 1], parts[4 * n + 2], parts[4 * n + 3]
        coarse[n] = np.sqrt(a * a + b * b + c * c + d * d)
    fine = np.empty(2 * len(sums), np.float32)
    for n in range(len(sums)):
        fine[2 * n], fine[2 * n + 1] = coarse[n], np.float32(0.5) * (coarse[n] + coarse[n + 1])
    return fine


def amplitudes(samples: Complexes, rate_hz: int, tone_hz: float) -> Floats:
    """The amplitude of both sidebands of a tone, over the 5 ms from each millisecond on."""
    cell = rate_hz // CELLS
    return _magnitudes(correlate(samples, _taps(tone_hz, rate_hz), 2 * cell, cell))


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
def _sustained(folded: Floats) -> Floats:
    """The higher of the levels just before and just after, so that a tone's edge is no burst."""
    around = np.concatenate((folded[-10:], folded, folded[:22]))
    before, after = around[:CELLS].copy(), around[17 : 17 + CELLS].copy()
    for move in range(1, 5):
        before = np.minimum(before, around[move : move + CELLS])
    for move in range(18, 32):
        after = np.minimum(after, around[move : move + CELLS])
    return np.asarray(np.maximum(before, after))


def _weights(rows: Floats) -> Floats:
    """Speech and the minute's marker are loud for a whole second, and count for less."""
    loudness = rows.sum(axis=1)
    usual = median(loudness[loudness > 0]) if loudness.any() else 1.0
    weights = (loudness > 0) * (usual / np.maximum(loudness, usual)) ** 2
    return np.asarray(weights / max(weights.sum(), 1e-9), np.float32)


def propose(rows: dict[float, Floats], likely_drift: float) -> Proposal | None:
    """From `amplitudes` for each tone, a row to a second. Drift is delay gained each second."""
    weights = {tone_hz: _weights(own) for tone_hz, own in rows.items()}

    def contrasts(drift: float) -> dict[float, tuple[Floats, float]]:
        """For each tone, the height of each cell over its sides, and the sigma of that."""
        folded = np.array([_fold(rows[tone_hz], weights[tone_hz], drift) for tone_hz in rows])
        sides = np.array([_sustained(own) for own in folded])
        heights = folded - sides
        heights -= np.sort(heights)[:, CELLS // 2, None]
        # A sustained tone clicks at its edges, and that is heard at every other frequency.
        heights -= _CLICK * np.maximum(sides - np.sort(sides)[:, CELLS // 25, None], 0).max(axis=0)
        sigmas = [1.05 * median(np.abs(own[8:] - own[:-8])) + 1e-30 for own in folded]
        return dict(zip(rows, zip(heights, sigmas, strict=True), strict=True))

    profiles = contrasts(drift := likely_drift)
    tone_hz = max(profiles, key=lambda tone_hz: profiles[tone_hz][0].max())
    if len(rows[tone_hz]) > 1:
        folds = (_fold(rows[tone_hz], weights[tone_hz], d) for d in (drift, *_DRIFTS))
        likely, *others = ((own - _sustained(own)).max() for own in folds)
        if max(others) > 1.05 * likely + 2 * profiles[tone_hz][1]:
            profiles = contrasts(drift := float(_DRIFTS[np.argmax(others)]))
    heights, sigma = profiles[tone_hz]
    main, amplitude = int(np.argmax(heights)), float(heights.max())
    if amplitude < _WORTH_A_FIT * sigma:
        return None
    peaks = heights.reshape(20, -1).max(axis=1)
    if np.count_nonzero(peaks > max(0.5 * amplitude, _WORTH_A_FIT * sigma)) >= _MANY_PEAKS:
        return None  # a radar or a buzz, which repeats within the second

    moves = np.arange(-_NEIGHBOURHOOD, _NEIGHBOURHOOD + 1)
    found = {0}
    for heights, own_sigma in profiles.values():
        near = heights.take(main + moves, mode="wrap")
        least = max((_WORTH_A_FIT + 1) * own_sigma, _DYNAMIC_RANGE * amplitude)
        tops = near[1:-1] >= np.maximum(np.maximum(near[:-2], near[2:]), least)
        found.update(moves[1:-1][tops].tolist())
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
