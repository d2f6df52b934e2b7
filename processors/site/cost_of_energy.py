"""The levelised capital cost of energy of a tidal array, alone and with wind turbines.

Capital is spent at the start, and equal energy comes at the end of each year. Operating costs
are left out, as in equation 2 of Lande-Sudall, Stallard and Stansby's study of co-location's costs.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from processors.site.capital import Farm

# The custom in costing, for capacity factors. A year with its leap days is 0.07 % longer.
HOURS_A_YEAR = 8760
_TIDAL_PRICES = 101
_DEAREST_M_PER_MW = 1e9


class Range(NamedTuple):
    low: float
    central: float
    high: float


@dataclass(frozen=True)
class Energies:
    """MWh a year. `tidal_alone` is from the same rotors, without the wakes of the wind's piles."""

    tidal: float
    wind: float
    tidal_alone: float

    @property
    def combined(self) -> float:
        return self.tidal + self.wind

    @property
    def added(self) -> float:
        return self.combined - self.tidal_alone


def annuity(discount_rate: float, years: int) -> float:
    """The present worth of 1 at the end of each year."""
    return sum((1 + discount_rate) ** -year for year in range(1, years + 1))


def levelised_cost(capital_m: float, annual_mwh: float, discount_rate: float, years: int) -> float:
    """Money a MWh, from capital in millions. NaN where there is no energy to bear it."""
    if annual_mwh <= 0:
        return math.nan
    return capital_m * 1e6 / (annual_mwh * annuity(discount_rate, years))


@dataclass(frozen=True)
class Project:
    farm: Farm
    energies: Energies
    discount_rate: float
    years: int
    # Millions that the structures with wind cost beyond the model's figure.
    overrun_m: float = 0.0

    def priced(self, tidal: float | None = None, wind: float | None = None) -> "Project":
        """At other capital costs, in millions a MW."""
        farm = self.farm
        if tidal is not None:
            farm = replace(farm, tidal=replace(farm.tidal, capex_m_per_mw=tidal))
        if wind is not None and farm.wind:
            farm = replace(farm, wind=replace(farm.wind, capex_m_per_mw=wind))
        return replace(self, farm=farm)

    def figures(self) -> dict[str, float]:
        """Capital in millions, and costs of energy in money a MWh."""
        alone, combined = self.farm.capital_alone(), self.farm.capital() + self.overrun_m
        energies, terms = self.energies, (self.discount_rate, self.years)
        cost_alone = levelised_cost(alone, energies.tidal_alone, *terms)
        cost = levelised_cost(combined, energies.combined, *terms)
        return {
            "capital_tidal_alone": alone,
            "capital_combined": combined,
            "capital_added": combined - alone,
            "lcoe_tidal_alone": cost_alone,
            "lcoe_combined": cost,
            "lcoe_change": 100 * (cost / cost_alone - 1),
            "lcoe_added_energy": levelised_cost(combined - alone, energies.added, *terms),
        }


def break_even_wind_capex(project: Project) -> float:
    """Millions a MW, as an ordinary wind farm is priced, that leave the cost of energy unchanged.

    NaN if it rises even when that is nothing.
    """

    def change(capex: float) -> float:
        return project.priced(wind=capex).figures()["lcoe_change"]

    if not change(0) <= 0 < change(_DEAREST_M_PER_MW):
        return math.nan
    return float(brentq(change, 0, _DEAREST_M_PER_MW))


def break_even_wind_capacity_factor(project: Project) -> float:
    """That which leaves the cost of energy unchanged. Above 1, no wind is enough."""
    farm, energies = project.farm, project.energies
    needed_mwh = energies.tidal_alone * farm.capital() / farm.capital_alone() - energies.tidal
    return max(needed_mwh, 0) / (farm.wind_mw * HOURS_A_YEAR)


def ranges(project: Project, tidal: Range, wind: Range | None) -> dict[str, Range]:
    """Each figure's least and most, with the two capital costs anywhere in their own ranges.

    Moving both together, as the paper does, hides the worst case: dear wind with cheap tide.
    """

    def figures(it: Project) -> dict[str, float]:
        needed = (
            {"break_even_wind_capacity_factor": break_even_wind_capacity_factor(it)} if wind else {}
        )
        return it.figures() | needed

    # All rise with the wind's cost, but the added capital can be least at a middling tidal cost.
    cases = [
        figures(project.priced(tidal_capex, wind_capex))
        for tidal_capex in np.linspace(tidal.low, tidal.high, _TIDAL_PRICES).tolist()
        for wind_capex in ((wind.low, wind.high) if wind else (None,))
    ]
    central = figures(project.priced(tidal.central, wind.central if wind else None))
    found = {}
    for name, middle in central.items():
        values = np.array([middle, *(it[name] for it in cases)])
        found[name] = Range(float(values.min()), middle, float(values.max()))
    if wind:
        found["break_even_wind_capex"] = Range(
            *(break_even_wind_capex(project.priced(tidal=it)) for it in tidal)
        )
    return found
