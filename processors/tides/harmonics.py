"""Sums of tidal constituents, with their nodal corrections."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from processors.event_time import DAY, HOUR, MINUTE
from processors.samples import Floats, Times

Complexes = NDArray[np.complex128]

# A cubic through points this far apart follows M2 to one part in ten million.
_GRID = 5 * MINUTE
_DAYS_AT_ONCE, _TIMES_AT_ONCE = 400, 100_000


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Line(Record):
    """A constituent's astronomy. Its argument is `argument_cycles` at the model's epoch."""

    name: str
    frequency_cph: float
    argument_cycles: float
    # The astronomical constituents whose nodal factors multiply to this one's, and their powers.
    parents: dict[str, float]


class Satellite(Record):
    """A small neighbouring line. The satellites of a constituent give its nodal modulation."""

    ratio: float
    frequency_cph: float
    argument_cycles: float


class Harmonics:
    """A line of complex amplitude a contributes Re(a f exp(i(V + u)))."""

    def __init__(
        self, epoch: int, lines: Sequence[Line], satellites: Mapping[str, Sequence[Satellite]]
    ) -> None:
        self.epoch, self.lines, self.satellites = epoch, lines, satellites
        self.frequency_cph: Floats = np.array([it.frequency_cph for it in lines])
        self.argument_cycles: Floats = np.array([it.argument_cycles for it in lines])
        powers = [it.parents.get(name, 0) for name in satellites for it in lines]
        self._powers = np.reshape(powers, (len(satellites), len(lines)))
        every = [
            (column, it.ratio, it.frequency_cph, it.argument_cycles)
            for column, each in enumerate(satellites.values())
            for it in each
        ]
        self._satellite_table = np.reshape(every, (-1, 4)).T

    def basis(self, time: Times) -> Complexes:
        """Each line at unit amplitude, as (times, lines)."""
        days, day_of = np.unique(time // DAY, return_inverse=True)
        return self._at_midnight(days)[day_of] * _turned(time % DAY, self.frequency_cph)

    def total(self, time: Times, amplitudes: Complexes) -> Floats:
        """The sums for amplitudes given as (sums, lines), as (sums, times).

        Every day shares one grid of offsets, so a matrix product stands in for most of the sines.
        """
        grid = _on_grid(self.frequency_cph.tobytes())
        order = np.argsort(time, kind="stable")
        sums, done = np.empty((len(amplitudes), len(time))), 0
        while done < len(time):
            chosen = order[done : done + _TIMES_AT_ONCE]
            days, day_of = np.unique(time[chosen] // DAY, return_inverse=True)
            chosen, day_of = chosen[day_of < _DAYS_AT_ONCE], day_of[day_of < _DAYS_AT_ONCE]
            on_grid = ((amplitudes[:, None] * self._at_midnight(days[:_DAYS_AT_ONCE])) @ grid).real
            before, offset = np.divmod(time[chosen] % DAY, _GRID)
            sums[:, chosen] = sum(
                on_grid[:, day_of, before + shift] * weight
                for shift, weight in enumerate(_cubic_weights(offset / _GRID))
            )
            done += len(chosen)
        return sums

    def _at_midnight(self, days: Times) -> Complexes:
        """Nodal factors change over years, so each day takes those of its noon."""
        hours = (days * DAY - self.epoch)[:, None] / HOUR
        factors = np.ones((len(days), len(self.satellites)), complex)
        column, ratio, frequency_cph, argument_cycles = self._satellite_table
        cycles = argument_cycles + frequency_cph * (hours + 12)
        np.add.at(factors.T, column.astype(int), (ratio * np.exp(2j * np.pi * cycles)).T)
        angle = 2 * np.pi * (self.argument_cycles + hours * self.frequency_cph)
        angle += np.angle(factors) @ self._powers
        lines: Complexes = np.exp(np.log(np.abs(factors)) @ np.abs(self._powers) + 1j * angle)
        return lines


def _turned(offset: Times, frequency_cph: Floats) -> Complexes:
    return np.exp(2j * np.pi * (offset[:, None] / HOUR) * frequency_cph)


@lru_cache(maxsize=4)
def _on_grid(frequency_cph: bytes) -> Complexes:
    """It is most of the cost of a short prediction, and those come several at a time."""
    return _turned(np.arange(-_GRID, DAY + 2 * _GRID, _GRID), np.frombuffer(frequency_cph)).T


def _cubic_weights(x: Floats) -> tuple[Floats, ...]:
    """Lagrange's, for points at -1, 0, 1 and 2."""
    a, b, c = x + 1, x - 1, x - 2
    return -x * b * c / 6, a * b * c / 2, -a * x * c / 2, a * x * b / 6
