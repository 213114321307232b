"""A clock's offset, rate and ageing from arrivals whose modes are not known beforehand.

Clock error = arrival - path delay, positive when the clock is ahead. Each arrival is shared
among the modes that could explain it, and weighs by how well that mode's delay is known: most
for the ground wave, then E, then F.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calib.trend import DAY_S, Series, Trend, fit_trend, robust_sigma

STRAY_PER_MS = 2e-3  # how likely an arrival is to belong to no mode
SHORTEST_FOR_RATE_S = 300
SHORTEST_FOR_AGEING_S = 0.9 * DAY_S
SEARCH_ROWS = 1200
# How long a layer stays off its model height, and by what share of the model's sigma.
LAYER_ERRORS = ((math.inf, 1.0), (DAY_S, 0.5), (3 * 3600.0, 0.5))


@dataclass(frozen=True)
class Arrivals:
    """In time order. The last three are [row, mode], with a prior of 0 for no such mode."""

    modes: tuple[str, ...]
    time_s: Series
    delay_ms: Series
    sigma_ms: Series
    first: NDArray[np.bool_]  # the earliest path of its station in its minute
    model_ms: Series
    model_sigma_ms: Series
    prior: Series

    def take(self, rows: slice | NDArray[np.bool_]) -> "Arrivals":
        arrays = {name: value[rows] for name, value in vars(self).items() if name != "modes"}
        return replace(self, **arrays)


@dataclass(frozen=True)
class ClockFit:
    epoch_s: float  # the middle of the data, where the offset and rate hold
    trend: Trend  # ms, ms a day, and ms a day each day, as far as the span allows
    variances: dict[str, Series]  # of the coefficients, by cause
    error_ms: Series  # what each arrival says of the clock
    mode: NDArray[np.intp]  # each arrival's likeliest; -1 for none

    @property
    def sigmas(self) -> Series:
        return np.sqrt(np.sum(list(self.variances.values()), axis=0))


@dataclass(frozen=True)
class _State:
    trend: Trend
    wander_ms: float  # scatter that neither noise nor the ionosphere explains


def fit_clock(arrivals: Arrivals) -> ClockFit:
    span_s = float(np.ptp(arrivals.time_s))
    count = 1 + (span_s >= SHORTEST_FOR_RATE_S) + (span_s >= SHORTEST_FOR_AGEING_S)
    count = min(count, len(np.unique(arrivals.time_s // max(span_s / 8, 1))))
    epoch_s = float(round(arrivals.time_s[0] + span_s / 2))
    arrivals = replace(arrivals, time_s=arrivals.time_s - epoch_s)
    arrivals, rough = _rough(arrivals, count)
    minutes = np.unique(arrivals.time_s, return_inverse=True)[1]
    few = arrivals.take(minutes % (len(minutes) // SEARCH_ROWS + 1) == 0)
    state, shifts_ms, chances = _search(few, rough)
    state = _settle(arrivals, state, rounds=4)
    variances = _variances(arrivals, state)
    moved_ms = shifts_ms - state.trend.coefficients[0]
    elsewhere = np.abs(moved_ms) > 3 * math.sqrt(sum(v[0] for v in variances.values()))
    variances["doubt about the mode"][0] += np.sum((chances * moved_ms**2)[elsewhere])
    shares = _shares(arrivals, state)
    mode = np.where(shares.sum(axis=1) > 0.5, shares.argmax(axis=1), -1)
    error_ms = arrivals.delay_ms - arrivals.model_ms[np.arange(len(mode)), shares.argmax(axis=1)]
    # Ticks cannot tell whole seconds.
    whole_ms = 1000 * round(state.trend.coefficients[0] / 1000)
    return ClockFit(epoch_s, _shifted(state, -whole_ms).trend, variances, error_ms - whole_ms, mode)


def _rough(arrivals: Arrivals, count: int) -> tuple[Arrivals, _State]:
    """Follow the first paths across whole seconds, each taken as its likeliest mode."""
    likeliest = arrivals.model_ms[np.arange(len(arrivals.time_s)), arrivals.prior.argmax(axis=1)]
    all_days, all_ms = arrivals.time_s / DAY_S, arrivals.delay_ms - likeliest
    days, error_ms = all_days[arrivals.first], all_ms[arrivals.first]
    rate = 0.0
    for lag in 4 ** np.arange(len(days).bit_length() // 2):  # each rate unwraps a longer step
        steps = days[lag:] - days[:-lag]
        moved_ms = _wrapped(error_ms[lag:] - error_ms[:-lag] - rate * steps)
        if np.any(steps > 0) and count > 1:
            rate += float(np.median(moved_ms[steps > 0] / steps[steps > 0]))
    # Unwrapping a smoothed copy keeps one wild arrival from slipping all later ones.
    turns = np.exp(2j * np.pi * (error_ms - rate * days) / 1000)
    smooth = np.convolve(turns, np.ones(9))[4:-4]
    guide_ms = np.unwrap(np.angle(smooth)) * 1000 / (2 * np.pi) + rate * days
    error_ms = guide_ms + _wrapped(error_ms - guide_ms)
    weights = np.ones(len(days))
    for _ in range(10):
        trend = fit_trend(days, error_ms, weights, count)
        off_ms = error_ms - trend.at(days)
        weights = 1 / (1 + (off_ms / (2 * robust_sigma(off_ms) + 0.1)) ** 2)
    whole_ms = 1000 * np.round((trend.at(all_days) - all_ms) / 1000)
    unwrapped = replace(arrivals, delay_ms=arrivals.delay_ms + whole_ms)
    return unwrapped, _State(trend, robust_sigma(off_ms) + 0.1)


def _search(arrivals: Arrivals, rough: _State) -> tuple[_State, Series, Series]:
    """The best reading of the modes, then every offset in reach with its probability."""
    first = arrivals.take(arrivals.first)
    starts = [
        _shifted(rough, float(np.median(_residuals(first, rough)[possible, mode])))
        for mode, possible in enumerate(first.prior.T > 0)
        if possible.any()
    ]
    settled = [_settle(arrivals, start, rounds=12) for start in starts]
    best = max(settled, key=lambda state: _log_likelihood(arrivals, state))
    width_ms = math.hypot(best.wander_ms, np.median(arrivals.sigma_ms), 0.01)
    reach_ms = float(np.ptp([state.trend.coefficients[0] for state in starts])) + 1 + 3 * width_ms
    shifts_ms = np.linspace(-reach_ms, reach_ms, min(2 * round(reach_ms / width_ms) + 1, 801))
    broad = replace(best, wander_ms=math.hypot(best.wander_ms, shifts_ms[1] - shifts_ms[0]))
    fits = np.array([_log_likelihood(arrivals, _shifted(broad, shift)) for shift in shifts_ms])
    # A model's error repeats every minute, so a week tells no more than its typical minute.
    paths = len(arrivals.time_s) / len(np.unique(arrivals.time_s))
    chances = np.exp((fits - fits.max()) * min(paths, 4))
    chances /= chances.sum()
    near = np.abs(np.subtract.outer(shifts_ms, shifts_ms)) < 0.15
    around = near[np.argmax(near @ chances)]
    chosen = _shifted(broad, float(shifts_ms[np.argmax(chances * around)]))
    return _settle(arrivals, chosen, rounds=8), best.trend.coefficients[0] + shifts_ms, chances


def _settle(arrivals: Arrivals, state: _State, rounds: int) -> _State:
    """Expectation-maximisation: share out the arrivals, fit, and again."""
    days = arrivals.time_s / DAY_S
    for _ in range(rounds):
        variance = _variance(arrivals, state)
        weights = (_shares(arrivals, state) + 1e-12 * arrivals.prior) / variance
        total = weights.sum(axis=1)
        error_ms = arrivals.delay_ms - (weights * arrivals.model_ms).sum(axis=1) / total
        state = replace(
            state, trend=fit_trend(days, error_ms, total, len(state.trend.coefficients))
        )
        excess = np.average(_residuals(arrivals, state) ** 2 - variance, weights=weights / variance)
        # Narrowing by steps keeps the fit from locking on to a few arrivals.
        wander = max(state.wander_ms**2 + float(excess), state.wander_ms**2 / 4)
        state = replace(state, wander_ms=math.sqrt(wander))
    return state


def _variances(arrivals: Arrivals, state: _State) -> dict[str, Series]:
    shares, trend = _shares(arrivals, state), state.trend
    weights = (shares + 1e-12 * arrivals.prior) / _variance(arrivals, state)
    weights /= weights.sum(axis=1, keepdims=True)
    layers = np.array([mode.lstrip("0123456789") for mode in arrivals.modes])
    path = [
        trend.variance(
            share * (weights * arrivals.model_sigma_ms)[:, layers == layer].sum(1), time_s
        )
        for layer in sorted(set(layers))
        for time_s, share in LAYER_ERRORS
    ]
    apart_ms = arrivals.model_ms - (weights * arrivals.model_ms).sum(axis=1, keepdims=True)
    return {
        "noise": trend.variance(arrivals.sigma_ms, 0),
        "ionosphere and path": np.sum(path, axis=0),
        "doubt about the mode": trend.variance(np.sqrt((weights * apart_ms**2).sum(axis=1)), DAY_S),
        "unexplained wander": trend.wander_variance(state.wander_ms),
    }


def _residuals(arrivals: Arrivals, state: _State) -> Series:
    path_ms = arrivals.delay_ms - state.trend.at(arrivals.time_s / DAY_S)
    return path_ms[:, None] - arrivals.model_ms


def _variance(arrivals: Arrivals, state: _State) -> Series:
    return arrivals.model_sigma_ms**2 + arrivals.sigma_ms[:, None] ** 2 + state.wander_ms**2


def _densities(arrivals: Arrivals, state: _State) -> Series:
    variance = _variance(arrivals, state)
    bell = np.exp(-(_residuals(arrivals, state) ** 2) / (2 * variance))
    return np.asarray(arrivals.prior * bell / np.sqrt(2 * np.pi * variance))


def _stray(state: _State) -> float:
    return STRAY_PER_MS / max(1.0, state.wander_ms)


def _shares(arrivals: Arrivals, state: _State) -> Series:
    densities = _densities(arrivals, state)
    return np.asarray(densities / (densities.sum(axis=1, keepdims=True) + _stray(state)))


def _log_likelihood(arrivals: Arrivals, state: _State) -> float:
    return float(np.log(_densities(arrivals, state).sum(axis=1) + _stray(state)).mean())


def _shifted(state: _State, by_ms: float) -> _State:
    coefficients = state.trend.coefficients.copy()
    coefficients[0] += by_ms
    return replace(state, trend=replace(state.trend, coefficients=coefficients))


def _wrapped(milliseconds: Series) -> Series:
    return (milliseconds + 500) % 1000 - 500
