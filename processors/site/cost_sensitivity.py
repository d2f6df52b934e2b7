"""How far the cost of energy moves with each input, the others held at their central values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pydantic import Field

from processors.site.capital import CENTRES
from processors.site.cost_of_energy import Project, Range
from processors.steps import Settings


class Swings(Settings):
    """Either way. The first is from the paper's section 5.1.4, and the others are illustrative."""

    cost_centres: float = Field(0.5, gt=0, le=1)
    energy: float = Field(0.1, gt=0, lt=1)
    discount_rate: float = Field(0.02, gt=0, le=0.5)
    years: int = Field(5, ge=1, le=50)


@dataclass(frozen=True)
class Variation:
    """An input's low and high values, or factors on it, and the project at each."""

    name: str
    unit: str
    values: tuple[float, ...]
    projects: tuple[Project, ...]


def variations(
    project: Project, tidal: Range, wind: Range | None, swings: Swings, capex_unit: str
) -> Iterator[Variation]:
    values: tuple[float, ...] = (tidal.low, tidal.high)
    yield Variation("tidal_capex", capex_unit, values, tuple(map(project.priced, values)))

    energies, factors = project.energies, (1 - swings.energy, 1 + swings.energy)
    scaled = (
        replace(energies, tidal=energies.tidal * it, tidal_alone=energies.tidal_alone * it)
        for it in factors
    )
    projects = tuple(replace(project, energies=it) for it in scaled)
    yield Variation("tidal_energy", "factor", factors, projects)

    rate = project.discount_rate
    values = (max(rate - swings.discount_rate, 0), rate + swings.discount_rate)
    projects = tuple(replace(project, discount_rate=it) for it in values)
    yield Variation("discount_rate", "a year", values, projects)

    lives = (max(project.years - swings.years, 1), project.years + swings.years)
    yield Variation("years", "years", lives, tuple(replace(project, years=it) for it in lives))
    if not wind:
        return

    values = (wind.low, wind.high)
    projects = tuple(project.priced(wind=it) for it in values)
    yield Variation("wind_capex", capex_unit, values, projects)

    scaled = (replace(energies, wind=energies.wind * it) for it in factors)
    projects = tuple(replace(project, energies=it) for it in scaled)
    yield Variation("wind_energy", "factor", factors, projects)

    factors = (1 - swings.cost_centres, 1 + swings.cost_centres)
    for centre in CENTRES:
        if cost := project.farm.wind_structures_cost(centre):
            projects = tuple(replace(project, overrun_m=cost * (it - 1)) for it in factors)
            yield Variation(centre, "factor", factors, projects)
