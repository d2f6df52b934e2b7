"""Thinning that keeps peaks: steps of the clock, each with its mean and its extremes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain, count
from typing import Self

import numpy as np

from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.samples import Channel, Floats, Times

MILLISECOND = SECOND // 1000
# Each divides ten minutes or is a multiple of them, so no window straddles two steps.
_STEPS = (
    *(it * MILLISECOND for it in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    *(it * SECOND for it in (1, 2, 5, 10, 15, 30)),
    *(it * MINUTE for it in (1, 2, 5, 10, 20, 30)),
    *(it * HOUR for it in (1, 2, 3, 6, 12)),
)


def step_for(length: int, points: int) -> int:
    """The finest step that needs no more points, wherever a span of this length starts."""
    steps = chain(_STEPS, (DAY << doublings for doublings in count()))
    return next(step for step in steps if step * (points - 1) >= length)


@dataclass(frozen=True)
class Points:
    """Groups of samples. Each has data from `first`, and a gap follows if none comes by `due`."""

    first: Times
    due: Times
    count: Floats
    total: Floats
    min: Floats
    max: Floats

    @classmethod
    def of(cls, channel: Channel, patience: int) -> Self:
        value = channel.value
        return cls(channel.time, channel.time + patience, np.ones(len(value)), value, value, value)

    @classmethod
    def join(cls, parts: Sequence["Points"]) -> Self:
        parts = parts or [cls.of(Channel(), 0)]
        columns = [np.concatenate([getattr(it, each.name) for it in parts]) for each in fields(cls)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    def __len__(self) -> int:
        return len(self.first)

    def thinned(self, step: int) -> "Points":
        if not len(self):
            return self
        heads = np.flatnonzero(np.diff(self.first // step, prepend=-1))
        return Points(
            self.first[heads],
            np.maximum.reduceat(self.due, heads),
            np.add.reduceat(self.count, heads),
            np.add.reduceat(self.total, heads),
            np.minimum.reduceat(self.min, heads),
            np.maximum.reduceat(self.max, heads),
        )

    def line(self, step: int | None) -> "Line":
        """With a point of NaN in each gap. One that leaves no step empty is too short to show."""
        broken = self.first[1:] > self.due[:-1]
        if step:
            time = self.first - self.first % step
            gaps = np.maximum(time, self.due - self.due % step - step)[:-1] + step
            gaps = np.minimum(gaps, time[1:] - step)
            broken &= gaps > time[:-1]
        else:
            time, gaps = self.first, self.first[:-1] + (self.due - self.first)[:-1] // 2
            gaps = np.maximum(gaps, time[:-1] + MILLISECOND)
        after = np.flatnonzero(broken) + 1
        # Rounding must not put a level signal's mean outside its extremes.
        mean = np.clip(self.total / self.count, self.min, self.max)
        return Line(
            np.insert(time, after, gaps[broken]) // MILLISECOND,
            *(np.insert(it, after, np.nan) for it in (mean, self.min, self.max)),
        )


@dataclass(frozen=True)
class Line:
    time_ms: Times
    mean: Floats
    min: Floats
    max: Floats
