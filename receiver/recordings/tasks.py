"""From what the user typed to pieces of work that any process can open."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from receiver.recordings.facts import Overrides
from receiver.recordings.opening import open_recording
from receiver.recordings.recording import Recording


@dataclass(frozen=True)
class Task:
    paths: tuple[Path, ...]
    overrides: Overrides

    @property
    def name(self) -> str:
        return str(self.paths[0])

    def open(self) -> Recording:
        return open_recording(self.paths[0], self.overrides)

    def size_bytes(self) -> int:
        return sum(p.stat().st_size for p in self.paths if p.exists())

    def fingerprint(self) -> str:
        stats = [(p.stat().st_size, p.stat().st_mtime_ns) for p in self.paths if p.exists()]
        return hashlib.sha256(ascii((self, stats)).encode()).hexdigest()[:32]


def find_tasks(inputs: Iterable[str | Path], overrides: Overrides | None = None) -> list[Task]:
    return [Task((Path(p).absolute(),), overrides or Overrides()) for p in inputs]
