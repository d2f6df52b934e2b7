"""The range-mean matrix of a load's rainflow cycles."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from processors.fatigue.rainflow import count_cycles
from processors.fatigue.tally import Counter
from processors.samples import Floats


@dataclass(frozen=True)
class Matrix:
    """The cells that hold cycles, by range and then by mean. Each holds its lower edges."""

    range_bin: float
    mean_bin: float
    range_low: Floats
    mean_low: Floats
    cycles: Floats
    # Of the unbinned cycles, shaped (cells, sums): Σ n Rᵐ for each slope, then Miner damage.
    sums: Floats


def range_mean_matrix(
    pieces: Iterable[Floats], range_bin: float, mean_bin: float, counter: Counter
) -> Matrix:
    """Counts consecutive pieces as one record. Bins start from zero, in the load's unit.

    Open half cycles count 0.5. With a Goodman correction, a cycle goes by its corrected range and
    its own mean.
    """
    columns = len(counter.slopes) + 2
    cells: dict[complex, Floats] = defaultdict(lambda: np.zeros(columns))

    def add(ranges: Floats, means: Floats, weight: float) -> None:
        sizes = counter.goodman.corrected(ranges, means) if counter.goodman else ranges
        # A complex number is a pair that numpy sorts quickly.
        pairs = _bin_of(sizes, range_bin) + 1j * _bin_of(means, mean_bin)
        found, cell_of = np.unique(pairs, return_inverse=True)
        terms = [np.ones(len(ranges)), *counter.terms(ranges, means)]
        sums = weight * np.column_stack([np.bincount(cell_of, it, len(found)) for it in terms])
        for cell, row in zip(found.tolist(), sums, strict=True):
            cells[cell] += row

    cycles = count_cycles([])
    for piece in pieces:
        cycles = count_cycles(np.concatenate([cycles.residue, piece]))
        add(cycles.ranges, cycles.means, 1)
    add(cycles.half_ranges, cycles.half_means, 0.5)
    order = np.sort(np.array(list(cells), complex))
    table = np.array([cells[it] for it in order.tolist()]).reshape(-1, columns)
    lows = order.real * range_bin, order.imag * mean_bin
    return Matrix(range_bin, mean_bin, *lows, table[:, 0], table[:, 1:])


def _bin_of(values: Floats, width: float) -> Floats:
    # Unrounded, 0.3 would fall under the edge at 3 times 0.1.
    return np.floor(np.round(values / width, 9))


def round_width(span: float, most_bins: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that cuts a span into so many bins at most."""
    least = span / most_bins
    decade = 10.0 ** math.floor(math.log10(least))
    return next(it * decade for it in (1, 2, 5, 10) if it * decade >= least * (1 - 1e-9))
