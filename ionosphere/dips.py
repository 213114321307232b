"""The start, bottom and end of a dip in a curve, and whether nature or a switch made it."""

from dataclasses import dataclass

import numpy as np

from ionosphere.evidence import Scale
from ionosphere.paths import Floats
from ionosphere.rolling import median, sigma, sliding
from ionosphere.tracks import BIN_S, MINUTE

LONGEST = 180 * MINUTE
LONGEST_FALL = 40 * MINUTE
STEP_SHARE = 0.65  # of the depth, within ten seconds; the quickest flares take about a minute


@dataclass(frozen=True)
class Dip:
    """Places are indices of bins."""

    start: int
    bottom: int
    end: int | None  # None until it has recovered
    depth: float
    flat: int  # how long it lay at the bottom
    whole: bool  # it came back to where it began
    watched: bool  # the curve goes on for as long as a dip can last


def measure_dip(curve: Floats, onset: int, scale: Scale) -> Dip | None:
    """The dip that is under way just after `onset`; None if there is none."""
    earlier = curve[max(onset - (10 + scale.first) * MINUTE, 0) : onset]
    expected = median(earlier) - median(curve[onset:][slice(*scale.window)])
    if not expected > 0:
        return None
    # Average only as much as the fading demands, so that a sharp dip keeps its depth.
    noise = np.nan_to_num(sigma(np.diff(earlier))) / np.sqrt(2)
    half = int(np.clip(round((20 * noise / expected) ** 2 / 2), 1, 2 * MINUTE))
    smooth = sliding(curve, -half, half + 1, filled=0.3)
    error = 1.25 * noise / np.sqrt(2 * half + 1)

    before = median(earlier)
    lowest = _lowest(before - smooth, onset, expected)
    start = _start(curve, max(onset - (6 + scale.first) * MINUTE, 0), lowest)
    before = np.nan_to_num(median(curve[max(start - 10 * MINUTE, 0) : start]), nan=before)
    down = before - smooth
    if not down[lowest] > error:
        return None
    depth = float(down[lowest] - error)  # the lowest of several values is too low by about this
    end, whole = _end(down, start, lowest, depth)
    deep = start + np.flatnonzero(down[start : end or start + LONGEST] >= 0.97 * depth - error)
    watched = bool(np.isfinite(curve[start : start + LONGEST]).sum() > 0.8 * LONGEST)
    return Dip(start, max(int(deep[0]), start + 1), end, depth, len(deep), whole, watched)


def _lowest(down: Floats, onset: int, expected: float) -> int:
    """The deepest place before the curve has clearly turned back."""
    ahead = np.nan_to_num(down[onset : onset + LONGEST_FALL], nan=-np.inf)
    deepest = np.maximum.accumulate(ahead)
    turned = np.flatnonzero((deepest >= expected) & np.isfinite(ahead) & (ahead < 0.6 * deepest))
    return onset + int(np.argmax(ahead[: turned[0] if len(turned) else None]))


def _start(curve: Floats, earliest: int, lowest: int) -> int:
    """The first corner of the flat, falling, flat line that fits the curve best."""
    places = np.arange(max(earliest - 5 * MINUTE, 0), min(lowest + MINUTE, len(curve)))
    places = places[np.isfinite(curve[places])]
    starts, ends = np.triu_indices(lowest + 2 - earliest, 1)
    ramps = ((places - earliest - starts[:, None]) / (ends - starts)[:, None]).clip(0, 1)
    ramps -= ramps.mean(axis=1, keepdims=True)
    fit = -(ramps @ curve[places]) / np.sqrt((ramps**2).sum(axis=1) + 1e-9)
    return min(earliest + int(starts[np.argmax(fit)]), lowest - 1)


def _end(down: Floats, start: int, lowest: int, depth: float) -> tuple[int | None, bool]:
    """Where it is back; or, if the baseline has moved meanwhile, as far back as it comes."""
    left = down[lowest : start + LONGEST] / depth
    back = np.flatnonzero(left <= 0.12)
    if len(back):
        return lowest + int(back[0]), True
    settled = sliding(left, 0, 10 * MINUTE)
    if len(down) < start + LONGEST or not (settled < 0.5).any():
        return None, False
    return lowest + int(np.argmax(left <= np.nanmin(settled) + 0.12)), False


def is_switched(seconds: Floats, dip: Dip) -> bool:
    """Whether it began or ended in a step, or began unseen: a switch, an outage or a restart."""
    falling = seconds[max(dip.start - 2 * MINUTE, 0) * BIN_S : (dip.bottom + 2 * MINUTE) * BIN_S]
    if _has_step(falling, dip.depth) or _hides_step(falling, dip.depth):
        return True
    if dip.end is None:
        return False
    rising = seconds[dip.bottom * BIN_S : (dip.end + 2 * MINUTE) * BIN_S]
    return _has_step(-rising[-8 * 60 :], dip.depth)


def _has_step(seconds: Floats, depth: float) -> bool:
    """A fall that is whole within ten seconds, unlike a ramp, and lasts, unlike a fading null."""
    if len(seconds) == 0:
        return False
    jumps = [sliding(seconds, -n, 0, filled=0) - sliding(seconds, 0, n, filled=0) for n in (4, 12)]
    jumps.append(sliding(seconds, -45, 0, filled=0) - sliding(seconds, 0, 45, filled=0))
    return bool((np.min(jumps, axis=0) > STEP_SHARE * depth).any())


def _hides_step(seconds: Floats, depth: float) -> bool:
    """A fall across a hole in the rows."""
    places = np.flatnonzero(np.isfinite(seconds))
    values, apart = seconds[places], np.diff(places)
    usual = median(apart.astype(float))
    few = max(int(30 / usual), 1) if len(apart) else 0
    return any(
        median(values[:after][-few:]) - median(values[after:][:few]) > STEP_SHARE * depth
        for after in 1 + np.flatnonzero(apart > max(2 * usual, 4))
    )
