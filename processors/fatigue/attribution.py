"""Gives the unbroken record's damage to the windows in which it was done, where there are such."""

from dataclasses import dataclass

import numpy as np

from processors.event_time import WINDOW
from processors.fatigue.rainflow import Indices, count_cycles
from processors.fatigue.tally import Counter
from processors.samples import Floats, Times


@dataclass(frozen=True)
class Attribution:
    """The last axis is that of a tally's sums: Σ n Rᵐ for each slope, then Miner damage."""

    # Shaped (windows, sums).
    by_window: Floats
    long_cycles: Floats

    @property
    def total(self) -> Floats:
        total: Floats = self.by_window.sum(axis=0) + self.long_cycles
        return total


def attribute(
    counter: Counter, starts: Times, closed_sums: Floats, residues: Floats, lengths: Indices
) -> Attribution:
    """From each window's closed-cycle sums, and its residue: `lengths` of `residues` in turn.

    The joined residues hold the record's other cycles. One whose peak and trough lie in the same
    window, or on either side of one edge, is shared equally by their windows. One with a whole
    window between them is long, and belongs to no window. Open half cycles count a half.
    """
    cycles = count_cycles(residues)
    halves_at = np.column_stack([cycles.residue_at[:-1], cycles.residue_at[1:]])
    window_of = np.repeat(np.arange(len(starts)), lengths)
    windows = window_of[np.concatenate([cycles.turns_at, halves_at])]
    terms = np.concatenate(
        [
            np.column_stack(counter.terms(cycles.ranges, cycles.means)),
            np.column_stack(counter.terms(cycles.half_ranges, cycles.half_means)) / 2,
        ]
    )
    is_long = starts[windows[:, 1]] - starts[windows[:, 0]] > WINDOW
    by_window = closed_sums.copy()
    for end in windows[~is_long].T:
        np.add.at(by_window, end, terms[~is_long] / 2)
    return Attribution(by_window, terms[is_long].sum(axis=0))


@dataclass(frozen=True)
class Part:
    """The time and the damage of one class. Long cycles have no time of their own: NaN."""

    state: str
    hours: float
    time_share: float
    damage: float
    damage_share: float

    @property
    def damage_per_hour(self) -> float:
        return self.damage / self.hours if self.hours else np.nan

    @property
    def relative_rate(self) -> float:
        """Its damage an hour, over that of the whole record."""
        return self.damage_share / self.time_share if self.time_share else np.nan


LONG_CYCLES = "long cycles"


def split(
    names: list[str], classes: Indices, hours: Floats, damage: Floats, long_cycles: float
) -> list[Part]:
    """A part for each class that has time or damage, and last one for the long cycles.

    `classes` index `names`, for each window. With no damage at all, its shares are NaN.
    """
    hours_in, damage_in = (np.bincount(classes, it, len(names)).tolist() for it in (hours, damage))
    all_hours, all_damage = sum(hours_in) or np.nan, (sum(damage_in) + long_cycles) or np.nan
    found = [it for it in zip(names, hours_in, damage_in, strict=True) if it[1] or it[2]]
    return [
        Part(name, spent, spent / all_hours, done, done / all_damage)
        for name, spent, done in [*found, (LONG_CYCLES, np.nan, long_cycles)]
    ]
