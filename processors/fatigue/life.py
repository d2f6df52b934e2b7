"""The life that follows from Miner damage if it goes on at the rate measured, and how surely."""

import math
from dataclasses import dataclass

import numpy as np

from processors.samples import Floats

YEAR_S = 365.25 * 86_400
# Half a synodic month. A shorter record has seen mostly springs or mostly neaps.
SPRING_NEAP_S = 14.765 * 86_400
STEPS_A_CYCLE = 15
STEP_S = SPRING_NEAP_S / STEPS_A_CYCLE
CONFIDENCE = 0.95
FEWEST_CYCLES = 2
# A record that is unbroken for a period or more never leans further than 0.22.
_MOST_LEAN = 0.25
# Records more often lack their share of storms than exceed it, so the interval reaches further
# towards a short life: by this many times the relative standard error. See benchmarks/life.py.
_SKEW = 2.0


def projected_life_years(damage: float, seconds_with_data: float) -> float:
    """From new to a damage of 1. Gaps are taken to do damage at the same rate.

    Infinite with no damage, and NaN with no record.
    """
    if not seconds_with_data > 0 or math.isnan(damage):
        return math.nan
    return seconds_with_data / YEAR_S / damage if damage > 0 else math.inf


@dataclass(frozen=True)
class History:
    """The damage and the seconds with data in each of consecutive steps of `STEP_S`."""

    damage: Floats
    seconds: Floats

    @property
    def cycles(self) -> float:
        """The time with data, in spring-neap cycles."""
        return float(self.seconds.sum()) / SPRING_NEAP_S

    @property
    def favours_springs_or_neaps(self) -> bool:
        return self._lean(SPRING_NEAP_S) > _MOST_LEAN

    @property
    def has_every_season(self) -> bool:
        return len(self.seconds) * STEP_S >= YEAR_S - STEP_S and self._lean(YEAR_S) <= _MOST_LEAN

    @property
    def worst_step_share(self) -> float:
        return float(self.damage.max() / total) if (total := self.damage.sum()) > 0 else 0.0

    def _lean(self, period_s: float) -> float:
        """0 if the data lie evenly round a period, and 1 if all are at one phase of it."""
        phases = np.exp(2j * np.pi * np.arange(len(self.seconds)) * STEP_S / period_s)
        return float(abs(phases @ self.seconds) / total) if (total := self.seconds.sum()) else 0.0


def rate_factors(history: History, load_error: float = 0.0) -> tuple[float, float]:
    """The 95 % bounds of the long-run damage rate, as multiples of the rate measured.

    The variance is that of a circular block bootstrap of the ratio of damage to time, in closed
    form, with blocks of a spring-neap cycle: so the tide's beat cancels, and a storm stays whole.
    The bounds are Student's, on the logarithm. `load_error` is a 95 % bound on the logarithm of
    the damage from other causes, and adds in quadrature. NaN where the record supports none.
    """
    from scipy.special import stdtrit  # slow to import, and the service should start quickly

    cycles, total = history.cycles, history.damage.sum()
    if cycles < FEWEST_CYCLES or history.favours_springs_or_neaps or not total > 0:
        return math.nan, math.nan
    excess = history.damage / total - history.seconds / history.seconds.sum()
    wrapped = np.concatenate([excess, excess[: STEPS_A_CYCLE - 1]])
    blocks = np.convolve(wrapped, np.ones(STEPS_A_CYCLE), "valid")
    error = math.sqrt((blocks**2).sum() / STEPS_A_CYCLE * cycles / (cycles - 1))
    reach = error * float(stdtrit(cycles - 1, (1 + CONFIDENCE) / 2))
    below, above = (math.hypot(it, load_error) for it in (reach, reach * (1 + _SKEW * error)))
    return math.exp(-below), math.exp(above)


@dataclass(frozen=True)
class Service:
    """How long a part has served: before its record began, and since, gaps included."""

    years_before: float
    years_since: float
    # Of the years before. None takes them to have done damage at the record's rate.
    prior_damage: float | None = None

    @property
    def years(self) -> float:
        return self.years_before + self.years_since

    def used(self, damage_a_year: float) -> float:
        if self.prior_damage is None:
            return damage_a_year * self.years
        return self.prior_damage + damage_a_year * self.years_since

    def life_years(self, damage_a_year: float) -> float:
        """The age at which the damage reaches 1."""
        from_new = projected_life_years(damage_a_year, YEAR_S)
        if self.prior_damage is None:
            return from_new
        return self.years_before + (1 - self.prior_damage) * from_new


@dataclass(frozen=True)
class Projection:
    """`used` and `due` are shares of the whole life. The bounds are NaN with no interval."""

    used: float
    due: float
    years: float
    low_years: float
    high_years: float
    remaining_years: float
    design_years: float

    @property
    def verdict(self) -> str:
        if self.high_years < self.design_years:
            return "over budget"
        return "within budget" if self.low_years >= self.design_years else "undecided"


def project(
    history: History,
    service: Service,
    design_years: float,
    slope: float,
    load_uncertainty: float = 0.0,
) -> Projection:
    """`load_uncertainty` is a 95 % bound on the error of every range, as a share of it.

    It acts on damage by the power of `slope`, the S-N curve's steepest.
    """
    seconds = float(history.seconds.sum())
    rate = float(history.damage.sum()) / seconds * YEAR_S if seconds > 0 else math.nan
    least, most = rate_factors(history, slope * math.log1p(load_uncertainty))
    years, low, high = (service.life_years(rate * it) for it in (1, most, least))
    due, remaining = service.years / design_years, float(np.maximum(years - service.years, 0))
    return Projection(service.used(rate), due, years, low, high, remaining, design_years)
