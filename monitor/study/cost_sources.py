"""The tables that `study yield` and `study support` save, as a study of cost needs them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from monitor.files.lookup import Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from processors.errors import InputError
from processors.site.capital import Farm, steel_area_m2
from processors.site.cost_of_energy import Energies
from processors.site.structures import LOW_CURRENT, Kind, has_wind

_ENOUGH_DAYS = 330


def read_energies(path: Path, farm: Farm, cost_path: Path, notices: list[str]) -> Energies:
    rows = _Rows(path, "yield", "system", ("capacity_mw", "annual_mwh"))
    capacities = {"tidal": farm.tidal_mw}
    if farm.wind_counts or "wind" in rows.at:
        capacities |= {"wind": farm.wind_mw, "tidal_alone": farm.tidal_mw}
    mwh = {}
    for system, expected in capacities.items():
        capacity, mwh[system] = rows.values(system, f"the array of {cost_path}")
        if math.isnan(capacity + mwh[system]):
            raise rows.fault(system, f"{system} has no capacity or no energy; mend the yield study")
        if not math.isclose(capacity, expected, rel_tol=1e-3):
            raise rows.fault(
                system,
                f"{system} is {capacity:g} MW, but {expected:g} MW in {cost_path}; make its "
                "[structures] and power_kw describe the same array",
            )
    notices += rows.if_short("energies")
    return Energies(mwh["tidal"], mwh.get("wind", 0), mwh.get("tidal_alone", mwh["tidal"]))


def read_steel(
    path: Path, built: Sequence[Kind], ratings_kw: Mapping[str, float], notices: list[str]
) -> dict[str, float]:
    """The section in m² of each structure that has a wall."""
    rows = _Rows(path, "support", "structure", ("diameter_m", "wall_mm"))
    for name, own in ratings_kw.items():
        if abs((loaded := rows.greatest(f"{name}_kw")) / own - 1) > 1e-3:
            raise InputError(
                f"{path}: is for a {name} turbine of {loaded:g} kW, but the costs are for one of "
                f"{own:g}; give both studies the same turbines"
            )
    needed = [it for it in built if has_wind(it)]
    # A tidal support's steel is in the tidal cost, but one that cannot be built has no price.
    checked = [*needed, *[LOW_CURRENT] * bool(needed), *(it for it in built if it in rows.at)]
    for name in checked:
        if math.isnan(sum(rows.values(name, "that structure"))):
            raise rows.fault(
                name,
                f"{name} has no wall or no diameter, so it cannot be priced; run `tidemon study "
                "support` with a record of the wind, and a wider pile if no wall suffices",
            )
    if needed:
        notices += rows.if_short("walls")
        usual = rows.values(LOW_CURRENT, "that structure")[0]
        if unlike := [it for it in needed if rows.values(it, "that structure")[0] != usual]:
            notices.append(
                f"{' and '.join(unlike)}: the steel is set against a pile of another diameter, the "
                f"{usual:g} m of {LOW_CURRENT}. That must be what an ordinary wind farm would use."
            )
        if "tripod" in rows.words("foundation"):
            notices.append(
                "A tripod is priced by its column's steel alone, as if it were a monopile."
            )
    areas = {}
    for name in rows.at:
        diameter, wall = rows.values(name, "that structure")
        if math.isnan(diameter + wall):
            continue
        if not 0 < wall <= 500 * diameter:
            raise rows.fault(name, "the wall must be over 0 and within the radius; check the units")
        areas[name] = steel_area_m2(diameter, wall)
    return areas


class _Rows:
    """A study's table, whose rows are named in one column."""

    def __init__(self, path: Path, study: str, key: str, columns: Sequence[str]) -> None:
        self._path, self._command = path, f"`tidemon study {study} ... -o FILE`"
        self._lookup = lookup = Lookup(as_rows(read_table(path, ReadOptions())))

        def label(name: str) -> str:
            if found := lookup.find((name,)):
                return found
            raise InputError(f"{path}: has no column '{name}'; give what {self._command} saves")

        names = [it.strip() for it in lookup.words(label(key))]
        repeated = np.array([it in names[:at] for at, it in enumerate(names)])
        lookup.refuse(label(key), repeated, "is there twice; keep one row of each")
        self.at = {name: at for at, name in enumerate(names)}
        self._columns = [lookup.numbers(it, label(it)) for it in columns]
        for name, values in zip(columns, self._columns, strict=True):
            lookup.refuse(label(name), values < 0, "is negative; mend it")

    def values(self, name: str, subject: str) -> list[float]:
        if name not in self.at:
            raise InputError(f"{self._path}: has no row '{name}'; run {self._command} on {subject}")
        return [float(it[self.at[name]]) for it in self._columns]

    def greatest(self, column: str) -> float:
        """NaN if a table that was made by hand has no such column."""
        label = self._lookup.find((column,))
        return float(np.fmax.reduce(self._lookup.numbers(column, label))) if label else math.nan

    def words(self, column: str) -> list[str]:
        label = self._lookup.find((column,))
        return list(self._lookup.words(label)) if label else []

    def if_short(self, what: str) -> list[str]:
        days = self.greatest("hours") / 24
        text = f"Warning: the {what} rest on {days:.0f} days of records, which may not be typical."
        return [text] * (days < _ENOUGH_DAYS)

    def fault(self, name: str, problem: str) -> InputError:
        return self._lookup.table.fault(self.at[name], problem)
