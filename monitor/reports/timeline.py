"""A period cut into pieces, none of which straddles a window, an hour or a local midnight.

A window that straddles the period's edge so counts by the part inside, and days add up to months.
"""

from dataclasses import dataclass
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from monitor.reports.periods import Period
from monitor.sources.stamps import start_of
from processors.event_time import HOUR, WINDOW, floor_time, to_datetime
from processors.samples import Floats, Mask, Times


@dataclass(frozen=True)
class Steps:
    """The rows of a series, from each edge to the next."""

    name: str
    edges: Times


class Timeline:
    def __init__(self, period: Period, zone: ZoneInfo, now: int) -> None:
        self.period, self.zone, self.now = period, zone, now
        self.start, self.end = period.span(zone)
        # What is yet to come is not missing.
        present = floor_time(now, WINDOW)
        self.until = present if self.start < present < self.end else self.end
        days = (period.first + timedelta(it) for it in range(period.days + 1))
        self.daily = Steps("day", np.unique([start_of(day, zone) for day in days]))
        self.hourly = self.every("hour", HOUR)
        windows = self.every("10 minutes", WINDOW, floor_time(self.start, WINDOW))
        cuts = np.unique(np.concatenate([it.edges for it in (self.daily, self.hourly, windows)]))
        self.cuts: Times = cuts[cuts <= self.until]
        self.starts = self.cuts[:-1]
        self.hours: Floats = np.diff(self.cuts) / HOUR
        self.share_of_window: Floats = np.diff(self.cuts) / WINDOW
        self.bars = self.hourly if period.kind == "daily" else self.daily
        self.traces = {"daily": windows, "weekly": self.hourly}.get(period.kind, self.daily)

    def every(self, name: str, length: int, origin: int | None = None) -> Steps:
        edges = np.arange(self.start if origin is None else origin, self.end, length)
        return Steps(name, np.append(np.maximum(edges, self.start), self.end))

    def when(self, time: int) -> str:
        layout = "%H:%M %Z" if self.period.kind == "daily" else "%a %d %b %H:%M %Z"
        inside = self.start <= time < self.end
        return to_datetime(time, self.zone).strftime(layout if inside else "%a %d %b %H:%M %Z")

    def window_of(self, piece: int, length: int = WINDOW) -> int:
        return floor_time(int(self.starts[piece]), length)

    def share(self, coverage: Floats | Mask) -> float:
        """Of the period so far."""
        return min(1.0, float(np.nansum(coverage * self.hours) / self.hours.sum()))

    def total(self, values: Floats, steps: Steps) -> Floats:
        """NaN for a step with no value, here and below."""
        step, known = self._step(steps), np.isfinite(values)
        size = len(steps.edges) - 1
        sums = np.bincount(step[known], values[known], size)
        return np.where(np.bincount(step[known], minlength=size) > 0, sums, np.nan)

    def mean(self, values: Floats, coverage: Floats, steps: Steps) -> Floats:
        # A channel too slow to have a coverage still has a mean.
        weights = np.where(np.isfinite(values), np.fmax(coverage, 1e-9) * self.hours, np.nan)
        return self.total(values * weights, steps) / self.total(weights, steps)

    def highest(self, values: Floats, steps: Steps) -> Floats:
        found = np.full(len(steps.edges) - 1, np.nan)
        np.fmax.at(found, self._step(steps), values)
        return found

    def lowest(self, values: Floats, steps: Steps) -> Floats:
        return -self.highest(-values, steps)

    @property
    def whole(self) -> Steps:
        return Steps(self.period.noun, np.array([self.start, self.end]))

    def runs(self, holds: Mask) -> list[slice]:
        """The unbroken stretches of pieces. A slice's ends index `cuts`."""
        turns = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
        return [slice(first, last) for first, last in zip(turns[::2], turns[1::2], strict=True)]

    def _step(self, steps: Steps) -> Times:
        return np.searchsorted(steps.edges, self.starts, side="right") - 1


def top(values: Floats) -> float:
    """The highest, or NaN if there is none."""
    return float(np.fmax.reduce(values, initial=np.nan))
