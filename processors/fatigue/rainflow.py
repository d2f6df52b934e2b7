"""Four-point rainflow counting, unbinned, with the residue kept.

Counting the joined residues of consecutive pieces closes exactly the cycles that the unbroken
record has beyond the pieces' own. With the last residue taken as half cycles, the count equals
that of ASTM E1049.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processors.compiled import kernel
from processors.samples import Floats


@dataclass(frozen=True)
class Cycles:
    """Ranges and means of the closed cycles, and the turning points that are still open."""

    ranges: Floats
    means: Floats
    residue: Floats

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
def _four_point(load: Floats) -> tuple[Floats, Floats, Floats]:
    ranges = np.empty(len(load) // 2)
    means = np.empty(len(load) // 2)
    stack = np.empty(len(load))
    closed = depth = 0
    for value in load:
        if not np.isfinite(value) or (depth > 0 and value == stack[depth - 1]):
            continue
        if depth < 2 or (value > stack[depth - 1]) != (stack[depth - 1] > stack[depth - 2]):
            depth += 1
        # The top of the stack is the newest sample, and moves until the load turns.
        stack[depth - 1] = value
        while depth >= 4:
            outer, second, third = stack[depth - 4], stack[depth - 3], stack[depth - 2]
            if min(second, third) < min(outer, value) or max(second, third) > max(outer, value):
                break
            ranges[closed] = abs(second - third)
            means[closed] = (second + third) / 2
            closed += 1
            depth -= 2
            stack[depth - 1] = value
    return ranges[:closed], means[:closed], stack[:depth].copy()
