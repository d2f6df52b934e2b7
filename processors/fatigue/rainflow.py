"""Four-point rainflow counting, unbinned, with the residue kept.

Counting the joined residues of consecutive pieces closes exactly the cycles that the unbroken
record has beyond the pieces' own. With the last residue taken as half cycles, the count equals
that of ASTM E1049.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from processors.compiled import kernel
from processors.samples import Floats

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Cycles:
    """Ranges and means of the closed cycles, and the turning points that are still open."""

    ranges: Floats
    means: Floats
    residue: Floats
    # Where in the load each closed cycle's two turning points are, shaped (cycles, 2).
    turns_at: Indices
    residue_at: Indices

    @property
    def half_ranges(self) -> Floats:
        return np.abs(np.diff(self.residue))

    @property
    def half_means(self) -> Floats:
        return (self.residue[1:] + self.residue[:-1]) / 2

    @property
    def count(self) -> float:
        return len(self.ranges) + len(self.half_ranges) / 2


def count_cycles(load: ArrayLike) -> Cycles:
    """Count a load history. NaN and infinite samples are skipped; a flat peak is a peak."""
    return Cycles(*_four_point(np.require(load, np.float64, ["C", "W"])))


def damage_equivalent_load(load: ArrayLike, slope: float, duration_s: float) -> float:
    """(Σ n Rᵐ / T)^(1/m): the range that, once a second, would do the same damage."""
    cycles = count_cycles(load)
    total = (cycles.ranges**slope).sum() + (cycles.half_ranges**slope).sum() / 2
    return equivalent_load(float(total), slope, duration_s)


def equivalent_load(range_power_sum: float, slope: float, duration_s: float) -> float:
    return float((range_power_sum / duration_s) ** (1 / slope)) if duration_s > 0 else np.nan


@kernel
def _four_point(load: Floats) -> tuple[Floats, Floats, Floats, Indices, Indices]:
    ranges = np.empty(len(load) // 2)
    means = np.empty(len(load) // 2)
    turns_at = np.empty((len(load) // 2, 2), np.int64)
    stack, stack_at = np.empty(len(load)), np.empty(len(load), np.int64)
    closed = depth = 0
    for at, value in enumerate(load):
        if not np.isfinite(value) or (depth > 0 and value == stack[depth - 1]):
            continue
        if depth < 2 or (value > stack[depth - 1]) != (stack[depth - 1] > stack[depth - 2]):
            depth += 1
        # The top of the stack is the newest sample, and moves until the load turns.
        stack[depth - 1], stack_at[depth - 1] = value, at
        while depth >= 4:
            outer, second, third = stack[depth - 4], stack[depth - 3], stack[depth - 2]
            if min(second, third) < min(outer, value) or max(second, third) > max(outer, value):
                break
            ranges[closed] = abs(second - third)
            means[closed] = (second + third) / 2
            turns_at[closed, 0], turns_at[closed, 1] = stack_at[depth - 3], stack_at[depth - 2]
            closed += 1
            depth -= 2
            stack[depth - 1], stack_at[depth - 1] = value, at
    residue, residue_at = stack[:depth].copy(), stack_at[:depth].copy()
    return ranges[:closed], means[:closed], residue, turns_at[:closed], residue_at
