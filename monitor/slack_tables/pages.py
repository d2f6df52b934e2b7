"""Shares a table's slacks out between its weeks."""

from dataclasses import dataclass

import numpy as np

from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.weeks import Week, weeks_between
from monitor.slack_tables.windows import Window, to_the_minute
from processors.event_time import MINUTE
from processors.samples import Floats, Times
from processors.tides.springs import SpringOrNeap

_STEP = 5 * MINUTE


@dataclass(frozen=True)
class Page:
    week: Week
    # The part of the week that the table covers.
    start: int
    end: int
    # Its rows, and the slacks that reach into it but are listed on another page or on none.
    listed: list[Window]
    unlisted: list[Window]
    springs_and_neaps: list[SpringOrNeap]

    @property
    def name(self) -> str:
        return self.week.monday.isoformat()


@dataclass(frozen=True)
class Stream:
    """The speed through all the weeks, and as far as the slacks about them."""

    time: Times
    speed: Floats

    @classmethod
    def of(cls, table: SlackTable) -> "Stream":
        last = max([table.end, *(it.start for it in table.with_neighbours)])
        time = np.arange(table.start - _STEP, last + 2 * _STEP, _STEP)
        return cls(time, table.forecast.speed(time))

    def between(self, start: int, end: int) -> "Stream":
        """With the point before it and the point after, where there are such."""
        first, last = np.searchsorted(self.time, [start, end])
        part = slice(max(0, first - 1), last + 1)
        return Stream(self.time[part], self.speed[part])

    @property
    def peak(self) -> float:
        """Signed."""
        return float(self.speed[np.abs(self.speed).argmax()])


def paginate(table: SlackTable) -> list[Page]:
    """A slack is listed once, in the week that it starts in, or else in the nearest."""
    own = {it: to_the_minute(it) for it in table.slacks}
    every = [to_the_minute(it) for it in table.with_neighbours]
    pages = []
    for week in weeks_between(table.start, table.end, table.zone):
        start, end = max(week.start, table.start), min(week.end, table.end)
        listed = [
            it
            for it in own.values()
            if start <= min(max(it.start, table.start), table.end - 1) < end
        ]
        unlisted = [it for it in every if it.start < end and start < it.end and it not in listed]
        marked = [it for it in table.springs_and_neaps if start <= it.time < end]
        pages.append(Page(week, start, end, listed, unlisted, marked))
    return pages
