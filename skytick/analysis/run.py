"""One whole analysis, as the command and the Python function both run it."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from receiver.errors import InputError
from receiver.recordings import Task, find_tasks
from receiver.settings import Settings
from receiver.stations import load_stations
from skytick.analysis.folder import Folder
from skytick.analysis.jobs import Job
from skytick.analysis.workers import core_count, run_jobs
from skytick.calibrated import Calibrator
from skytick.commands.info import overrides
from skytick.export import describe, export_tables
from skytick.progress import Progress, silent
from skytick.store import FILE_NAME, Store
from skytick.store.upkeep import Part, annotate, gather
from skytick.summary import Summary
from skytick.tables import Tables
from skytick.units import Position, parse_frequency, parse_site

Frequency = str | float
MOST_PPM = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """The flags of `skytick analyze`, as typed or as numbers."""

    site: str | Position | None = None
    frequency: Frequency | Iterable[Frequency] | None = None
    report: bool = True
    center: Frequency | None = None
    rate: Frequency | None = None
    start: str | datetime | None = None
    format: str | None = None
    timezone: str | None = None
    swap_iq: bool = False
    time_error: float | None = None
    ppm: float | None = None
    reference: Frequency | None = None
    calibration: str | Path | None = None
    receiver: str | None = None
    gain_setting: float | None = None
    stations: str | Path | None = None
    quasi_peak_interval: float = Settings.quasi_peak_interval_s
    quasi_peak_bandwidth: float = Settings.quasi_peak_bandwidth_hz
    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        limits = {
            "--ppm": (self.ppm, -MOST_PPM, MOST_PPM),
            "--jobs": (self.jobs, 1, math.inf),
            "--quasi-peak-interval": (self.quasi_peak_interval, 0.1, 60),
            "--quasi-peak-bandwidth": (self.quasi_peak_bandwidth, 0.1, 40),
        }
        for flag, (value, low, high) in limits.items():
            if value is not None and not low <= value <= high:
                span = f"{low} or more" if high == math.inf else f"from {low} to {high}"
                raise InputError(f"{flag} is {value}. Give a number that is {span}.")

    def settings(self) -> Settings:
        given = (
            [self.frequency] if isinstance(self.frequency, str | float | int) else self.frequency
        )
        return Settings(
            frequencies_hz=tuple(sorted(set(map(parse_frequency, () if given is None else given)))),
            stations=load_stations(Path(self.stations) if self.stations else None),
            ppm=self.ppm,
            reference_hz=None if self.reference is None else parse_frequency(self.reference),
            quasi_peak_interval_s=self.quasi_peak_interval,
            quasi_peak_bandwidth_hz=self.quasi_peak_bandwidth,
            traces=self.report,
        )

    def tasks(self, inputs: Sequence[str | Path]) -> list[Task]:
        given = overrides(
            center=None if self.center is None else str(self.center),
            rate=None if self.rate is None else str(self.rate),
            start=None if self.start is None else str(self.start),
            format=self.format,
            timezone=self.timezone,
            swap_iq=self.swap_iq,
            time_error=self.time_error,
            receiver=self.receiver,
            gain_setting=self.gain_setting,
        )
        return find_tasks(inputs, given)


@dataclass
class Outcome:
    calibrator: Calibrator
    recordings: int = 0  # in the results
    resumed: int = 0  # of those, the ones that an earlier run had measured
    simulated: bool = False  # any of them is
    skipped: list[str] = field(default_factory=list)  # a message for each input left out
    warnings: list[str] = field(default_factory=list)
    summary: Summary | None = None  # None if no recording could be used


def run(
    inputs: Sequence[str | Path], out: Path, options: Options, progress: Progress = silent
) -> Outcome:
    """Fill `out` with the results. If no recording could be used, it is left as it was."""
    # What can be refused is refused before the long work.
    outcome = Outcome(Calibrator(options.calibration))
    settings, folder = options.settings(), Folder(out)
    site = None if options.site is None else parse_site(options.site)
    tasks = [task for task in options.tasks(inputs) if not folder.is_result(task.paths[0])]
    if not tasks:
        raise InputError(f"{inputs[0]} holds results, but no recording. Name the recordings.")
    jobs = [Job.of(task, settings, site, folder.work) for task in tasks]
    with folder.opened() as kept:
        todo = [job for job in jobs if job.fingerprint not in kept and not job.part.exists()]
        failures = run_jobs(todo, options.jobs or core_count(), options.scheduler, progress)
        outcome.skipped = [failure for failure in failures if failure]
        outcome.resumed = len(jobs) - len(todo)
        failed = {job.fingerprint for job, why in zip(todo, failures, strict=True) if why}
        parts = _parts([job for job in jobs if job.fingerprint not in failed], kept, folder)
        outcome.recordings = len(parts)
        if parts:
            _publish(parts, folder, options, outcome, progress)
    return outcome


def _parts(jobs: list[Job], kept: set[str], folder: Folder) -> list[Part]:
    """Where each finished job's rows are. Names leave out the folders that all have in common."""
    common = os.path.commonpath([Path(job.task.name).parent for job in jobs] or [Path()])
    return [
        Part(
            folder.path / FILE_NAME if job.fingerprint in kept else job.part,
            job.fingerprint,
            Path(job.task.name).relative_to(common).as_posix(),
        )
        for job in jobs
    ]


def _publish(
    parts: list[Part],
    folder: Folder,
    options: Options,
    outcome: Outcome,
    progress: Progress,
) -> None:
    stations = options.stations and Path(options.stations).read_text(encoding="utf-8-sig")
    folder.staging.mkdir()
    progress("Gathering", None)
    gather(folder.staging / FILE_NAME, parts)
    annotate(folder.staging / FILE_NAME, stations=stations, skipped=outcome.skipped)
    with Store(folder.staging) as store:
        tables = Tables(store, outcome.calibrator)
        outcome.summary = export_tables(tables, folder.staging, progress)
        recordings, outcome.simulated = store.recordings(), store.simulated
        outcome.warnings = [warning for found in recordings for warning in found["warnings"]]
        outcome.warnings += outcome.summary.warnings() + outcome.calibrator.warnings
        annotate(store.file, warnings=outcome.summary.warnings())
        if options.report:
            from skytick.report import write_report

            progress("Drawing the report", None)
            more = f" and {len(recordings) - 1} more" if recordings[1:] else ""
            title = recordings[0]["name"] + more
            write_report(store, folder.staging, calibration=outcome.calibrator, title=title)
        about = describe(tables) | {"warnings": outcome.warnings, "skipped": outcome.skipped}
    folder.publish(about)
