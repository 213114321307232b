"""Antenna factors of electrically small antennas, from their dimensions and load."""

import math
from dataclasses import dataclass

from calib.entries import Point
from calib.errors import CalibrationError
from calib.quantities import FREE_SPACE_OHMS, LIGHT_M_S

LOWEST_HZ = 10e3
POINTS_A_DECADE = 20
MU_0 = FREE_SPACE_OHMS / LIGHT_M_S
COPPER_OHM_M = 1.72e-8


@dataclass(frozen=True)
class Load:
    ohms: float = 50.0
    farads: float = 0.0  # in parallel

    def share(self, source_ohms: complex, frequency_hz: float) -> float:
        """How much of a source's open-circuit voltage appears across the load."""
        siemens = 1 / self.ohms + 2j * math.pi * frequency_hz * self.farads
        return 1 / abs(1 + source_ohms * siemens)


@dataclass(frozen=True)
class Loop:
    """An untuned, circular, air-cored loop with the station in its plane."""

    diameter_m: float
    wire_diameter_m: float
    turns: int = 1
    measured_henries: float | None = None

    @property
    def wire_m(self) -> float:
        return self.turns * math.pi * self.diameter_m

    @property
    def highest_hz(self) -> float:
        """The current is uniform while the wire is under a tenth of a wavelength."""
        return LIGHT_M_S / (10 * self.wire_m)

    @property
    def henries(self) -> float:
        bundle_m = self.wire_diameter_m * math.sqrt(self.turns)
        one_turn = MU_0 * self.diameter_m / 2 * (math.log(8 * self.diameter_m / bundle_m) - 2)
        return self.measured_henries or self.turns**2 * one_turn

    def height_m(self, frequency_hz: float) -> float:
        area_m2 = math.pi * self.diameter_m**2 / 4
        return 2 * math.pi * self.turns * area_m2 * frequency_hz / LIGHT_M_S

    def ohms(self, frequency_hz: float) -> complex:
        radius_m = self.wire_diameter_m / 2
        skin_m = min(math.sqrt(COPPER_OHM_M / (math.pi * frequency_hz * MU_0)), radius_m)
        copper = COPPER_OHM_M * self.wire_m / (math.pi * skin_m * (2 * radius_m - skin_m))
        return complex(copper, 2 * math.pi * frequency_hz * self.henries)


@dataclass(frozen=True)
class Whip:
    """A vertical rod on a ground plane, by the formulas of CISPR 16-1-4 for monopoles."""

    length_m: float
    wire_diameter_m: float

    @property
    def highest_hz(self) -> float:
        return LIGHT_M_S / (8 * self.length_m)

    def height_m(self, frequency_hz: float) -> float:
        wavenumber = 2 * math.pi * frequency_hz / LIGHT_M_S
        return math.tan(wavenumber * self.length_m / 2) / wavenumber

    def ohms(self, frequency_hz: float) -> complex:
        angle = 2 * math.pi * frequency_hz / LIGHT_M_S * self.length_m
        slenderness = math.log(2 * self.length_m / self.wire_diameter_m) - 1
        reactance = FREE_SPACE_OHMS / (2 * math.pi) * slenderness / math.tan(angle)
        return complex(10 * angle**2, -reactance)


def factor_points(antenna: Loop | Whip, load: Load) -> tuple[Point, ...]:
    """The factor from 10 kHz to where the antenna stops being small."""
    size_m = antenna.diameter_m if isinstance(antenna, Loop) else antenna.length_m
    turns = antenna.turns if isinstance(antenna, Loop) else 1
    if not 0 < 10 * antenna.wire_diameter_m * math.sqrt(turns) <= size_m:
        raise CalibrationError("The wire must be thin beside the antenna. Check both sizes.")
    if antenna.highest_hz <= LOWEST_HZ:
        raise CalibrationError("This antenna is small at no frequency. Calibrate it by comparison.")
    steps = math.ceil(POINTS_A_DECADE * math.log10(antenna.highest_hz / LOWEST_HZ))
    grid_hz = [LOWEST_HZ * 10 ** (step / POINTS_A_DECADE) for step in range(steps)]
    points = []
    for frequency_hz in sorted({float(f"{hz:.3g}") for hz in (*grid_hz, antenna.highest_hz)}):
        source_ohms = antenna.ohms(frequency_hz)
        volts = antenna.height_m(frequency_hz) * load.share(source_ohms, frequency_hz)
        # Any other load is an amplifier's input, whose own output then faces the feed.
        direct = abs((source_ohms - 50) / (source_ohms + 50)) if load.ohms == 50 else None
        points.append(Point(frequency_hz, -20 * math.log10(volts), reflection_out=direct))
    return tuple(points)
