"""What a calibration file holds. Field names are the file's keys."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from calib.budget import Term

PART_KINDS = ("cable", "filter", "preamplifier")
COVERED_SHARE = 0.01  # of its frequency, on either side of a single tone or point


@dataclass(frozen=True, kw_only=True)
class Entry:
    date: datetime  # of the measurement, where that is known
    receiver: str = ""
    method: str = "given"
    inputs: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True, kw_only=True)
class Gain(Entry):
    """One tone of known level, as the receiver read it."""

    frequency_hz: float
    gain_setting_db: float | None = None
    input_dbuv: float
    output_dbfs: float
    receiver_vswr: float | None = None
    uncertainty: tuple[Term, ...] = ()

    @property
    def gain_db(self) -> float:
        return self.output_dbfs - self.input_dbuv


@dataclass(frozen=True)
class Point:
    frequency_hz: float
    value_db: float
    sigma_db: float | None = None  # this point's own, on top of the entry's terms
    reflection_in: float | None = None  # magnitudes, against 50 ohms
    reflection_out: float | None = None


@dataclass(frozen=True, kw_only=True)
class Curve(Entry):
    """Decibels against frequency. With no receiver named, it serves every receiver."""

    since: datetime | None = None  # when it was installed; earlier data keeps earlier entries
    vswr: float | None = None
    uncertainty: tuple[Term, ...] = ()
    points: tuple[Point, ...]


@dataclass(frozen=True, kw_only=True)
class Antenna(Curve):
    """The antenna factor in dB/m: the field less the voltage."""

    includes_feed: bool = False  # the voltage is at the receiver, so parts are not added
    through_receiver: bool = False  # it was read by this receiver, so the generator's error cancels


@dataclass(frozen=True, kw_only=True)
class Part(Curve):
    """The loss of something between antenna and receiver. A gain is a negative loss."""

    kind: str = "cable"
    name: str = "cable"


@dataclass(frozen=True, kw_only=True)
class Delay(Entry):
    frequency_hz: float | None = None  # None: every frequency
    since: datetime | None = None
    delay_ms: float
    sigma_ms: float


@dataclass(frozen=True, kw_only=True)
class Clock(Entry):
    """The oscillator's error, which is applied, and the clock's at `date`, which is a record."""

    ppm: float | None = None
    sigma_ppm: float = 0.0
    offset_ms: float | None = None
    offset_sigma_ms: float | None = None
    rate_ms_day: float | None = None
    rate_sigma_ms_day: float | None = None
    ageing_ms_day2: float | None = None
    ageing_sigma_ms_day2: float | None = None


@dataclass(frozen=True)
class Calibration:
    """Entries of each kind, in the order that they were added."""

    gain: tuple[Gain, ...] = ()
    antenna: tuple[Antenna, ...] = ()
    part: tuple[Part, ...] = ()
    delay: tuple[Delay, ...] = ()
    clock: tuple[Clock, ...] = ()


def same_name(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()


def near(frequency_hz: float, tone_hz: float) -> bool:
    return abs(frequency_hz - tone_hz) <= COVERED_SHARE * tone_hz * (1 + 1e-9)
