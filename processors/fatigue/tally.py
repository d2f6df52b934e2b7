"""The fatigue content of a stretch of load, in a form that joins exactly with its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

import numpy as np

from processors.errors import InputError
from processors.fatigue.curves import Goodman, SnCurve
from processors.fatigue.rainflow import count_cycles, equivalent_load
from processors.samples import Floats
from processors.steps import State

# Beyond this, the steepest slope's sums overflow.
_LARGEST_LOAD = 1e11


@dataclass(frozen=True)
class Tally:
    """Sums over the closed cycles (Σ Rᵐ for each slope, then damage), and the open residue."""

    sums: Floats
    residue: Floats
    seconds: float

    def to_state(self) -> State:
        return {"sums": self.sums.tolist(), "residue": self.residue.tolist(), "s": self.seconds}

    @staticmethod
    def from_state(state: State) -> "Tally":
        return Tally(np.array(state["sums"], float), np.array(state["residue"], float), state["s"])


class Tallies:
    """The states of consecutive stretches, laid end to end so that any run of them is a slice."""

    def __init__(self, states: Sequence[State]) -> None:
        residues = [state["residue"] for state in states]
        self._ends = [0, *accumulate(map(len, residues))]
        self._residues = np.fromiter(chain.from_iterable(residues), float, self._ends[-1])
        sums = chain.from_iterable([state["sums"] for state in states])
        self._sums = np.fromiter(sums, float).reshape(len(states), -1)
        self._seconds = [state["s"] for state in states]

    def pooled(self, first: int, end: int) -> Tally:
        """A run of them, with the cycles that span them still open in the residue."""
        residue = self._residues[self._ends[first] : self._ends[end]]
        return Tally(self._sums[first:end].sum(axis=0), residue, sum(self._seconds[first:end]))


@dataclass(frozen=True)
class Counter:
    slopes: Sequence[float]
    curve: SnCurve | None = None
    goodman: Goodman | None = None

    @property
    def ultimate_load(self) -> float | None:
        return next((it.ultimate_load for it in (self.goodman, self.curve) if it), None)

    def count(self, load: Floats, seconds: float) -> Tally:
        cycles = count_cycles(load)
        # The residue holds the record's extremes.
        if (largest := np.abs(cycles.residue).max(initial=0)) > _LARGEST_LOAD:
            raise InputError(
                f"a load of {largest:g} cannot be counted; is it a missing-value code?"
            )
        return Tally(self._sums(cycles.ranges, cycles.means), cycles.residue, seconds)

    def join(self, pieces: Sequence[Tally]) -> Tally:
        """The tally of consecutive stretches, with the cycles that span them."""
        residues = np.concatenate([piece.residue for piece in pieces])
        sums = np.add.reduce([piece.sums for piece in pieces])
        return self.closed(Tally(sums, residues, sum(piece.seconds for piece in pieces)))

    def closed(self, pooled: Tally) -> Tally:
        """Counts the cycles in a residue that is several laid end to end."""
        cycles = count_cycles(pooled.residue)
        sums = self._sums(cycles.ranges, cycles.means) + pooled.sums
        return Tally(sums, cycles.residue, pooled.seconds)

    def equivalent_loads(self, tally: Tally) -> list[float]:
        """The 1 Hz DEL for each slope."""
        return self.equivalent_loads_of_each([tally])[0]

    def equivalent_loads_of_each(self, tallies: Sequence[Tally]) -> list[list[float]]:
        return [
            [
                equivalent_load(total, slope, tally.seconds)
                for total, slope in zip(totals, self.slopes, strict=False)
            ]
            for tally, totals in zip(tallies, self._totals(tallies).tolist(), strict=True)
        ]

    def damage(self, tally: Tally) -> float:
        return float(self._totals([tally])[0, -1]) if self.curve else np.nan

    def shares_beyond(self, tally: Tally, lesser: Tally) -> list[float]:
        """For each slope, the share of a tally's Σ n Rᵐ that the lesser one lacks."""
        if lesser is tally:
            return [0.0] * len(self.slopes)
        pairs = self._totals([tally, lesser]).T[:-1]
        return [max(0.0, float(1 - part / whole)) if whole else 0.0 for whole, part in pairs]

    def terms(self, ranges: Floats, means: Floats) -> list[Floats]:
        """What each full cycle adds to each of a tally's sums."""
        corrected = self.goodman.corrected(ranges, means) if self.goodman else ranges
        powers = [corrected**slope for slope in self.slopes]
        if not self.curve:
            return [*powers, np.zeros(len(ranges))]
        # A curve with an ultimate load makes the same correction itself.
        for_curve = ranges if self.curve.ultimate_load else corrected
        return [*powers, self.curve.damage_of_each(for_curve, means)]

    def _totals(self, tallies: Sequence[Tally]) -> Floats:
        """Each one's sums with its open half cycles. Together, since residues are so short."""
        firsts = [tally.residue[:-1] for tally in tallies]
        before = np.concatenate(firsts)
        after = np.concatenate([tally.residue[1:] for tally in tallies])
        terms = np.array(self.terms(np.abs(after - before), (after + before) / 2))
        ends = pairwise([0, *accumulate(map(len, firsts))])
        halves = np.array([np.add.reduce(terms[:, first:end], axis=1) for first, end in ends])
        totals: Floats = np.array([tally.sums for tally in tallies]) + halves / 2
        return totals

    def _sums(self, ranges: Floats, means: Floats) -> Floats:
        sums: Floats = np.add.reduce(self.terms(ranges, means), axis=1)
        return sums
