"""Memory against a recording's length, and the time that `skytick --help` takes."""

import shutil
import tempfile
from pathlib import Path

from benchmarks.common import figure, skytick

START = "2025-03-01T03:00:00Z"


def _memory(scratch: Path) -> bool:
    """One hour of WWV and WWVH at 12 kS/s, and that hour ten times (whose clock is suspect)."""
    given = ["--site", "CN87uo", "--start", START, "--rate", "12k", "--center", "10MHz"]
    scene = ["--frequency", "10MHz", "--format", "cs16", "--duration", "1h"]
    skytick("simulate", scratch / "hour", *given, *scene)
    for hours in (1, 10):
        with (scratch / f"{hours}.cs16").open("wb") as long:
            for _ in range(hours):
                with (scratch / "hour.sigmf-data").open("rb") as hour:
                    shutil.copyfileobj(hour, long)
    skytick("analyze", scratch / "hour.sigmf-meta", "--out", scratch / "compiled")
    holds = []
    for name, flags in (("tables", ["--no-report"]), ("tables and report", [])):
        one, ten = (
            skytick("analyze", scratch / f"{hours}.cs16", "--out", scratch / "out", *given, *flags)
            for hours in (1, 10)
        )
        value = f"{one.peak_mb:.0f} MB for an hour, {ten.peak_mb:.0f} MB for ten"
        flat = ten.peak_mb < min(500, 1.1 * one.peak_mb)
        holds.append(figure(f"memory, {name}", value, "under 500 MB, the same within 10 %", flat))
    return all(holds)


def main() -> bool:
    help_s = min(skytick("--help").wall_s for _ in range(5))
    quick = figure("skytick --help", f"{help_s:.2f} s", "under 0.5 s", help_s < 0.5)
    with tempfile.TemporaryDirectory() as scratch:
        return _memory(Path(scratch)) and quick
