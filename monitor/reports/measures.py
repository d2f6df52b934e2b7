"""The summary's figures: how each is shown, compared and combined over a fleet."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from monitor.reports.content import Column, Figure, is_missing
from monitor.reports.wording import amount

Figures = Mapping[str, Figure]
# A comparison is fair when each figure rests on this much of its period.
FAIR_COVERAGE = 0.95


class Measure(NamedTuple):
    column: Column
    in_fleet: Literal["sum", "mean", "max", "min"]
    # A revision is material from this change on. A relative one is a share of the value.
    material: float
    relative: bool = False
    compared: bool = False

    def written(self, value: float) -> str:
        return amount(value, self.column.unit, self.column.format)

    def differs_materially(self, old: float, new: float) -> bool:
        if not (np.isfinite(old) and np.isfinite(new)):
            return str(old) != str(new)
        scale = max(abs(old), abs(new)) if self.relative else 1
        return old != new and abs(new - old) >= self.material * scale


MEASURES = {
    "energy": Measure(Column("Energy", unit="MWh"), "sum", 0.01, relative=True, compared=True),
    "availability": Measure(Column("Availability", "share"), "mean", 0.01, compared=True),
    "capacity": Measure(Column("Capacity factor", "share"), "mean", 0.01, compared=True),
    "hs": Measure(Column("Highest Hs", unit="m"), "max", 0.1, compared=True),
    "rough": Measure(Column("Hs over its limit", "hours", "h"), "max", 0.3),
    "load": Measure(Column("Highest load", "share"), "max", 0.02, compared=True),
    "passed": Measure(Column("Limits passed", "exact"), "sum", 1),
    "life": Measure(Column("Shortest life", "years", "years"), "min", 0.1, relative=True),
    "alarms": Measure(Column("Alarms raised", "exact"), "sum", 1, compared=True),
    "coverage": Measure(Column("Time with data", "share"), "mean", 0.05),
}


def value_of(figures: Figures, key: str) -> float:
    return figures[key].value if key in figures else np.nan


def comparable(now: Figures, before: Figures) -> dict[str, Figure]:
    """Those of the period before that no gap in either period makes unfair."""
    return {
        key: before[key]
        for key in now.keys() & before.keys()
        if key not in MEASURES or MEASURES[key].compared
        if min(now[key].coverage, before[key].coverage) >= FAIR_COVERAGE
        if not is_missing(before[key].value)
    }


def fleet_total(turbines: Sequence[Figures]) -> dict[str, Figure]:
    total = {}
    for key, measure in MEASURES.items():
        if not (known := [it[key] for it in turbines if not is_missing(value_of(it, key))]):
            continue
        values, weights = [it.value for it in known], [it.weight for it in known]
        combined = {
            "sum": sum(values),
            "mean": float(np.average(values, weights=weights)) if any(weights) else np.nan,
            "max": max(values),
            "min": min(values),
        }[measure.in_fleet]
        if key == "alarms":
            # One of the whole service is on record under every turbine.
            shared = [it["shared alarms"].value for it in turbines if "shared alarms" in it]
            combined -= sum(shared) - max(shared, default=0)
        coverage = sum(it.coverage for it in known) / len(turbines)
        total[key] = Figure(combined, coverage=coverage, weight=sum(weights) / len(known))
    return total
