"""Rays for the simulator from geography: a site, a station and a mode."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ionosphere import hops, paths
from ionosphere.modes import LAYERS, LONG_WAVE_HZ, Mode, usual_mode
from ionosphere.paths import Floats, Position
from receiver.errors import InputError
from receiver.simulator import Ray
from receiver.stations import Station, find_station, known_stations, on_air
from skytick.units import format_frequency, format_time

RIPPLE_KM, RIPPLE_S = 1.5, 1300.0  # a travelling disturbance in the F layer


def transmitter_at(
    stations: Iterable[Station], name: str, frequency_hz: float, time_s: int | None
) -> tuple[Station, Position]:
    station = find_station(stations, name, frequency_hz, time_s)
    if station and (transmitter := station.transmitter(frequency_hz)):
        return station, transmitter.position
    names = sorted({other.name for other in on_air(stations, frequency_hz, time_s)})
    when = "" if time_s is None else f" on {format_time(time_s)[:10]}"
    raise InputError(
        f"No station {name} sends on {format_frequency(frequency_hz)}{when}. "
        + (f"Choose {' or '.join(names)}" if names else "Choose another frequency or date")
        + ", or describe the station with --stations."
    )


def path_ray(
    station: str,
    frequency_hz: float,
    site: Position,
    mode: str | None = "1F",
    height_km: float | None = None,
    time_s: int | None = None,
    stations: tuple[Station, ...] = known_stations(),
    **fields: Any,
) -> Ray:
    """The ray of one mode. Without a mode or a height, the usual one is taken."""
    found, position = transmitter_at(stations, station, frequency_hz, time_s)
    distance_km = paths.distance_km(position, site)
    chosen = Mode.named(mode) if mode else usual_mode(distance_km, frequency_hz)
    height_km = (height_km or LAYERS[chosen.layer].height_km) if chosen.layer else None
    delay_ms = chosen.delay_ms(distance_km, height_km)
    return Ray(found.name, frequency_hz, delay_ms, mode=chosen.name, height_km=height_km, **fields)


def typical_rays(
    frequencies_hz: Iterable[float],
    site: Position,
    start_s: int,
    stations: tuple[Station, ...] = known_stations(),
) -> tuple[Ray, ...]:
    """A plausible day, for ever: the stations in range, or else a plain carrier."""
    rays = []
    for frequency_hz in frequencies_hz:
        ranked = sorted(
            (paths.distance_km(transmitter.position, site), station.name, transmitter.position)
            for station in on_air(stations, frequency_hz, start_s)
            if (transmitter := station.transmitter(frequency_hz))
        )
        range_km = 2500 if frequency_hz < LONG_WAVE_HZ else 9500
        heard = ranked[:1] + [entry for entry in ranked[1:] if entry[0] < range_km]
        rays += [_daily(name, frequency_hz, at, site, start_s) for _, name, at in heard]
        rays += [] if heard else [Ray("", frequency_hz)]
    return tuple(rays)


def _daily(name: str, frequency_hz: float, position: Position, site: Position, start_s: int) -> Ray:
    """The usual mode, by a layer that sinks and absorbs as the Sun climbs."""
    distance_km, middle = paths.distance_km(position, site), paths.midpoint(position, site)
    mode = usual_mode(distance_km, frequency_hz)
    level_dbfs = -40 - 15 * math.log10(max(distance_km, 300) / 1000)
    if not mode.layer:
        return Ray(name, frequency_hz, mode.delay_ms(distance_km), level_dbfs, mode=mode.name)
    layer = LAYERS[mode.layer]

    def sun(elapsed_s: Floats) -> Floats:
        return np.cos(np.radians(paths.solar_zenith_deg(start_s + elapsed_s, *middle)))

    def delay_ms(elapsed_s: Floats) -> Floats:
        height_km = layer.height_km - layer.spread_km / 2 * np.tanh(2 * sun(elapsed_s))
        height_km += RIPPLE_KM * (mode.layer == "F") * np.sin(math.tau * elapsed_s / RIPPLE_S)
        return 1e3 * hops.hop_delay_s(distance_km, height_km, mode.hops)

    def absorption_db(elapsed_s: Floats) -> Floats:
        return -min(15, 6 * 10e6 / frequency_hz) * sun(elapsed_s).clip(0)

    curves: dict[str, Any] = {"extra_db": absorption_db, "extra_delay_ms": delay_ms}
    return Ray(name, frequency_hz, 0, level_dbfs, mode=mode.name, **curves)
