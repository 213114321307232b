"""Keyed carriers through the whole pipeline: errors against their bounds, and honest sigmas."""

import numpy as np

from benchmarks.common import figure
from receiver.measurements import Minute
from receiver.pipeline import Pipeline
from receiver.settings import Settings
from receiver.simulator import Ray, Scene

START_S, RATE_HZ, LEVEL_DBFS = 1_740_799_260, 6000, -40
MINUTES, NOISE_MINUTES = 150, 600
CASES = [("JJY", 40e3, cn0) for cn0 in (15, 20, 25, 30, 40, 50, 60)]
CASES += [("WWVB", 60e3, 40), ("MSF", 60e3, 40), ("DCF77", 77.5e3, 40)]


def minutes_of(scene: Scene, count: int) -> list[Minute]:
    pipeline = Pipeline(Settings(frequencies_hz=(scene.center_hz,)))
    blocks = scene.blocks(60 * count + 4, block_s=20)
    minutes = [r for block in blocks for r in pipeline.feed(block) if isinstance(r, Minute)]
    return minutes + [r for r in pipeline.finish() if isinstance(r, Minute)]


def scene_of(rays: tuple[Ray, ...], frequency_hz: float, cn0_dbhz: float, **more: float) -> Scene:
    noise = LEVEL_DBFS - cn0_dbhz
    start_ns, seed = (START_S - 2) * 10**9, int(cn0_dbhz)
    return Scene(rays, start_ns, frequency_hz, RATE_HZ, noise_dbfs_hz=noise, seed=seed, **more)


def bound_ms(ray: Ray, cn0_dbhz: float) -> float:
    """Cramer-Rao, for 60 edges of the simulator's own shape."""
    scene = Scene((ray,), START_S * 10**9, ray.frequency_hz, 48_000, noise_dbfs_hz=None)
    envelope = np.hypot(*scene.samples(2).T)[46_000:50_000] / 10 ** (LEVEL_DBFS / 20)
    slope_energy = 48_000 * np.sum(np.diff(envelope) ** 2)
    return float(1e3 / np.sqrt(2 * 60 * 10 ** (cn0_dbhz / 10) * slope_energy))


def accuracy(station: str, frequency_hz: float, cn0_dbhz: float) -> bool:
    ray = Ray(station, frequency_hz, 3.21, LEVEL_DBFS, 0.002)
    scene, rows, dated, wrong = scene_of((ray,), frequency_hz, cn0_dbhz, ppm=1.5), [], 0, 0
    for minute in minutes_of(scene, MINUTES):
        for r in (reading for reading in minute.readings if reading.arrivals):
            (truth,), (arrival,) = scene.truth(minute.time_s), r.arrivals
            dated += r.decoded_s == minute.time_s
            wrong += r.station != station or r.decoded_s not in (None, minute.time_s)
            errors = arrival.delay_ms - truth.paths[0].delay_ms, r.doppler_hz - truth.doppler_hz
            rows.append((errors, (arrival.delay_sigma_ms, r.doppler_sigma_hz)))
    errors, sigmas = np.transpose(rows, (1, 0, 2))
    rms, within = np.sqrt(np.mean(errors**2, axis=0)), np.mean(abs(errors) < 2 * sigmas, axis=0)
    bounds = bound_ms(ray, cn0_dbhz), np.sqrt(3 / (2 * np.pi**2 * 10 ** (cn0_dbhz / 10) * 60**3))
    ratios = rms / bounds
    value = (
        f"timed {len(rows)} of {MINUTES}, dated {dated}, wrong {wrong}; "
        f"edge {1e3 * rms[0]:.1f} us, {ratios[0]:.2f} x bound, {within[0]:.0%} within 2 sigma; "
        f"Doppler {ratios[1]:.2f} x an unkeyed carrier's bound, {within[1]:.0%} within 2 sigma"
    )
    name = f"{station} at {cn0_dbhz} dB-Hz"
    if cn0_dbhz < 30:
        return figure(name, value, "nothing wrong", not wrong)
    holds = not wrong and max(ratios) <= 1.5 and all((within >= 0.9) & (within <= 0.99))
    return figure(name, value, "1.5 x bound, 90-99 %", holds)


def false_names() -> bool:
    carrier, false = (Ray("", 60e3, 0, LEVEL_DBFS),), 0
    for rays, crashes_per_s in ((), 0), ((), 5), (carrier, 0), (carrier, 5):
        scene = scene_of(rays, 60e3, 20 + crashes_per_s, crashes_per_s=crashes_per_s)
        minutes = minutes_of(scene, NOISE_MINUTES // 4)
        false += sum(bool(r.station) for minute in minutes for r in minute.readings)
    name = f"stations named in {NOISE_MINUTES} minutes of noise, lightning and unkeyed carrier"
    return figure(name, str(false), "none", not false)


def main() -> bool:
    return all([*(accuracy(*case) for case in CASES), false_names()])
