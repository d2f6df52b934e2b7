"""What each kind of structure costs to build, by cost centre.

After table 7 of Lande-Sudall, Stallard and Stansby's study of co-location's costs. Money is in
millions of any one currency.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from processors.site.structures import LOW_CURRENT, TIDAL_ROTORS, Kind, has_wind
from processors.steps import Settings

Structure = Kind | Literal["W1_low_current"]
# Of a tidal device's installation, the foundation, the cable and its one lift take a third each.
_LIFT_SHARE = 1 / 3


class Shares(Settings):
    """Of a technology's capital cost. The paper shows its own only as a figure."""

    tower: float = Field(ge=0)
    foundation: float = Field(ge=0)
    installation: float = Field(ge=0)
    electrical: float = Field(ge=0)
    generator: float = Field(ge=0)
    other: float = Field(0, ge=0)

    @model_validator(mode="after")
    def _add_to_one(self) -> Self:
        if abs((total := sum(self.model_dump().values())) - 1) > 1e-6:
            raise ValueError(f"they add to {total:.7g}; give fractions that add to 1")
        return self

    def of(self, cost: float) -> dict[str, float]:
        return {centre: getattr(self, centre) * cost for centre in CENTRES}


CENTRES = tuple(Shares.model_fields)


class Assumptions(Settings):
    """The defaults are from the paper's sections 4, 5.1 and 5.3."""

    wind_lifts: int = Field(4, ge=1, le=100)
    # Further lifts for each tidal rotor on a wind turbine's pile.
    rotor_lifts: int = Field(0, ge=0, le=100)
    # Of a tidal device's electrical cost, its own connection: 20 % of the cabling's 34 %.
    connection_share: float = Field(0.068, ge=0, le=1)
    # Of a wind foundation's cost, the part that grows with its steel.
    steel_share: float = Field(1, ge=0, le=1)
    # In a strong current, a smaller wind turbine's foundation costs as much as this one's.
    least_foundation_kw: float = Field(3000, ge=0, le=1e5)


@dataclass(frozen=True)
class Technology:
    """One rotor's rating, and what a farm of nothing else costs."""

    power_mw: float
    capex_m_per_mw: float
    shares: Shares

    def centres(self, capacity_mw: float) -> dict[str, float]:
        return self.shares.of(self.capex_m_per_mw * capacity_mw)


def steel_area_m2(diameter_m: float, wall_mm: float) -> float:
    """A tube's section, which its mass follows when piles are of one length."""
    return math.pi * wall_mm / 1e3 * (diameter_m - wall_mm / 1e3)


def tidal_cost(rotors: int, tidal: Technology) -> dict[str, float]:
    """The paper has no T2, so that is taken to save nothing over two T1s."""
    return tidal.centres(rotors * tidal.power_mw)


def wind_pile_cost(
    rotors: int, tidal: Technology, wind: Technology, steel_ratio: float, assumed: Assumptions
) -> dict[str, float]:
    """A wind turbine in a strong current, with this many tidal rotors on its pile.

    `steel_ratio` is the pile's steel over that of the same wind turbine in a low current.
    """
    usual, device = wind.centres(wind.power_mw), tidal_cost(1, tidal)
    founded = wind.centres(max(wind.power_mw, assumed.least_foundation_kw / 1e3))["foundation"]
    lift = _LIFT_SHARE * device["installation"]
    # The paper's rule alone can make a tide race cheaper to build in than still water.
    erected = max(device["installation"] + (assumed.wind_lifts - 1) * lift, usual["installation"])
    # It exports as that many tidal devices would, through one connection.
    devices = wind.power_mw / tidal.power_mw
    connected = devices - (devices - 1) * assumed.connection_share + rotors
    return {
        "tower": usual["tower"],
        "foundation": founded * (1 + assumed.steel_share * (steel_ratio - 1)),
        "installation": erected + rotors * assumed.rotor_lifts * lift,
        "electrical": connected * device["electrical"],
        "generator": usual["generator"] + rotors * device["generator"],
        "other": usual["other"] + rotors * device["other"],
    }


@dataclass(frozen=True)
class Farm:
    counts: Mapping[Kind, int]
    tidal: Technology
    wind: Technology | None
    # Of each kind with a wind turbine whose steel is known, which includes all that are counted.
    steel_ratios: Mapping[Kind, float]
    assumed: Assumptions

    @property
    def rotors(self) -> int:
        return sum(TIDAL_ROTORS[kind] * count for kind, count in self.counts.items())

    @property
    def wind_counts(self) -> dict[Kind, int]:
        return {kind: count for kind, count in self.counts.items() if count and has_wind(kind)}

    @property
    def tidal_mw(self) -> float:
        return self.rotors * self.tidal.power_mw

    @property
    def wind_mw(self) -> float:
        return sum(self.wind_counts.values()) * self.wind.power_mw if self.wind else 0.0

    def capacity_mw(self, structure: Structure) -> float:
        wind_mw = self.wind.power_mw if self.wind else math.nan
        if structure == LOW_CURRENT:
            return wind_mw
        return TIDAL_ROTORS[structure] * self.tidal.power_mw + (
            wind_mw if has_wind(structure) else 0
        )

    def cost(self, structure: Structure) -> dict[str, float]:
        """Of one, by centre. NaN where the wind turbine or the steel is unknown."""
        if structure != LOW_CURRENT and not has_wind(structure):
            return tidal_cost(TIDAL_ROTORS[structure], self.tidal)
        if not self.wind:
            return dict.fromkeys(CENTRES, math.nan)
        if structure == LOW_CURRENT:
            return self.wind.centres(self.wind.power_mw)
        steel = self.steel_ratios.get(structure, math.nan)
        return wind_pile_cost(TIDAL_ROTORS[structure], self.tidal, self.wind, steel, self.assumed)

    def capital_alone(self) -> float:
        """Of the same rotors on tidal supports, with no wind turbines."""
        return self.tidal_mw * self.tidal.capex_m_per_mw

    def capital(self) -> float:
        counted = ((kind, count) for kind, count in self.counts.items() if count)
        return sum(count * sum(self.cost(kind).values()) for kind, count in counted)

    def wind_structures_cost(self, centre: str) -> float:
        return sum(count * self.cost(kind)[centre] for kind, count in self.wind_counts.items())
