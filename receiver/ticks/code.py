"""Read the 100 Hz time code of WWV and WWVH. It has no parity, so every bit must be sure."""

import numpy as np

from dsp.bank import SERIES_RATE_HZ
from dsp.jit import Complexes, Floats
from dsp.lines import fit_line
from dsp.noise import median, power
from receiver.frame import MARGIN_S
from receiver.slow import SPAN_HZ, Slow
from receiver.timecodes import Decoded, decode_nist

CODE_HZ = 100
# In hundredths of a second: always on; on for a 1 or a marker; on for a marker; always off.
_PARTS = np.array([[5, 19], [22, 49], [52, 79], [82, 98]])
_WEIGHTS = np.array([(np.arange(100) >= a) & (np.arange(100) < b) for a, b in _PARTS], np.float32).T
_SURE, _LIKELY = 13.0, 3.0  # log odds
_LEAST_SIGMA = 0.07  # of the step from off to on


class Code:
    def __init__(self, slow: Slow, sides: list[Complexes], start_s: float) -> None:
        first = round((MARGIN_S + start_s) * SERIES_RATE_HZ)
        own = slice(first, first + 60 * SERIES_RATE_HZ)
        self._slow, self._own = slow, own
        self._sides = np.array([side[own] for side in sides]).reshape(-1, 60, SERIES_RATE_HZ)
        self._present = slow.present[own]

    def _parts(self, reference: Complexes) -> tuple[Complexes, Floats]:
        """Each part of each second as a multiple of the reference, and the weight of that."""
        reference = reference.reshape(60, SERIES_RATE_HZ)
        weights = power(reference) @ _WEIGHTS + 1e-30
        return (self._sides * reference.conj()) @ _WEIGHTS / weights, weights

    def _steady_reference(self) -> Complexes:
        slow, present = self._slow, self._present
        hz = slow.centre_hz
        if slow.frame.audio:  # sideband reception is seldom tuned exactly
            hz = fit_line(
                self._sides[0].reshape(-1), present, SERIES_RATE_HZ, 0, SPAN_HZ
            ).frequency_hz
        turns = np.exp(2j * np.pi * hz * np.arange(SERIES_RATE_HZ) / SERIES_RATE_HZ)
        return np.asarray(present.reshape(60, -1) * turns, np.complex64)

    def is_sent(self) -> bool:
        """Whether the subcarrier is keyed on at the start of the seconds, and off at their ends."""
        if not len(self._sides):
            return False
        parts, weights = self._parts(self._steady_reference())
        whole = weights.min(axis=1) > 10
        on, off = (power(parts[:, whole]) * weights[whole]).sum(axis=(0, 1))[[0, 3]]
        return bool(on > off * (1 + 5 / np.sqrt(max(whole.sum(), 1) * len(parts))))

    def decode(self) -> Decoded | None:
        """Against the carrier, which shows the fades; or else against each second's own start."""
        if not len(self._sides):
            return None
        for follows_carrier in (True, False) if self._slow.carrier else (False,):
            odds = self._odds(follows_carrier)
            sure = decode_nist(_symbols(odds, _SURE))
            if sure:
                return sure
            # Thirty bits do not match the clock by chance, so less will do to confirm it.
            likely = decode_nist(_symbols(odds, _LIKELY))
            if likely and likely.time_s == self._slow.frame.time_s:
                return Decoded(likely.time_s, None, None)
        return None

    def _odds(self, follows_carrier: bool) -> Floats:
        """The log odds that each of the first three parts of each second is on."""
        reference = (
            self._slow.smoothed_carrier()[self._own]
            if follows_carrier
            else self._steady_reference()
        )
        parts, weights = self._parts(reference)
        if follows_carrier:
            on = np.broadcast_to(
                (parts[..., 0] @ weights[:, 0] / weights[:, 0].sum())[:, None], parts.shape[:2]
            )
        else:
            on = parts[..., 0]
        size = power(on).sum(axis=0)[:, None] + 1e-30
        levels = (parts * on.conj()[..., None]).sum(axis=0).real / size
        if not follows_carrier:  # two stations beat, so the phase may have turned
            levels = np.sqrt(power(parts).sum(axis=0) / size)
        heard = weights.min(axis=1) > 0.02 * median(weights.min(axis=1)) + 1e-29
        heard[0] = False
        if np.count_nonzero(heard) < 30:
            return np.zeros((60, 3))
        # Some accounts have the subcarrier only lowered between pulses.
        low = min(max(median(levels[heard, 3]), 0), 0.5)
        levels = (levels - low) / (1 - low)

        misses = np.minimum(levels**2, (1 - levels) ** 2) * weights * size
        usual = max(float(np.mean(np.sort(misses[heard, 3])[:-3])) * 1.3, self._noise() / 2)
        local = np.maximum(usual, misses[:, 1:].mean(axis=1) / 1.5)[
            :, None
        ]  # speech comes and goes
        variance = local / (weights * size * (1 - low) ** 2) + _LEAST_SIGMA**2
        # A fade of the subcarrier alone can pass an "on" for an "off": learn how often.
        if follows_carrier:
            fading = float(np.mean(np.maximum((1 - levels[heard, 0]) ** 2 - variance[heard, 0], 0)))
        else:
            steps = np.diff(np.sqrt(size[heard, 0])) / np.sqrt(size[heard, 0].mean())
            fading = 0.2 * float(np.mean(steps**2)) * size[heard].mean() / size + variance[:, :1]
        wide = variance + fading
        odds = levels**2 / (2 * variance) - (1 - np.minimum(levels, 1)) ** 2 / (2 * wide)
        return np.asarray((odds * heard[:, None])[:, :3])

    def _noise(self) -> float:
        return self._slow.noise_density * SERIES_RATE_HZ


def _symbols(odds: Floats, least: float) -> str:
    def symbol(one: float, marker: float) -> str:
        if abs(one) < least:
            return "?"
        if marker > _SURE:
            return "M" if one > 0 else "?"
        return "0" if one < 0 else "1" if marker < -_LIKELY else "?"

    return "".join(symbol(one, marker) for _, one, marker in odds.tolist())
