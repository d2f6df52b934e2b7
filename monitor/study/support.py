"""The tables of a study of support structures."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from monitor.cli.output import as_times
from monitor.study.inputs import StudyFile
from processors.errors import InputError
from processors.event_time import HOUR
from processors.samples import Mask
from processors.site.conditions import Conditions
from processors.site.operating_cases import Case, operating_cases
from processors.site.overturning import Exposure, Loads, moment_at_springs, support_loads
from processors.site.structures import has_wind
from processors.site.support_settings import SupportSettings
from processors.site.wall import Steel, wall_mm

_CONDITIONS = {
    "current_m_s": "current",
    "hs_m": "hs",
    "tp_s": "period",
    "wind_m_s": "wind",
    "current_to_deg": "current_to",
    "wave_from_deg": "wave_from",
    "wind_from_deg": "wind_from",
}
# No tidal stream is this fast, so the record has a spike or another unit.
_FASTEST_M_S = 12


class SupportFile(SupportSettings, StudyFile):
    pass


@dataclass(frozen=True)
class SupportStudy:
    settings: SupportSettings
    conditions: Conditions
    exposure: Exposure
    loads: dict[str, Loads]
    # The operating cases, and then "other" for the steps in none of them.
    cases: list[Case]

    @classmethod
    def run(cls, path: Path, settings: SupportSettings, conditions: Conditions) -> Self:
        met = Exposure.of(conditions, settings)
        if not met.has_water.any():
            raise InputError(
                "no time has both a current and a wave height; give --weather a record of Hs, or "
                f"leave that out and set sea.assumed_hs_m in {path}"
            )
        if (fastest := np.nanmax(met.current)) > _FASTEST_M_S:
            raise InputError(
                f"the current reaches {fastest:.3g} m/s, which no tide does; see --unit, "
                f"--missing and current_factor in {path}"
            )
        if all(map(has_wind, settings.kinds)) and np.isnan(met.wind[met.has_water]).all():
            raise InputError(
                f"every structure in {path} has a wind turbine, and no time has a wind speed "
                "beside its current and waves; see --weather and --map wind=COLUMN"
            )
        cases = operating_cases(settings, met)
        other = Case("other", "", "", ~np.any([it.steps for it in cases], axis=0))
        return cls(settings, conditions, met, support_loads(settings, met), [*cases, other])

    def hours(self, steps: Mask) -> float:
        return np.count_nonzero(steps) * self.conditions.step / HOUR

    @cached_property
    def at_springs(self) -> dict[str, float]:
        return {name: moment_at_springs(self.settings, it) for name, it in self.loads.items()}

    def summary(self) -> pd.DataFrame:
        turbines = {"tidal_kw": self.settings.tidal, "wind_kw": self.settings.wind}
        rows, ratings = [], {name: it.power_kw if it else np.nan for name, it in turbines.items()}
        for name, loads in self.loads.items():
            peak = self._extreme(loads, loads.known, "max")
            diameter = self.settings.foundation.diameter(loads.kind)
            moment = peak.pop("max_moment_mnm")
            row = {"structure": name, "max_moment_mnm": moment}
            row["mean_moment_mnm"] = pd.Series(loads.moment_mnm).mean()
            row |= wall_row(moment, diameter, self.settings.steel)
            row["max_case"] = None
            if loads.known.any():
                at = np.nanargmax(loads.moment_mnm)
                row["max_case"] = next(it.name for it in self.cases if it.steps[at])
            row["at_springs_mnm"] = self.at_springs[name]
            about = {"hours": self.hours(loads.known), "foundation": self.settings.foundation.type}
            rows.append(row | peak | about | ratings)
        return _table(rows)

    def by_case(self) -> pd.DataFrame:
        everything = Case("all", "", "", np.ones(len(self.conditions), bool))
        return _table(
            [
                {"structure": name, "case": case.name}
                | {"wind_turbine": case.wind, "tidal_turbine": case.tidal}
                | {"hours": self.hours(case.steps & loads.known) if loads.known.any() else np.nan}
                | self._extreme(loads, case.steps, "max")
                | self._extreme(loads, case.steps, "min")
                for name, loads in self.loads.items()
                for case in (*self.cases, everything)
            ]
        )

    def series(self) -> pd.DataFrame:
        names = np.select([it.steps for it in self.cases], [it.name for it in self.cases], "")
        # Without the conditions, a step's case is unknown.
        is_known = np.all([it.known for it in self.loads.values() if it.known.any()], axis=0)
        return pd.DataFrame(
            {"time": as_times(self.conditions.time), "case": np.where(is_known, names, "")}
            | {name: getattr(self.exposure, it).round(3) for name, it in _CONDITIONS.items()}
            | {f"{name}_mnm": it.moment_mnm.round(3) for name, it in self.loads.items()}
        )

    def _extreme(self, loads: Loads, steps: Mask, which: str) -> dict[str, Any]:
        """The greatest or least moment in these steps, with its time and conditions."""
        found: dict[str, Any] = {"moment_mnm": np.nan, "time": pd.NaT}
        found |= dict.fromkeys(_CONDITIONS, np.nan)
        if len(among := np.flatnonzero(steps & loads.known)):
            moments = loads.moment_mnm[among]
            at = among[moments.argmax() if which == "max" else moments.argmin()]
            found["moment_mnm"] = loads.moment_mnm[at]
            found["time"] = pd.Timestamp(self.conditions.time[at], tz="UTC")
            found |= {name: getattr(loads.exposure, it)[at] for name, it in _CONDITIONS.items()}
        return {"at_" * (n in _CONDITIONS) + f"{which}_{n}": it for n, it in found.items()}


def wall_row(moment_mnm: float, diameter_m: float, steel: Steel) -> dict[str, float]:
    wall = wall_mm(moment_mnm, diameter_m, steel)
    ratio = 1000 * diameter_m / wall if wall else np.nan
    return {"diameter_m": diameter_m, "wall_mm": round(wall, 3), "d_over_t": round(ratio, 1)}


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.round(dict.fromkeys(table.select_dtypes(float), 3))
