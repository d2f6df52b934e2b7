"""Splines and filters for every window's motion.

They give what scipy's do, to rounding. Its `signal` and `interpolate` take over a second to import,
and several times as long to run on a window.
"""

import numpy as np

from processors.compiled import kernel
from processors.samples import Floats, Mask, Times

# In seconds: a hundredth of the finest stamp, and more than rounding makes of an hour.
_SAME_PLACE = 1e-11


def spline_at(knots: Floats, value: Floats, wanted: Floats) -> Floats:
    """The not-a-knot cubic spline through four or more points. `knots` and `wanted` both rise."""
    if not len(knots) == len(value) >= 4:
        raise ValueError("a spline needs four points")
    found = np.empty(len(wanted))
    _spline(_plain(knots), _plain(value), _plain(wanted), np.empty((3, len(knots))), found)
    return found


@kernel
def _spline(x: Floats, y: Floats, wanted: Floats, work: Floats, found: Floats) -> None:
    chord, above, slope = work[0], work[1], work[2]
    last = len(x) - 1
    # A logger's even stamps usually lie on the grid already, and then there is nothing to solve.
    at = place = 0
    while place < len(wanted) and at <= last and x[at] < wanted[place] + _SAME_PLACE:
        if x[at] > wanted[place] - _SAME_PLACE:
            found[place] = y[at]
            place += 1
        at += 1
    if place == len(wanted):
        return
    for at in range(last):
        chord[at] = (y[at + 1] - y[at]) / (x[at + 1] - x[at])
    # The slopes at the knots solve a tridiagonal system, which needs no pivoting.
    left, right = x[1] - x[0], x[2] - x[1]
    both = left + right
    above[0] = both / right
    slope[0] = ((left + 2 * both) * right * chord[0] + left * left * chord[1]) / both / right
    for at in range(1, last):
        left, right = x[at] - x[at - 1], x[at + 1] - x[at]
        scale = 1 / (2 * (left + right) - right * above[at - 1])
        above[at] = left * scale
        slope[at] = (3 * (right * chord[at - 1] + left * chord[at]) - right * slope[at - 1]) * scale
    both = left + right
    end = (right * right * chord[last - 2] + (2 * both + right) * left * chord[last - 1]) / both
    slope[last] = (end - both * slope[last - 1]) / (left - both * above[last - 1])
    for at in range(last - 1, -1, -1):
        slope[at] -= above[at] * slope[at + 1]
    at = 0
    for place in range(len(wanted)):
        while at < last - 1 and x[at + 1] <= wanted[place]:
            at += 1
        width, along = x[at + 1] - x[at], wanted[place] - x[at]
        bend = (slope[at] + slope[at + 1] - 2 * chord[at]) / width
        square = (chord[at] - slope[at]) / width - bend
        found[place] = y[at] + along * (slope[at] + along * (square + along * bend / width))


def low_passed(value: Floats, cutoff_hz: float, rate_hz: float) -> Floats:
    """By a Butterworth filter of order 8, run forwards and then backwards, so with no lag."""
    # Each end is continued by its mirror image about the last point, for the filter to settle in.
    reach = 27
    if len(value) <= reach or not 0 < 2 * cutoff_hz < rate_hz:
        raise ValueError("too few samples, or too slow a rate, for this filter")
    warped = np.tan(np.pi * cutoff_hz / rate_hz)
    damping = 2 * warped * np.sin(np.pi * np.array([7, 5, 3, 1]) / 16)
    sections = np.array(
        [np.full(4, warped**2), np.full(4, 2 * (warped**2 - 1)), 1 - damping + warped**2]
    )
    sections /= 1 + damping + warped**2
    padded = np.concatenate(
        [2 * value[0] - value[reach:0:-1], value, 2 * value[-1] - value[-2 : -reach - 2 : -1]]
    )
    _there_and_back(padded, sections, np.empty((2, 4)))
    return padded[reach:-reach]


@kernel
def _there_and_back(value: Floats, sections: Floats, held: Floats) -> None:
    """In place. Each column of `sections` is b₀, a₁ and a₂ of a low-pass section of unit gain."""
    for at, step in ((0, 1), (len(value) - 1, -1)):
        for part in range(4):  # as if the first value had always been
            held[0, part] = (1 - sections[0, part]) * value[at]
            held[1, part] = (sections[0, part] - sections[2, part]) * value[at]
        for count in range(len(value)):
            sample = value[at + step * count]
            for part in range(4):
                fed = sections[0, part] * sample
                sample = fed + held[0, part]
                held[0, part] = 2 * fed + held[1, part] - sections[1, part] * sample
                held[1, part] = fed - sections[2, part] * sample
            value[at + step * count] = sample


def moving_median(value: Floats, reach: int) -> Floats:
    """Of each finite value and `reach` on either side. The ends are mirrored."""
    padded, medians = np.pad(_plain(value), reach, "symmetric"), np.empty(len(value))
    _slide_median(padded, np.sort(padded[: 2 * reach + 1]), medians)
    return medians


@kernel
def _slide_median(value: Floats, ordered: Floats, medians: Floats) -> None:
    width = len(ordered)
    medians[0] = ordered[width // 2]
    for first in range(len(medians) - 1):
        leaving, coming = value[first], value[first + width]
        at = 0
        for other in range(width - 1):
            at += ordered[other] < leaving
        while at > 0 and ordered[at - 1] > coming:
            ordered[at] = ordered[at - 1]
            at -= 1
        while at < width - 1 and ordered[at + 1] < coming:
            ordered[at] = ordered[at + 1]
            at += 1
        ordered[at] = coming
        medians[first + 1] = ordered[width // 2]


def long_runs(marked: Mask, fewest: int) -> tuple[Mask, int]:
    """The marks that are in runs of at least so many, and how many such runs there are."""
    if b"\1" * fewest not in marked.tobytes():
        return np.zeros(len(marked), bool), 0
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= fewest]
    lengths = np.diff(edges.ravel(), prepend=0, append=len(marked))
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths), len(edges)


def quantile(values: Floats | Times, share: float) -> float:
    """As np.quantile of finite values, in a fraction of the time."""
    place = (len(values) - 1) * share
    below = int(place)
    # Counts are mostly alike, on which a partition is far slower than a sort.
    split = np.sort(values) if values.dtype == np.int64 else np.partition(values, below)
    low = float(split[below])
    high = float(split[below + 1 :].min()) if place > below else low
    part = place - below
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)


def tukey_taper(length: int, share: float) -> Floats:
    """Level, but for half a cosine over half this share at each end."""
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1])
    risen: Floats = np.minimum(2 * from_end / (share * (length - 1)), 1)
    return np.asarray((1 - np.cos(np.pi * risen)) / 2)


def _plain(values: Floats) -> Floats:
    """Any other layout would have a kernel compiled for it alone."""
    return np.require(values, np.float64, ["C", "W"])
