"""A study of cost as tables, and in words."""

import math

import pandas as pd

from monitor.study.cost_file import CostStudy
from processors.site.capital import Structure
from processors.site.cost_of_energy import HOURS_A_YEAR, Range, ranges
from processors.site.cost_sensitivity import variations
from processors.site.structures import LOW_CURRENT

_STRUCTURES: tuple[Structure, ...] = ("T1", "T2", LOW_CURRENT, "W1", "T1W1", "T2W1")


def summary(study: CostStudy) -> pd.DataFrame:
    wind = study.wind_capex if study.adds_wind else None
    found, energies = ranges(study.project, study.tidal_capex, wind), study.project.energies
    for name in ("tidal_alone", "combined", "added"):
        found[f"energy_{name}"] = Range(math.nan, getattr(energies, name), math.nan)
    capital, cost = f"{study.currency} m", f"{study.currency}/MWh"
    units = {
        "energy_tidal_alone": "MWh/year",
        "energy_combined": "MWh/year",
        "energy_added": "MWh/year",
        "capital_tidal_alone": capital,
        "capital_combined": capital,
        "capital_added": capital,
        "lcoe_tidal_alone": cost,
        "lcoe_combined": cost,
        "lcoe_change": "%",
        "lcoe_added_energy": cost,
        "break_even_wind_capex": study.capex_unit,
        "break_even_wind_capacity_factor": "fraction",
    }
    rows = [(it, unit, *found[it]) for it, unit in units.items() if wind or "alone" in it]
    return pd.DataFrame(rows, columns=["quantity", "unit", *Range._fields])


def structures(study: CostStudy) -> pd.DataFrame:
    """One of each kind, built or not, in millions."""
    project, farm = study.project, study.project.farm
    winds = study.wind_capex or (None,) * 3
    farms = [project.priced(*it).farm for it in zip(study.tidal_capex, winds, strict=True)]
    rows = []
    for name in _STRUCTURES if farm.wind else _STRUCTURES[:2]:
        capacity, centres = farm.capacity_mw(name), farm.cost(name)
        row = {
            "structure": name,
            "count": 0 if name == LOW_CURRENT else farm.counts[name],
            "capacity_mw": capacity,
            "steel_ratio": 1.0 if name == LOW_CURRENT else farm.steel_ratios.get(name, math.nan),
        }
        row |= centres | {"total": sum(centres.values())}
        for level, priced in zip(Range._fields, farms, strict=True):
            row[f"{level}_per_mw"] = sum(priced.cost(name).values()) / capacity
        rows.append(row)
    return pd.DataFrame(rows)


def sensitivity(study: CostStudy) -> pd.DataFrame:
    """First comes what most moves the answer: the change by wind, or else the cost of energy."""
    wind = study.wind_capex if study.adds_wind else None
    rows = []
    for it in variations(study.project, study.tidal_capex, wind, study.swings, study.capex_unit):
        low, high = (project.figures() for project in it.projects)
        row = {"input": it.name, "unit": it.unit, "low": it.values[0], "high": it.values[1]}
        row |= {"lcoe_at_low": low["lcoe_combined"], "lcoe_at_high": high["lcoe_combined"]}
        if wind:
            row |= {"change_at_low": low["lcoe_change"], "change_at_high": high["lcoe_change"]}
        rows.append(row)
    table, figure = pd.DataFrame(rows), "change" if wind else "lcoe"
    swing = (table[f"{figure}_at_high"] - table[f"{figure}_at_low"]).abs().round(9)
    return table.loc[swing.sort_values(ascending=False, kind="stable").index]


def verdict(study: CostStudy, table: pd.DataFrame) -> list[str]:
    """From the summary."""
    project = study.project
    basis = (
        f"Capital only, over {project.years} years at {100 * project.discount_rate:g} %: "
        "OPERATING COSTS ARE LEFT OUT, and can be as large again."
    )
    if not study.adds_wind:
        return [basis]
    found = {name: Range(*values) for name, _, *values in table.itertuples(index=False)}
    return [*_change(found["lcoe_change"]), *_break_even(study, found), basis]


def _change(change: Range) -> list[str]:
    if math.isnan(change.central):
        return ["With wind, the array gives no energy."]
    if change.high < 0:
        reach = "It lowers it throughout the cost ranges"
    elif change.low > 0:
        reach = "It raises it throughout the cost ranges"
    else:
        reach = "The cost ranges allow either"
    way = "lowers" if change.central < 0 else "raises"
    return [
        f"At central costs, wind {way} the capital cost of energy by {abs(change.central):.1f} %.",
        f"{reach}: {change.low:+.1f} % with cheap wind and dear tide, "
        f"{change.high:+.1f} % with the reverse.",
    ]


def _break_even(study: CostStudy, found: dict[str, Range]) -> list[str]:
    added, capex = found["lcoe_added_energy"].central, found["break_even_wind_capex"].central
    if math.isnan(added):
        return ["Wind adds no energy: its piles' wakes take as much as it gives, or more."]
    needed = found["break_even_wind_capacity_factor"].central
    project = study.project
    given = project.energies.wind / (project.farm.wind_mw * HOURS_A_YEAR)
    by_cost = f"It breaks even with the tide at a wind cost of {capex:.2f} {study.capex_unit}."
    if math.isnan(capex):
        by_cost = "No wind cost, however low, breaks even with the tide."
    by_energy = f"It breaks even at a capacity factor of {needed:.2f}, and has {given:.2f}."
    if needed > 1:
        by_energy = "No capacity factor, however high, breaks even."
    price = f"{added:.0f} {study.currency}/MWh"
    return [
        by_cost,
        by_energy,
        f"To pay, the added energy must sell for over {price} plus its operating cost.",
    ]
