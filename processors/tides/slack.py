"""Slack water: the stretches in which the speed along the principal axis is under a limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processors.event_time import DAY, HOUR, MINUTE, SECOND, floor_time
from processors.samples import Floats, Times

Water = Literal["HW", "LW"]

# Half a spring-neap cycle each side finds the true ends of a slack that lasts through neaps.
_SEARCH_MARGIN = 8 * DAY
# Nearly always, the stream runs within half a tide.
_USUAL_MARGIN = 7 * HOUR
# In minutes. Beyond half a tide, it would be another turn.
_LONGEST_DOUBT = 186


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
    # From the forecast's measured errors, if it has any: how far the centre may be out, and the
    # part that stays under the limit even so. A slack may have no such part.
    uncertainty_min: float | None = None
    firm_start: int | None = None
    firm_end: int | None = None

    @property
    def minutes(self) -> float:
        return (self.end - self.start) / MINUTE


def find_slacks(
    speed_at: Callable[[Times], Floats],
    start: int,
    end: int,
    threshold: float = 0.5,
    after_flood: Water = "HW",
    error_at: Callable[[Times], Floats] | None = None,
) -> list[Slack]:
    """The slacks with a turn from `start` up to `end`, whole even where they reach outside.

    `speed_at` gives the signed speed in m/s, flood positive. Times are to the second.
    `error_at` is given the same times as `speed_at` last was.
    """
    time, speed = _searched(speed_at, start, end, threshold)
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

    error = error_at(time) if error_at else None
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
            slack = Slack(begins, centre, ends, water, len(turns))
            if error is not None:
                slack = _with_errors(slack, time, np.abs(speed), error, threshold)
            slacks.append(slack)
    return slacks


def _searched(
    speed_at: Callable[[Times], Floats], start: int, end: int, threshold: float
) -> tuple[Times, Floats]:
    """Each minute, from well before the stream last ran until well after it runs again."""
    for margin in (_USUAL_MARGIN, _SEARCH_MARGIN):
        time = np.arange(floor_time(start - margin, MINUTE), end + margin, MINUTE)
        speed, inner = speed_at(time), slice(_LONGEST_DOUBT + 1, -_LONGEST_DOUBT - 1)
        running = time[inner][np.abs(speed[inner]) >= threshold]
        if len(running) and running[0] < start and running[-1] > end:
            break
    return time, speed


def _with_errors(slack: Slack, time: Times, size: Floats, error: Floats, threshold: float) -> Slack:
    """The turn may come whenever the forecast is within its error of its weakest."""
    at = int(np.clip(round((slack.centre - int(time[0])) / MINUTE), 0, len(time) - 1))
    near = slice(max(0, at - _LONGEST_DOUBT), at + _LONGEST_DOUBT + 1)
    weakest = 0 if slack.turns else size[at]
    early, late = _stretch(time[near], weakest + error[near] - size[near], slack.centre)
    doubt = max(slack.centre - early, late - slack.centre) / MINUTE
    inside = slice(*np.searchsorted(time, [slack.start - MINUTE, slack.end + MINUTE]))
    first, last = _stretch(time[inside], threshold - error[inside] - size[inside], slack.centre)
    if first == last:
        return replace(slack, uncertainty_min=doubt)
    first, last = max(first, slack.start), min(last, slack.end)
    return replace(slack, uncertainty_min=doubt, firm_start=first, firm_end=last)


def _stretch(time: Times, room: Floats, around: int) -> tuple[int, int]:
    """The unbroken time about a moment in which `room` is positive."""
    at = int(np.abs(time - around).argmin())
    if room[at] <= 0:
        return around, around

    def edge(step: int) -> int:
        path, moments = room[at::step], time[at::step]
        if not (out := int((path <= 0).argmax())):
            return int(moments[-1])
        share = path[out - 1] / (path[out - 1] - path[out])
        return int(moments[out - 1]) + step * round(float(share) * 60) * SECOND

    return edge(-1), edge(1)
