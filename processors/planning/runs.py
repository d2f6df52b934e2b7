"""Unbroken runs on an even grid of time."""

import numpy as np
import scipy

from processors.samples import Floats, Mask, Times


def steps_in(length: int, step: int) -> int:
    """Rounded up."""
    return -(-length // step)


def runs(mask: Mask, at_least: int = 1) -> list[tuple[int, int]]:
    """Each run's first index, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(first, end) for first, end in edges.tolist() if end - first >= at_least]


def longest_run(mask: Mask) -> tuple[int, int]:
    return max(runs(mask), key=lambda run: run[1] - run[0], default=(0, 0))


def steps_until(mask: Mask) -> Times:
    """From each index to the next that is true, or else to the end."""
    index = np.arange(len(mask))
    steps: Times = np.minimum.accumulate(np.where(mask, index, len(mask))[::-1])[::-1] - index
    return steps


def holds_for(mask: Mask, length: int) -> Mask:
    """Whether it is true for `length` steps from each index. Past its end it is not."""
    return steps_until(~mask) >= length


def holds_around(mask: Mask, reach: int) -> Mask:
    """Whether it is true at each index, and for `reach` steps either side."""
    return holds_for(mask, reach + 1) & holds_for(mask[::-1], reach + 1)[::-1]


def highest_of(values: Floats, length: int) -> Floats:
    """The highest of each `length` values in a row."""
    around: Floats = scipy.ndimage.maximum_filter1d(values, length)
    return around[length // 2 :][: len(values) - length + 1]
