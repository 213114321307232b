"""How fast the simulator runs, and that its memory does not grow."""

import tempfile
import time
from pathlib import Path

from benchmarks.common import figure, skytick
from receiver.simulator import Ray, Scene

MINUTES = 30


def minute_ms(*rays: Ray) -> float:
    scene = Scene(rays, 1_740_799_260 * 10**9, 10e6)
    scene.samples(60)
    started = time.process_time()
    for _ in scene.blocks(60 * MINUTES):
        pass
    return 1e3 * (time.process_time() - started) / MINUTES


def main() -> bool:
    fading = Ray("WWV", 10e6, 5, spread_hz=0.5), Ray("WWV", 10e6, 6, spread_hz=0.5)
    one_ms, three_ms = minute_ms(Ray("WWV", 10e6, 5)), minute_ms(*fading, Ray("WWVH", 10e6, 20))
    with tempfile.TemporaryDirectory() as folder:
        short, long = (
            skytick("simulate", Path(folder, "x"), "--format=cs8", "--duration", duration).peak_mb
            for duration in ("1h", "3h")
        )
    return all(
        [
            figure("a 12 kS/s minute, one path", f"{one_ms:.0f} ms", "under 100", one_ms < 100),
            figure("the same, two stations by three paths", f"{three_ms:.0f} ms"),
            figure(
                "memory, 1 h and 3 h", f"{short:.0f}, {long:.0f} MB", "flat", long < 1.1 * short
            ),
        ]
    )
