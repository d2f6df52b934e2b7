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

# Samples that are sifted at once, which stay in the processor's nearest cache.
_CHUNK = 2048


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
        return np.abs(self.residue[1:] - self.residue[:-1])

    @property
    def half_means(self) -> Floats:
        return (self.residue[1:] + self.residue[:-1]) / 2

    @property
    def count(self) -> float:
        return len(self.ranges) + len(self.half_ranges) / 2


def count_cycles(load: ArrayLike) -> Cycles:
    """Count a load history. NaN and infinite samples are skipped; a flat peak is a peak."""
    values = np.ascontiguousarray(load, np.float64)
    # One that cannot be written to would have a kernel compiled for it alone.
    values = values if values.flags.writeable else values.copy()
    # Only the pages that the kernel reaches take any memory.
    pairs, turns_at = np.empty((2, len(values) // 2)), np.empty((len(values) // 2, 2), np.int64)
    stack, stack_at = np.empty(len(values)), np.empty(len(values), np.int64)
    closed, depth = _four_point(values, pairs, turns_at, stack, stack_at)
    return Cycles(
        pairs[0, :closed],
        pairs[1, :closed],
        stack[:depth].copy(),
        turns_at[:closed],
        stack_at[:depth].copy(),
    )


def damage_equivalent_load(load: ArrayLike, slope: float, duration_s: float) -> float:
    """(Σ n Rᵐ / T)^(1/m): the range that, once a second, would do the same damage."""
    cycles = count_cycles(load)
    total = (cycles.ranges**slope).sum() + (cycles.half_ranges**slope).sum() / 2
    return equivalent_load(float(total), slope, duration_s)


def equivalent_load(range_power_sum: float, slope: float, duration_s: float) -> float:
    return float((range_power_sum / duration_s) ** (1 / slope)) if duration_s > 0 else np.nan


@kernel
def _four_point(
    load: Floats, pairs: Floats, turns_at: Indices, stack: Floats, stack_at: Indices
) -> tuple[int, int]:
    """Fills the arrays. Returns how many cycles closed, and how many points are left open."""
    may_turn, places = np.empty(_CHUNK, np.uint8), np.empty(_CHUNK, np.uint16)
    closed = depth = 0
    for first in range(0, len(load), _CHUNK):
        # Most samples lie between their neighbours. Loops with no branch pass them over quickly.
        part = load[first : first + _CHUNK]
        for at in range(len(part) - 2):
            before, value, after = part[at], part[at + 1], part[at + 2]
            passes = ((before < value) & (value < after)) | ((before > value) & (value > after))
            may_turn[at + 1] = not (passes & (abs(after - before) < np.inf))
        may_turn[0] = may_turn[len(part) - 1] = 1
        count = np.uint64(0)
        for at in range(len(part)):
            places[count] = at
            count += np.uint64(may_turn[at])
        for place in places[:count]:
            value = part[place]
            if not np.isfinite(value) or (depth > 0 and value == stack[depth - 1]):
                continue
            if depth < 2 or (value > stack[depth - 1]) != (stack[depth - 1] > stack[depth - 2]):
                depth += 1
            while depth >= 4:
                outer, second, third = stack[depth - 4], stack[depth - 3], stack[depth - 2]
                low, high = min(second, third), max(second, third)
                if (low < min(outer, value)) | (high > max(outer, value)):
                    break
                pairs[0, closed], pairs[1, closed] = high - low, (second + third) / 2
                turns_at[closed, 0], turns_at[closed, 1] = stack_at[depth - 3], stack_at[depth - 2]
                closed += 1
                depth -= 2
            # The top of the stack is the newest sample, and moves until the load turns.
            stack[depth - 1], stack_at[depth - 1] = value, first + place
    return closed, depth
