"""Kill a live monitor 100 times, at random moments, and see what each kill loses."""

import random
import sqlite3
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from benchmarks.common import SKYTICK, figure
from skytick.store import Store, is_store

STORES, KILLS_EACH = 10, 10
LONGEST_LIFE_S = 25
LIMIT_S = 10


def stored(folder: Path) -> tuple[set[float], set[float]]:
    """The times of the seconds and of the minutes, from a store that must be whole."""
    if not is_store(folder):
        return set(), set()
    with Store(folder) as store:
        times_s = set(store.seconds()["time_s"]), set(store.minutes()["time_s"])
    with closing(sqlite3.connect(f"file:{folder}/skytick.sqlite?mode=ro", uri=True)) as database:
        if database.execute("PRAGMA integrity_check").fetchone() != ("ok",):
            raise ValueError(f"{folder} is damaged")
    return times_s


def live_and_die(folder: Path, chance: random.Random) -> tuple[float, float]:
    """When it began to listen, and when it was killed. One in ten is killed while starting."""
    command = [str(SKYTICK), "monitor", "--source", "sim", "--store", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
        assert monitor.stdout
        if chance.random() < 0.1:
            time.sleep(chance.uniform(0, 2))
            began_s = time.time()
        else:
            monitor.stdout.readline()
            began_s = time.time()
            time.sleep(chance.uniform(0, LONGEST_LIFE_S))
        if monitor.poll() is not None:
            raise ValueError(f"the monitor would not run on {folder}")
        monitor.kill()
        return began_s, time.time()


def kill_repeatedly(folder: Path) -> list[tuple[float, int]]:
    """For each kill: the seconds lost, and the rows lost that should not have been."""
    chance, losses = random.Random(folder.name), []
    for _ in range(KILLS_EACH):
        old_seconds, old_minutes = stored(folder)
        began_s, killed_s = live_and_die(folder, chance)
        seconds, minutes = stored(folder)
        wanted = range(int(began_s) + 1, int(killed_s) + 1)
        first_lost_s = min(set(wanted) - seconds, default=killed_s)
        # A minute is finished once its last second is out of the pipeline.
        finished = {s - 60 for s in wanted[11:] if s % 60 == 0 and s < killed_s - LIMIT_S}
        missing = len(old_seconds - seconds) + len((old_minutes | finished) - minutes)
        losses.append((killed_s - first_lost_s, missing))
    return losses


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(STORES) as pool:
        folders = [Path(scratch, str(number)) for number in range(STORES)]
        losses = [loss for some in pool.map(kill_repeatedly, folders) for loss in some]
    worst_s, missing = max(lost_s for lost_s, _ in losses), sum(rows for _, rows in losses)
    value = f"at most {worst_s:.1f} s of seconds lost, and {missing} other rows; every store whole"
    return figure(f"{len(losses)} kills", value, "10 s, 0 rows", worst_s <= LIMIT_S and not missing)
