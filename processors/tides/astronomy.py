"""UTide's tables of constituents, restated as plain frequencies and arguments at one epoch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.event_time import DAY
from processors.samples import Floats
from processors.tides.harmonics import Harmonics, Line, Satellite

_DAYS_BEFORE_1970 = 719163  # UTide counts days from the start of year 1
_SLOW_CYCLES = 1.9
_SEASONAL, _SEASONAL_DAYS = ("SA", "SSA"), 330
# A line that a month resolves is always fitted. One outside the standard set needs seven.
_MONTH_DAYS, _RARE_DAYS = 33, 206
# In the equilibrium tide, where M2 is 0.908.
_WORTH_INFERRING = 0.02
_CPH_A_SPECIES = 1 / 24.84


@dataclass(frozen=True)
class Catalogue:
    harmonics: Harmonics
    # Amplitudes in the equilibrium tide. Those of shallow-water lines are 0.
    potential: Floats
    # The 68 lines from which a classical analysis chooses.
    standard: NDArray[np.bool_]

    @property
    def names(self) -> list[str]:
        return [it.name for it in self.harmonics.lines]

    @property
    def species(self) -> Floats:
        """Cycles a lunar day."""
        return np.round(self.harmonics.frequency_cph / _CPH_A_SPECIES)


def catalogue(epoch: int, latitude: float, days: float) -> Catalogue:
    """The lines worth fitting to a record that resolves as much as an unbroken one of `days`."""
    import utide  # slow to import, and prediction does not need it

    table = utide.ut_constants.const
    angles, rates = utide.astronomy.ut_astron(_DAYS_BEFORE_1970 + epoch / DAY)
    sky = angles[:, 0], rates[:, 0] / 24
    potential, standard = np.nan_to_num(np.abs(table.doodsonamp)), table.df > 0
    chosen = np.flatnonzero(_worth_fitting(table, potential, days))
    lines = [_line(utide.ut_constants, at, *sky) for at in chosen.tolist()]
    satellites = {
        name: _satellites(utide.ut_constants.sat, utide.constit_index_dict[name], latitude, *sky)
        for name in sorted({name for it in lines for name in it.parents})
    }
    return Catalogue(Harmonics(epoch, lines, satellites), potential[chosen], standard[chosen])


def _worth_fitting(table: Any, potential: Floats, days: float) -> NDArray[np.bool_]:
    species = np.round(table.freq / _CPH_A_SPECIES)
    days_to_resolve = 1 / (24 * np.where(table.df > 0, table.df, 1 / (24 * _RARE_DAYS)))
    # Beside the main lines, a small one that is guessed wrong beats against them for years.
    main = (days_to_resolve <= max(days, _MONTH_DAYS)) | (potential >= _WORTH_INFERRING)
    # Friction in a race makes these large. Left out of a short fit, they would be taken for large
    # unresolved lines that cancel only within the record.
    main |= (species == 2) & np.isfinite(table.ishallow) & (days < _MONTH_DAYS)
    # A slow line that is seen only once cannot be told from a spell of weather.
    slow = (days_to_resolve <= days) & (table.freq * 24 * days >= _SLOW_CYCLES)
    slow = np.where(np.isin(table.name, _SEASONAL), days >= _SEASONAL_DAYS, slow)
    # As 3.5 times M2, the phase of M7 is ambiguous by half a cycle.
    others = table.name != "M7"
    return np.asarray(np.select([species == 0, species <= 2], [slow, main], others), bool)


def _line(tables: Any, index: int, cycles: Floats, cph: Floats) -> Line:
    table, shallow = tables.const, tables.shallow
    powers = {index: 1.0}
    if np.isfinite(table.ishallow[index]):
        rows = int(table.ishallow[index]) - 1 + np.arange(int(table.nshallow[index]))
        powers = {int(shallow.iname[row]) - 1: float(shallow.coef[row]) for row in rows}
    doodson = sum(power * table.doodson[parent] for parent, power in powers.items())
    offset = sum(power * table.semi[parent] for parent, power in powers.items())
    return Line(
        name=table.name[index],
        frequency_cph=doodson @ cph,
        argument_cycles=(doodson @ cycles + offset) % 1,
        parents={str(table.name[parent]): power for parent, power in powers.items()},
    )


def _satellites(
    table: Any, index: int, latitude: float, cycles: Floats, cph: Floats
) -> list[Satellite]:
    # Lines of the third-degree potential scale with latitude, by Foreman's factors. One is
    # singular at the equator, so UTide keeps 5 degrees away.
    sine = np.sin(np.radians(np.copysign(max(abs(latitude), 5.0), latitude)))
    factors = (1.0, 0.36309 * (1 - 5 * sine**2) / sine, 2.59808 * sine)
    return [
        Satellite(
            ratio=table.amprat[row] * factors[int(table.ilatfac[row])],
            frequency_cph=table.deldood[row] @ cph[3:],
            argument_cycles=(table.deldood[row] @ cycles[3:] + table.phcorr[row]) % 1,
        )
        for row in np.flatnonzero(table.iconst - 1 == index)
    ]
