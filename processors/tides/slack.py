"""Slack water: the stretches in which the speed along the principal axis is under a limit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from processors.event_time import DAY, MINUTE, SECOND, floor_time
from processors.samples import Floats, Times

Water = Literal["HW", "LW"]

# Half a spring-neap cycle each side finds the true ends of a slack that lasts through neaps.
_SEARCH_MARGIN = 8 * DAY


@dataclass(frozen=True)
class Slack:
    """`centre` is when the stream turns, or is weakest if it does not.

    `turns` is 1 for an ordinary slack, and more when a whole tide stays under the limit.
    """

    start: int
    centre: int
    end: int
    water: Water
    turns: int

    @property
    def minutes(self) -> float:
        return (self.end - self.start) / MINUTE


def find_slacks(
    speed_at: Callable[[Times], Floats],
    start: int,
    end: int,
    threshold: float = 0.5,
    after_flood: Water = "HW",
) -> list[Slack]:
    """The slacks with a turn from `start` up to `end`, whole even where they reach outside.

    `speed_at` gives the signed speed in m/s, flood positive. Times are to the second.
    """
    time = np.arange(floor_time(start - _SEARCH_MARGIN, MINUTE), end + _SEARCH_MARGIN, MINUTE)
    speed = speed_at(time)
    # An interval touches slack water if either end does, or if it steps right across it.
    calm = np.abs(speed) < threshold
    turning = (speed[:-1] > 0) != (speed[1:] > 0)
    opens = np.flatnonzero(~calm[:-1] & (calm[1:] | turning))
    closes = np.flatnonzero(~calm[1:] & (calm[:-1] | turning))
    firsts = [0] * int(calm[0]) + opens.tolist()
    lasts = closes.tolist() + [len(turning) - 1] * int(calm[-1])

    def crossing(index: int, level: float) -> int:
        share = np.clip((level - speed[index]) / (speed[index + 1] - speed[index] or 1), 0, 1)
        return int(time[index]) + round(float(share) * 60) * SECOND

    slacks = []
    for first, last in zip(firsts, lasts, strict=True):
        begins = start if calm[first] else crossing(first, np.copysign(threshold, speed[first]))
        ends = end if calm[last + 1] else crossing(last, np.copysign(threshold, speed[last + 1]))
        turns = (first + np.flatnonzero(turning[first : last + 1])).tolist()
        centres = {crossing(index, 0.0): index for index in turns}
        if not centres:
            weakest = first + int(np.abs(speed[first : last + 2]).argmin())
            centres = {int(time[weakest]): weakest}
        if (begins <= start and end <= ends) or any(start <= centre < end for centre in centres):
            middle = (begins + ends) // 2
            centre = min(centres, key=lambda moment: abs(moment - middle))
            ends_flood = speed[centres[centre]] > 0
            water: Water = "HW" if ends_flood == (after_flood == "HW") else "LW"
            slacks.append(Slack(begins, centre, ends, water, len(turns)))
    return slacks
