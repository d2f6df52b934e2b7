"""The file that describes an array's costs, joined with what the other studies saved."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from monitor.study.cost_sources import read_energies, read_steel
from monitor.study.inputs import StudyFile, load_study
from processors.errors import InputError
from processors.site.capital import (
    Assumptions,
    Farm,
    Shares,
    Structure,
    Technology,
    steel_area_m2,
)
from processors.site.cost_of_energy import HOURS_A_YEAR, Energies, Project, Range
from processors.site.cost_sensitivity import Swings
from processors.site.structures import LOW_CURRENT, TIDAL_ROTORS, Kind, has_wind
from processors.steps import Settings

_MOST_M_PER_MW = 1000
_Count = Annotated[int, Field(ge=0, le=100_000)]
# The least would be a wall given in metres.
_Wall = Annotated[float, Field(ge=1)]


class _Capex(Settings):
    low: PositiveFloat
    central: PositiveFloat | None = None
    high: PositiveFloat

    @model_validator(mode="after")
    def _rise(self) -> Self:
        if not self.low <= self.range.central <= self.high:
            raise ValueError("low, central and high must not fall; put them in that order")
        if self.high > _MOST_M_PER_MW:
            raise ValueError(f"is over {_MOST_M_PER_MW}; give it in millions a MW")
        return self

    @property
    def range(self) -> Range:
        return Range(self.low, self.central or (self.low + self.high) / 2, self.high)


class _Technology(Settings):
    power_kw: float = Field(le=1e5)
    capex_m_per_mw: _Capex
    shares: Shares

    @model_validator(mode="after")
    def _is_in_kw(self) -> Self:
        if self.power_kw < 20:
            raise ValueError("power_kw is under 20; give one turbine's rating in kW, not MW")
        return self

    @property
    def central(self) -> Technology:
        return Technology(self.power_kw / 1e3, self.capex_m_per_mw.range.central, self.shares)


class _Counts(Settings):
    T1: _Count = 0
    T2: _Count = 0
    W1: _Count = 0
    T1W1: _Count = 0
    T2W1: _Count = 0


class _Walls(Settings):
    W1_low_current: _Wall
    W1: _Wall | None = None
    T1W1: _Wall | None = None
    T2W1: _Wall | None = None


class _Piles(Settings):
    diameter_m: PositiveFloat = Field(le=30)
    wall_mm: _Walls

    @model_validator(mode="after")
    def _are_tubes(self) -> Self:
        for name, wall in self.wall_mm:
            if wall and wall > 500 * self.diameter_m:
                raise ValueError(f"wall_mm.{name} is more than the pile's radius; check both")
        return self

    def areas(self) -> dict[str, float]:
        return {name: steel_area_m2(self.diameter_m, wall) for name, wall in self.wall_mm if wall}


class _Energy(Settings):
    capacity_factor: float | None = Field(None, ge=0, le=1)
    annual_mwh: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _is_given_once(self) -> Self:
        if (self.capacity_factor is None) == (self.annual_mwh is None):
            raise ValueError("give just one of capacity_factor and annual_mwh")
        return self


class _Energies(Settings):
    tidal: _Energy
    wind: _Energy | None = None
    tidal_alone: _Energy | None = None


class _CostFile(StudyFile):
    currency: str = Field("GBP", min_length=1, max_length=8)
    discount_rate: float = Field(0.1, ge=0)
    years: int = Field(20, ge=1, le=100)
    structures: _Counts
    tidal: _Technology
    wind: _Technology | None = None
    energy: _Energies | None = None
    piles: _Piles | None = None
    assumptions: Assumptions = Assumptions()
    sensitivity: Swings = Swings()

    @property
    def counts(self) -> dict[Kind, int]:
        return {kind: getattr(self.structures, kind) for kind in TIDAL_ROTORS}

    @model_validator(mode="after")
    def _is_an_array(self) -> Self:
        counted = [kind for kind, count in self.counts.items() if count]
        if self.discount_rate > 0.5:
            raise ValueError("discount_rate: is over 0.5; give a fraction, such as 0.1 for 10 %")
        if not any(TIDAL_ROTORS[it] for it in counted):
            raise ValueError("structures: none has a tidal rotor; count some, such as T1 = 10")
        if not self.wind and any(map(has_wind, counted)):
            raise ValueError("structures: some have a wind turbine, so add the table [wind]")
        return self


@dataclass(frozen=True)
class CostStudy:
    project: Project
    tidal_capex: Range
    wind_capex: Range | None
    swings: Swings
    currency: str
    notices: list[str]

    @property
    def adds_wind(self) -> bool:
        return bool(self.project.farm.wind_counts)

    @property
    def capex_unit(self) -> str:
        return f"{self.currency} m/MW"


def read_cost_study(path: Path, yield_path: Path | None, support_path: Path | None) -> CostStudy:
    file, notices = load_study(path, _CostFile), list[str]()
    wind = file.wind.central if file.wind else None
    ratios = _steel_ratios(path, file, support_path, notices)
    farm = Farm(file.counts, file.tidal.central, wind, ratios, file.assumptions)
    if yield_path:
        energies = read_energies(yield_path, farm, path, notices)
    else:
        energies = _stated_energies(path, file.energy, farm, notices)
    if energies.tidal_alone <= 0:
        raise InputError(
            f"{yield_path or path}: the tidal array gives no energy, so it has no cost of energy; "
            "check the currents and the turbine"
        )
    for name, mwh, mw in (
        ("tidal", energies.tidal, farm.tidal_mw),
        ("tidal_alone", energies.tidal_alone, farm.tidal_mw),
        ("wind", energies.wind, farm.wind_mw),
    ):
        _check_energy(f"{yield_path or path}: the {name} energy", mwh, mw, notices)
    if not 0.9 <= energies.tidal / energies.tidal_alone <= 1.02:
        notices.append(
            f"The wind's piles change the tidal energy by "
            f"{100 * (energies.tidal / energies.tidal_alone - 1):+.0f} %, which counts as the "
            "wind's doing. Check that tidal and tidal_alone describe the same rotors."
        )
    return CostStudy(
        Project(farm, energies, file.discount_rate, file.years),
        file.tidal.capex_m_per_mw.range,
        file.wind.capex_m_per_mw.range if file.wind else None,
        file.sensitivity,
        file.currency,
        notices,
    )


def _check_energy(what: str, mwh: float, mw: float, notices: list[str]) -> None:
    most = mw * HOURS_A_YEAR
    if mwh > 1.003 * most:  # a leap year's
        raise InputError(f"{what} is more than {mw:g} MW can give; give MWh for one year")
    if mwh < 0.05 * most:
        notices.append(
            f"{what} is a capacity factor of only {mwh / most:.2g}. It must be in MWh, and for "
            "all the turbines."
        )


def _stated_energies(
    path: Path, stated: _Energies | None, farm: Farm, notices: list[str]
) -> Energies:
    def mwh(energy: _Energy, capacity_mw: float) -> float:
        return energy.annual_mwh or (energy.capacity_factor or 0) * capacity_mw * HOURS_A_YEAR

    if not stated:
        raise InputError(f"{path}: add the table [energy], or give --yield FILE")
    tidal = mwh(stated.tidal, farm.tidal_mw)
    if not farm.wind_counts:
        if stated.wind or stated.tidal_alone:
            notices.append("No structure has a wind turbine, so only energy.tidal is used.")
        return Energies(tidal, 0, tidal)
    if not stated.wind:
        raise InputError(f"{path}: some structures have a wind turbine, so give energy.wind")
    if not stated.tidal_alone:
        notices.append("With no energy.tidal_alone, the piles' wakes are taken to cost nothing.")
    alone = mwh(stated.tidal_alone or stated.tidal, farm.tidal_mw)
    return Energies(tidal, mwh(stated.wind, farm.wind_mw), alone)


def _steel_ratios(
    path: Path, file: _CostFile, support_path: Path | None, notices: list[str]
) -> dict[Kind, float]:
    built = [kind for kind, count in file.counts.items() if count]
    needed: list[Structure] = [it for it in built if has_wind(it)]
    if support_path:
        turbines = {"tidal": file.tidal, "wind": file.wind if needed else None}
        ratings = {name: it.power_kw for name, it in turbines.items() if it}
        areas = read_steel(support_path, built, ratings, notices)
    elif needed and not file.piles:
        raise InputError(f"{path}: add the table [piles], or give --support FILE")
    else:
        areas = file.piles.areas() if file.piles else {}
        for kind in (it for it in needed if it not in areas):
            raise InputError(f"{path}: [structures] counts {kind}, so give piles.wall_mm.{kind}")
    if LOW_CURRENT not in areas:
        return {}
    ratios = {
        it: areas[it] / areas[LOW_CURRENT] for it in TIDAL_ROTORS if has_wind(it) and it in areas
    }
    if lighter := [it for it in built if ratios.get(it, 1) < 0.999]:
        notices.append(
            f"{' and '.join(lighter)}: less steel than in a low current makes the foundation "
            "cheaper than at an ordinary wind farm. Check the walls and diameters."
        )
    return ratios
