"""Put ticks, tones, carrier and time code together: one reading for each station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.bank import SERIES_RATE_HZ
from dsp.bursts.doppler import Shift
from dsp.jit import Complexes
from dsp.lines import Carrier
from dsp.noise import decibels, power
from receiver.frame import Findings
from receiver.levels import plain_reading, with_carrier, with_peaks
from receiver.measurements import Arrival, Reading
from receiver.slow import Slow
from receiver.stations import Station
from receiver.ticks.code import CODE_HZ, Code
from receiver.ticks.identity import name_paths
from receiver.ticks.locate import Ticks, find_ticks
from receiver.ticks.paths import Paths, measure_paths, tick_trace
from receiver.ticks.tones import SIDEBAND_SHARE, TONES_HZ, Tone, measure_tone

_TICKS_SURE_CN0 = 10**3.3  # a station this strong shows its ticks, unless it is drowned
_USUAL_DELAY_S = 0.015


@dataclass
class _Heard:
    station: Station
    paths: list[int] = field(default_factory=list)  # the strongest first
    tone: Tone | None = None


def measure_ticks(slow: Slow, stations: Sequence[Station]) -> Findings:
    ticks = find_ticks(slow, stations)
    nist = [station for station in stations if station.format == "nist"]
    time_s, decoded = slow.frame.time_s, None
    wants_440 = time_s is None or time_s // 60 % 60 in (1, 2)
    sidebands = {hz: slow.sidebands(hz) for hz in TONES_HZ[0 if wants_440 else 1 :] if nist}
    heard: dict[str, _Heard] = {}
    paths = None
    if ticks:
        subcarrier = slow.sidebands(CODE_HZ)
        code = Code(slow, subcarrier, _start_s(ticks, _code_path(ticks)))
        nist_heard = code.is_sent()
        decoded = (
            code.decode() if nist_heard and ticks.shift_s in (None, ticks.first_second) else None
        )
        time_s = decoded.time_s if decoded else time_s
        stations = [station for station in stations if station.in_service(time_s)]
        named = name_paths(ticks, stations, nist_heard)
        paths = measure_paths(
            slow, ticks, np.array([s.tick.depth if s and s.tick else 1 for s in named])
        )
        if _is_on_a_sideband(slow, paths, subcarrier):
            return Findings()
        for index in np.argsort(-paths.powers).tolist():
            if station := named[index]:
                heard.setdefault(station.name, _Heard(station)).paths.append(index)
    interference = _assign_tones(slow, heard, nist, sidebands, ticks, paths, time_s)
    if not heard:
        return Findings(flags=("interference",) if interference else ())

    unnamed = bool(ticks) and sum(len(h.paths) for h in heard.values()) < len(
        ticks.timings if ticks else ()
    )
    stray = bool(paths and paths.stray) or _carrier_too_strong(slow, list(heard.values()), paths)
    shared = len(heard) > 1 or unnamed or stray
    readings = []
    for one in heard.values():
        reading = _reading(slow, one, ticks, paths, shared)
        if decoded and one.station in nist:
            reading = replace(
                reading, decoded_s=decoded.time_s, dut1_s=decoded.dut1_s, leap_s=decoded.leap_s
            )
        readings.append(reading)
    drawn = [one for one in heard.values() if one.paths and slow.frame.settings.traces]
    return Findings(
        tuple(readings),
        decibels(slow.noise_density),
        ticks.shift_s if ticks else None,
        ticks.drift if ticks else None,
        ("interference",) if interference or stray else (),
        tuple(tick_trace(ticks, h.station.name, h.paths, slow.frame.audio) for h in drawn if ticks),
    )


def _is_on_a_sideband(slow: Slow, paths: Paths, code: list[Complexes]) -> bool:
    """Ticks still match with the carrier 100 Hz away, but are then far too strong for it."""
    if slow.carrier is None or paths.powers.sum() < 6 * slow.carrier.power:
        return False
    return any(power(side).mean() > 6 * power(slow.series).mean() for side in code)


def _code_path(ticks: Ticks) -> int:
    """The strongest path that could be WWV's or WWVH's."""
    guarded = [bool(timing.shape.clicks_s) for timing in ticks.timings]
    return int(np.argmax(ticks.model.powers * (1 + 1e6 * np.array(guarded))))


def _start_s(ticks: Ticks, index: int) -> float:
    return ticks.first_second + ticks.delay_s(index)


def _assign_tones(
    slow: Slow,
    heard: dict[str, _Heard],
    nist: list[Station],
    sidebands: dict[int, list[Complexes]],
    ticks: Ticks | None,
    paths: Paths | None,
    time_s: int | None,
) -> bool:
    """Give each tone to its station. Says whether anything else was found where tones belong."""
    if slow.blurred or (slow.carrier is None and not heard):
        return False
    minute_of_hour = None if time_s is None else time_s // 60 % 60
    ticking = [heard[station.name] for station in nist if station.name in heard]
    interference = False
    for tone_hz, sides in sidebands.items():
        owner = next(
            (
                s
                for s in nist
                if minute_of_hour is not None and s.tone_hz(minute_of_hour, True) == tone_hz
            ),
            None,
        )
        # With one station's ticks and the other's tone, it may be the clock that is wrong.
        claimants = [h for h in ticking if h.station is owner] or ticking
        start_s, near_hz, doubt_s = _USUAL_DELAY_S, slow.centre_hz, 1.0
        if claimants and ticks and paths:
            index = claimants[0].paths[0]
            start_s, doubt_s = _start_s(ticks, index), float(ticks.shift_s != ticks.first_second)
            near_hz = shift.hz if (shift := paths.shifts[index]) else near_hz
        tone, spoilt = measure_tone(slow, tone_hz, sides, start_s, near_hz, doubt_s)
        interference |= spoilt
        if tone is None:
            continue
        fitting = [h for h in claimants if paths and _fits(slow, tone, h, paths)]
        if (
            len(fitting) == 1
            and ticks
            and (time_s is not None or ticks.shift_s is not None or tone.line.steady)
        ):
            held = fitting[0].tone
            if (
                held is None
                or (fitting[0].station is owner)
                or tone.line.power > 4 * held.line.power
            ):
                fitting[0].tone = tone
                continue
        if (
            owner
            and owner.name not in heard
            and minute_of_hour is not None
            and owner.tone_hz(minute_of_hour)
            and _stands_alone(slow, tone, paths)
        ):
            heard[owner.name] = _Heard(owner, [], tone)
    return interference


def _fits(slow: Slow, tone: Tone, one: _Heard, paths: Paths) -> bool:
    """Whether a tone has the level and Doppler shift that a station's ticks imply."""
    expected = paths.powers[one.paths].sum() * (1 / 4 if slow.frame.audio else SIDEBAND_SHARE)
    shifts = [shift for index in one.paths if (shift := paths.shifts[index])]
    if not shifts and slow.carrier and slow.carrier.steady:
        shifts = [Shift(slow.carrier.doppler_hz, slow.carrier.doppler_sigma_hz, True)]
    if (
        tone.line.steady
        and shifts
        and all(s.steady and abs(s.hz - tone.line.doppler_hz) > 0.05 for s in shifts)
    ):
        return False
    return bool(0.1 < tone.line.power / expected < 10)


def _stands_alone(slow: Slow, tone: Tone, paths: Paths | None) -> bool:
    """Whether a tone with no ticks to vouch for it is still a station's, too weak for ticks."""
    if slow.carrier is None or not tone.stops:
        return False
    implied = tone.line.power / SIDEBAND_SHARE
    if paths is None:
        weak = implied < _TICKS_SURE_CN0 * slow.noise_density * (1 + slow.carrier.spread_hz)
        return weak and 0.2 < implied / slow.carrier.power < 5
    # A receiver's distortion makes 600 Hz of 500 and 100, but with the same Doppler shift.
    own = abs(tone.line.doppler_hz - slow.centre_hz) > 0.04 + slow.carrier.spread_hz / 2
    return own and 1e-4 < implied / slow.carrier.power < 1


def _carrier_too_strong(slow: Slow, heard: list[_Heard], paths: Paths | None) -> bool:
    """More carrier than the modulation accounts for, whatever the phases of the paths."""
    if slow.carrier is None or paths is None:
        return False
    by_ticks = float(np.sqrt(paths.powers + 3 * paths.power_sigmas).sum()) ** 2
    if len(heard) == 1 and heard[0].tone and len(paths.powers) == 1:
        by_tone = (heard[0].tone.line.power + 3 * heard[0].tone.line.power_sigma) / SIDEBAND_SHARE
        return slow.carrier.power > 1.6 * max(by_tone, by_ticks)
    return slow.carrier.power > 4 * by_ticks


def _own_carrier(one: _Heard, paths: Paths | None) -> Carrier | None:
    """A station's share of the carrier: by its paths where they are steady, or else by its tone."""
    tone = one.tone.line if one.tone else None
    if tone:
        tone = replace(
            tone, power=tone.power / SIDEBAND_SHARE, power_sigma=tone.power_sigma / SIDEBAND_SHARE
        )
    if paths is None or not one.paths:
        return tone
    powers = paths.powers[one.paths]
    level = float(powers.sum()), float(np.linalg.norm(paths.power_sigmas[one.paths]))
    shifts = [shift for index in one.paths if (shift := paths.shifts[index])]
    steady = len(shifts) == len(powers) and all(shift.steady for shift in shifts)
    if tone and not steady:
        # Sidebands and carrier fade apart, so a minute's mean of one is only near the other's.
        luck = 0.7 / math.sqrt(1 + 80 * tone.spread_hz) if len(powers) > 1 else 0.0
        return replace(tone, power_sigma=math.hypot(tone.power_sigma, luck * tone.power))
    if len(shifts) < len(powers):
        return Carrier(*level, math.nan, math.nan, math.nan, False)
    shares, hz = powers / level[0], np.array([shift.hz for shift in shifts])
    mean_hz = float(shares @ hz)
    errors = [
        shares * [s.sigma_hz for s in shifts],
        (hz - mean_hz) * paths.power_sigmas[one.paths] / level[0],
    ]
    spread_hz = 2 * math.sqrt(float(shares @ (hz - mean_hz) ** 2)) if steady else math.nan
    level = (tone.power, tone.power_sigma) if tone else level
    return Carrier(*level, mean_hz, float(np.linalg.norm(errors)), spread_hz, steady)


def _reading(
    slow: Slow, one: _Heard, ticks: Ticks | None, paths: Paths | None, shared: bool
) -> Reading:
    frame, tone, name = slow.frame, one.tone, one.station.name
    reading = Reading(name)
    if frame.audio:
        reading = replace(reading, level_sigma_db=tone.line.sigma_db if tone else None)
    elif slow.carrier and not shared:
        toneless = one.station.format != "nist"
        reading = (
            plain_reading(name, slow)
            if toneless
            else with_carrier(reading, slow.carrier, frame.offset_hz)
        )
        if len(one.paths) > 1 and (own := _own_carrier(one, paths)) and own.steady:
            whole = replace(own, power=slow.carrier.power, power_sigma=slow.carrier.power_sigma)
            reading = with_carrier(reading, whole, frame.offset_hz)
    elif own := _own_carrier(one, paths):
        reading = with_carrier(reading, own, frame.offset_hz)
    if tone:
        reading = replace(reading, tone_hz=tone.tone_hz, sideband_dbfs=decibels(tone.line.power))
        still = replace(tone.line, doppler_hz=0.0)
        reading = with_peaks(
            reading,
            tone.sides,
            tone.present,
            SERIES_RATE_HZ,
            still,
            tone.noise_density,
            frame.settings,
        )
    if not (ticks and paths and one.paths):
        return replace(reading, flags=(*reading.flags, "no_ticks"))
    lone = reading if len(one.paths) == 1 and not frame.audio else None
    arrivals = [_arrival(slow, ticks, paths, index, lone) for index in one.paths]
    return replace(reading, arrivals=tuple(sorted(arrivals, key=lambda arrival: arrival.delay_ms)))


def _arrival(slow: Slow, ticks: Ticks, paths: Paths, index: int, lone: Reading | None) -> Arrival:
    """A station's `lone` path has that station's own level and Doppler shift."""
    timing, shift = ticks.timings[index], paths.shifts[index]
    flags = ("ambiguous",) * timing.ambiguous + ("unresolved",) * timing.unresolved
    timed = 1e3 * float(ticks.delay_s(index)), 1e3 * float(timing.sigma_s)
    if lone and lone.carrier_dbfs is not None:
        return Arrival(*timed, lone.carrier_dbfs, lone.doppler_hz, lone.doppler_sigma_hz, flags)
    arrival = Arrival(*timed, decibels(paths.powers[index]), flags=flags)
    if shift is None:
        return arrival
    doppler_hz = slow.frame.offset_hz + shift.hz
    return replace(arrival, doppler_hz=doppler_hz, doppler_sigma_hz=shift.sigma_hz)
