"""Applying a calibration to raw measurements as they are read. Stored values never change."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.budget import NORMAL_95
from calib.chain import Case, NotCoveredError, find_chain, find_clock, find_delay
from calib.document import load
from calib.entries import Calibration, Clock, Delay
from receiver.measurements import Flags, Minute, Reading, Second, Setup
from skytick.columns import Columns, Index, groups, has_flag, length
from skytick.units import format_frequency

SIDEBAND_DB = 20 * math.log10(4)  # under the carrier, at a depth of 50 %
DAY_S = 86400
STALE = timedelta(days=366)
_FIELDS = ("field_dbuv_m", "field_quasi_peak_dbuv_m", "field_sigma_db")
_DOPPLERS = ("doppler_hz", "doppler_low_hz", "doppler_high_hz")
_CORRECTED = (*_DOPPLERS, "doppler_sigma_hz", "phase_cycles", "delay_ms", "clock_sigma_ms")
Column = NDArray[np.float64]
Level = TypeVar("Level", float, Column)


class Field(NamedTuple):
    dbuv_m: float | None = None
    quasi_peak_dbuv_m: float | None = None
    sigma_db: float | None = None


def per_kilowatt(field_dbuv_m: Level, power_kw: float) -> Level:
    """The field that the station would give with 1 kW."""
    return field_dbuv_m - 10 * math.log10(power_kw)


@dataclass(frozen=True)
class Correction:
    """What a calibration does at one frequency, on one setup, on one day."""

    frequency_hz: float
    setup: Setup
    offset_db: float | None = None  # from dBFS to dB(uV/m)
    sigma_db: float = 0.0
    linear_dbfs: tuple[float, float] = (-math.inf, math.inf)
    on_nonlinear: Callable[[], None] | None = None
    clock: Clock | None = None
    delay: Delay | None = None

    def field(self, reading: Reading) -> Field:
        r = reading
        return self.field_of(r.carrier_dbfs, r.quasi_peak_dbfs, r.sideband_dbfs, r.level_sigma_db)

    def field_of(
        self,
        carrier_dbfs: float | None,
        quasi_peak_dbfs: float | None = None,
        sideband_dbfs: float | None = None,
        level_sigma_db: float | None = None,
    ) -> Field:
        if quasi_peak_dbfs is not None and sideband_dbfs is not None:
            quasi_peak_dbfs += SIDEBAND_DB
        level_dbfs = quasi_peak_dbfs if carrier_dbfs is None else carrier_dbfs
        if self.offset_db is None or level_dbfs is None or not self.linear(level_dbfs):
            return Field()
        return Field(
            None if carrier_dbfs is None else carrier_dbfs + self.offset_db,
            None if quasi_peak_dbfs is None else quasi_peak_dbfs + self.offset_db,
            math.hypot(self.sigma_db, level_sigma_db or 0.0),
        )

    def linear(self, level_dbfs: Any) -> Any:
        """Whether a level, or each of an array, may be calibrated. If not, the user is told."""
        if self.on_nonlinear is None:
            return True
        beyond = (level_dbfs < self.linear_dbfs[0]) | (level_dbfs > self.linear_dbfs[1])
        if beyond is not False and np.any(beyond):
            self.on_nonlinear()
        return beyond ^ True

    def shift_hz(self, flags: Flags | str = ()) -> float:
        """What the oscillator's error took off the carrier."""
        if self.clock is None or _referenced(flags):
            return 0.0
        return self.frequency_hz * (self.clock.ppm or 0.0) * 1e-6

    def doppler_hz(self, raw_hz: float | None, flags: Flags | str = ()) -> float | None:
        if raw_hz is None or self.clock is None:
            return raw_hz
        return raw_hz + self.shift_hz(flags) * (1 + raw_hz / self.frequency_hz)

    def doppler_sigma_hz(self, raw_hz: float | None, flags: Flags | str = ()) -> float | None:
        if raw_hz is None or self.clock is None or _referenced(flags):
            return raw_hz
        return math.hypot(raw_hz, self.frequency_hz * self.clock.sigma_ppm * 1e-6)

    def phase_cycles(
        self, raw: float | None, elapsed_s: float, flags: Flags | str = ()
    ) -> float | None:
        if raw is None or self.clock is None:
            return raw
        # The oscillator also timed the seconds, so a true one is shorter by its error.
        shift_hz = self.shift_hz(flags)
        return raw + shift_hz * (elapsed_s + 0.5) / (1 + shift_hz / self.frequency_hz)

    def delay_ms(self, raw_ms: float) -> float:
        return raw_ms if self.delay is None else raw_ms - self.delay.delay_ms

    def clock_sigma_ms(self, raw_ms: float | None) -> float | None:
        if raw_ms is None or self.delay is None:
            return raw_ms
        return math.hypot(raw_ms, self.delay.sigma_ms)

    def oscillator(self, flags: Flags | str = ()) -> str:
        """A sentence on how far the Doppler shift can be trusted."""
        if _referenced(flags):
            return "A reference tone corrected the oscillator second by second."
        start = "The reference tone was not heard" if self.setup.reference_hz else "No reference"
        ppm = self.setup.ppm if self.clock is None else self.clock.ppm
        if ppm is None:
            return f"{start}: Doppler shifts include the oscillator's error and drift."
        source = "as given" if self.clock is None else "from the calibration"
        return f"{start}: Doppler shifts are corrected by {ppm:+g} ppm {source}, but not for drift."


class Calibrator:
    """A calibration file, ready to apply. With no file it corrects nothing."""

    def __init__(self, path: Path | str | None, warn: Callable[[str], None] | None = None) -> None:
        self.path = path
        self.calibration = Calibration() if path is None else load(Path(path))
        self.warnings: list[str] = []
        self._warn = warn
        self._corrections: dict[tuple[float, Setup, float | None], Correction] = {}
        # Hardware that was changed in the course of a day splits that day.
        c = self.calibration
        dated = [entry.since for entry in (*c.antenna, *c.part)] + [d.since for d in c.delay]
        self._changes_s = sorted({since.timestamp() for since in dated if since})

    def correction(self, frequency_hz: float, setup: Setup, time_s: float | None) -> Correction:
        start_s = None if time_s is None or self.path is None else time_s // DAY_S * DAY_S
        if self._changes_s and time_s is not None and start_s is not None:
            start_s = max([start_s, *(s for s in self._changes_s if s <= time_s)])
        key = (frequency_hz, setup, start_s)
        if (found := self._corrections.get(key)) is None:
            found = self._corrections[key] = self._look_up(*key)
        return found

    def second(self, second: Second) -> Second:
        c = self.correction(second.frequency_hz, second.setup, second.time_s)
        if c.clock is None:
            return second
        return replace(
            second,
            doppler_hz=c.doppler_hz(second.doppler_hz, second.flags),
            phase_cycles=c.phase_cycles(second.phase_cycles, second.elapsed_s, second.flags),
        )

    def minute(self, minute: Minute) -> Minute:
        c = self.correction(minute.frequency_hz, minute.setup, minute.time_s)
        if c.clock is None and c.delay is None:
            return minute
        readings = tuple(_corrected(reading, minute, c) for reading in minute.readings)
        clock_sigma_ms = c.clock_sigma_ms(minute.clock_sigma_ms)
        return replace(minute, readings=readings, clock_sigma_ms=clock_sigma_ms)

    def columns(self, rows: Columns) -> Columns:
        """A piece of any of the store's tables, corrected. Levels gain the field columns."""
        count = length(rows)
        rows = {name: c.copy() if name in _CORRECTED else c for name, c in rows.items()}
        if "quasi_peak_dbfs" in rows:
            rows |= {name: np.full(count, np.nan) for name in _FIELDS}
        if self.path is None or not count:
            return rows
        free = ~has_flag(rows, "reference") if "flags" in rows else np.isnan(rows["reference_hz"])
        for _, index in groups(rows, "source"):
            frequency_hz, setup = float(rows["frequency_hz"][index[0]]), setup_of(rows, index[0])
            for span, c in self._spans(frequency_hz, setup, rows["time_s"][index]):
                if c.offset_db is not None and "quasi_peak_dbfs" in rows:
                    _fill_field(rows, index[span], c, c.offset_db)
                if c.clock:
                    _correct_oscillator(rows, index[span][free[index[span]]], c, c.clock)
                if c.delay:
                    _correct_delay(rows, index[span], c.delay)
        return rows

    def field_column(
        self,
        frequency_hz: float,
        setup: Setup,
        time_s: ArrayLike,
        level_dbfs: ArrayLike,
        sideband: ArrayLike = False,
    ) -> tuple[Column, Column]:
        """The field and the calibration's sigma, NaN where there is none."""
        level = np.asarray(level_dbfs, float) + SIDEBAND_DB * np.asarray(sideband)
        field, sigma = np.full((2, len(level)), np.nan)
        for rows, c in self._spans(frequency_hz, setup, time_s):
            if c.offset_db is not None:
                field[rows] = np.where(c.linear(level[rows]), level[rows] + c.offset_db, np.nan)
                sigma[rows] = c.sigma_db
        return field, np.where(np.isnan(field), np.nan, sigma)

    def doppler_column(
        self,
        frequency_hz: float,
        setup: Setup,
        time_s: ArrayLike,
        doppler_hz: ArrayLike,
        referenced: ArrayLike = False,
    ) -> Column:
        raw_hz = np.asarray(doppler_hz, float)
        shift_hz = np.zeros(len(raw_hz))
        for rows, c in self._spans(frequency_hz, setup, time_s):
            shift_hz[rows] = c.shift_hz()
        return raw_hz + np.where(referenced, 0.0, shift_hz * (1 + raw_hz / frequency_hz))

    def _spans(
        self, frequency_hz: float, setup: Setup, time_s: ArrayLike
    ) -> Iterator[tuple[slice, Correction]]:
        """Runs of rows that share a correction."""
        times = np.asarray(time_s, float)
        days = np.nan_to_num(times // DAY_S, nan=0.5)
        changed = np.diff(np.searchsorted(self._changes_s, times), prepend=-1)
        starts = np.flatnonzero((np.diff(days, prepend=np.nan) != 0) | (changed != 0)).tolist()
        for start, end in zip(starts, [*starts[1:], len(times)], strict=False):
            when = None if np.isnan(times[start]) else float(times[start])
            yield slice(start, end), self.correction(frequency_hz, setup, when)

    def _look_up(self, frequency_hz: float, setup: Setup, start_s: float | None) -> Correction:
        correction = Correction(frequency_hz, setup)
        if self.path is None:
            return correction
        when = None
        if start_s is not None:  # the middle of the day, or of the part of it between changes
            ends_s = [(start_s // DAY_S + 1) * DAY_S, *(s for s in self._changes_s if s > start_s)]
            when = datetime.fromtimestamp((start_s + min(ends_s)) / 2, UTC)
        case = Case(frequency_hz, setup.receiver, setup.gain_db, when)
        clock, delay = find_clock(self.calibration, case), find_delay(self.calibration, case)
        if clock is None and any(entry.ppm is not None for entry in self.calibration.clock):
            self._tell(f"{self.path} has no ppm for {_circuit(case)}, so none is applied.")
        if delay is None and self.calibration.delay:
            self._tell(f"{self.path} has no delay for {_circuit(case)}, so none is applied.")
        if setup.audio or setup.ppm is not None:
            clock = None
        return self._with_field(replace(correction, clock=clock, delay=delay), case)

    def _with_field(self, correction: Correction, case: Case) -> Correction:
        if correction.setup.audio:
            self._tell("Demodulated audio has lost the carrier's level, so it gets no field.")
            return correction
        try:
            chain = find_chain(self.calibration, case)
        except NotCoveredError as error:
            self._tell(f"The field is left empty: {self.path} has {error}.")
            return correction
        if not case.receiver or case.gain_setting_db is None:
            self._tell(
                f"The gain in {self.path} is for {case.equipment}, and so are these measurements. "
                "They are taken to be the same; --receiver and --gain-setting make sure."
            )
        if case.when and abs(case.when - chain.check.date) > STALE:
            self._tell(f"The gain of {_circuit(case)} was measured over a year from these data.")
        limits = chain.history.series.limits_dbfs
        beyond = _Warning(self, f"Levels beyond the linear range of {_circuit(case)} get no field.")
        return replace(
            correction,
            offset_db=chain.offset_db,
            # Widened where few readings stand behind it, so that 1.96 sigma still holds 95 %.
            sigma_db=chain.budget.expanded_db / NORMAL_95,
            linear_dbfs=limits,
            on_nonlinear=beyond if any(map(math.isfinite, limits)) else None,
        )

    def _tell(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if self._warn:
                self._warn(message)


@dataclass(frozen=True)
class _Warning:
    """A warning held back until it is called for."""

    calibrator: Calibrator
    message: str

    def __call__(self) -> None:
        self.calibrator._tell(self.message)


def setup_of(rows: Columns, row: int) -> Setup:
    """How one row of the store was taken."""
    gain_db, ppm, reference_hz = (
        None if math.isnan(rows[name][row]) else float(rows[name][row])
        for name in ("gain_db", "ppm", "reference_hz")
    )
    audio = bool(rows["audio"][row])
    return Setup(rows["receiver"][row], gain_db, audio=audio, ppm=ppm, reference_hz=reference_hz)


def _fill_field(rows: Columns, index: Index, c: Correction, offset_db: float) -> None:
    carrier = rows["carrier_dbfs"][index]
    peak = rows["quasi_peak_dbfs"][index] + SIDEBAND_DB * np.isfinite(rows["sideband_dbfs"][index])
    level = np.where(np.isnan(carrier), peak, carrier)
    known = np.isfinite(level) & c.linear(level)
    sigma_db = np.hypot(c.sigma_db, np.nan_to_num(rows["level_sigma_db"][index]))
    for name, values in zip(
        _FIELDS, (carrier + offset_db, peak + offset_db, sigma_db), strict=True
    ):
        rows[name][index] = np.where(known, values, np.nan)


def _correct_oscillator(rows: Columns, index: Index, c: Correction, clock: Clock) -> None:
    for name in rows.keys() & _DOPPLERS:
        rows[name][index] += c.shift_hz() * (1 + rows[name][index] / c.frequency_hz)
    if "doppler_sigma_hz" in rows:
        own_hz = 1e-6 * clock.sigma_ppm * c.frequency_hz
        rows["doppler_sigma_hz"][index] = np.hypot(rows["doppler_sigma_hz"][index], own_hz)
    if "phase_cycles" in rows:
        by_minute = "station" in rows  # its phase is wrapped, and holds at second 30
        since_s = rows["elapsed_s"][index] + (30 if by_minute else 0.5)
        # The oscillator also timed the seconds, so a true one is shorter by its error.
        turned = c.shift_hz() * since_s / (1 + c.shift_hz() / c.frequency_hz)
        phase = rows["phase_cycles"][index] + turned
        rows["phase_cycles"][index] = (phase + 0.5) % 1 - 0.5 if by_minute else phase


def _correct_delay(rows: Columns, index: Index, delay: Delay) -> None:
    """The delay's error is common to every path, as the clock's is, and so joins it."""
    if "delay_ms" in rows:
        rows["delay_ms"][index] -= delay.delay_ms
    if "clock_sigma_ms" in rows:
        rows["clock_sigma_ms"][index] = np.hypot(rows["clock_sigma_ms"][index], delay.sigma_ms)


def _referenced(flags: Flags | str) -> bool:
    return "reference" in (flags.split(";") if isinstance(flags, str) else flags)


def _circuit(case: Case) -> str:
    name = f"receiver {case.receiver!r}" if case.receiver else "the unnamed receiver"
    return f"{name} at {format_frequency(case.frequency_hz)}"


def _corrected(reading: Reading, minute: Minute, c: Correction) -> Reading:
    flags = minute.flags + reading.flags
    arrivals = tuple(
        replace(
            arrival,
            delay_ms=c.delay_ms(arrival.delay_ms),
            doppler_hz=c.doppler_hz(arrival.doppler_hz, flags),
            doppler_sigma_hz=c.doppler_sigma_hz(arrival.doppler_sigma_hz, flags),
        )
        for arrival in reading.arrivals
    )
    phase = c.phase_cycles(reading.phase_cycles, minute.elapsed_s + 29.5, flags)
    return replace(
        reading,
        doppler_hz=c.doppler_hz(reading.doppler_hz, flags),
        doppler_sigma_hz=c.doppler_sigma_hz(reading.doppler_sigma_hz, flags),
        phase_cycles=None if phase is None else (phase + 0.5) % 1 - 0.5,
        arrivals=arrivals,
    )
