"""Uncertainty budgets in the manner of the GUM (JCGM 100:2008)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

NORMAL_95 = 1.959964
DB_PER_NEPER = 20 / math.log(10)

# What stands in for an uncertainty that the user does not give, as one sigma.
DEFAULT_SIGMA_DB = {
    "generator": 0.5,
    "linearity": 0.1,
    "drift": 0.3,
    "meter": 1.0,
    "table": 1.0,
    "geometry": 1.5,
    "part": 0.2,
}
DEFAULT_VSWR = {
    "generator": 1.2,
    "receiver": 1.5,
    "antenna": 2.0,
    "cable": 1.1,
    "filter": 1.5,
    "preamplifier": 2.0,
}


@dataclass(frozen=True)
class Term:
    """One source of error. Type A comes from the scatter of readings, type B from all else."""

    name: str
    sigma_db: float
    type: str = "B"
    distribution: str = "normal"
    degrees_of_freedom: float = math.inf
    default: bool = False  # assumed, for want of the user's figure


def stated(name: str, sigma_db: float | None, default: str) -> Term:
    """The user's figure, or else the default of that name, marked as such."""
    if sigma_db is None:
        return Term(name, DEFAULT_SIGMA_DB[default], default=True)
    return Term(name, sigma_db)


def reflection(vswr: float) -> float:
    return (vswr - 1) / (vswr + 1)


def mismatch(name: str, round_trips: Iterable[float], default: bool) -> Term:
    """Echoes of known size and unknown phase: each scales the voltage by 1 / |1 - echo|."""
    sigma_db = DB_PER_NEPER * math.hypot(*round_trips) / math.sqrt(2)
    return Term(name, sigma_db, distribution="U-shaped", default=default)


def coverage_factor(degrees_of_freedom: float) -> float:
    """Student's t for a 95 % interval."""
    if degrees_of_freedom > 1e4:
        return NORMAL_95
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))


@dataclass(frozen=True)
class Budget:
    """Independent terms, each with a sensitivity of one."""

    terms: tuple[Term, ...]

    @property
    def sigma_db(self) -> float:
        return math.hypot(*(term.sigma_db for term in self.terms))

    @property
    def degrees_of_freedom(self) -> float:
        """By the Welch-Satterthwaite formula, GUM G.2b."""
        spread = sum(term.sigma_db**4 / term.degrees_of_freedom for term in self.terms)
        return self.sigma_db**4 / spread if spread else math.inf

    @property
    def coverage_factor(self) -> float:
        return coverage_factor(self.degrees_of_freedom)

    @property
    def expanded_db(self) -> float:
        """Half the width of the 95 % interval."""
        return self.coverage_factor * self.sigma_db
