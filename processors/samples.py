"""Samples in memory: one channel, a block of channels, and raw instrument frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from processors.event_time import SECOND, floor_time

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

# An interval longer than this many sampling steps has lost a sample, rather than jittered.
GAP_STEPS = 1.75
# In a window, samples further apart than this are two strays, unless their period is stated.
_SLOWEST_UNSTATED = 310 * SECOND


@dataclass(frozen=True)
class Channel:
    """Valid samples of one quantity, in time order. `note` qualifies all of them."""

    time: Times = field(default_factory=lambda: np.empty(0, np.int64))
    value: Floats = field(default_factory=lambda: np.empty(0))
    note: str = ""

    def __len__(self) -> int:
        return len(self.time)

    def between(self, start: int, end: int) -> "Channel":
        first, last = index_range(self.time, start, end)
        if last - first == len(self.time):
            return self
        return Channel(self.time[first:last], self.value[first:last], self.note)

    def without(self, unwanted: Mask) -> "Channel":
        if not np.count_nonzero(unwanted):
            return self
        return Channel(self.time[~unwanted], self.value[~unwanted], self.note)

    def scaled(self, factor: float) -> "Channel":
        return Channel(self.time, self.value * factor, self.note)

    def held_at(self, time: Times, hold: int) -> Floats:
        """The latest value at each time, or NaN where that is more than `hold` old."""
        if not len(self):
            return np.full(len(time), np.nan)
        latest = self.time.searchsorted(time, side="right") - 1
        fresh = (latest >= 0) & (time - self.time[latest] <= hold)
        return np.where(fresh, self.value[latest], np.nan)

    @staticmethod
    def merge(parts: Sequence["Channel"]) -> "Channel":
        """Join in time order. The later part wins a shared time, and gives the note."""
        if len(parts) <= 1:
            return parts[0] if parts else Channel()
        time = np.concatenate([part.time for part in parts])
        value = np.concatenate([part.value for part in parts])
        if not is_rising(time):
            time, last = np.unique(time[::-1], return_index=True)
            value = value[::-1][last]
        return Channel(time, value, parts[-1].note)


@dataclass(frozen=True)
class Block:
    """Channels on one sorted time base. `values` is (channels, samples), NaN where missing."""

    time: Times
    names: tuple[str, ...]
    values: Floats
    notes: Mapping[str, str] = field(default_factory=dict)
    # How many values gave way to a different one at the same time, when this was merged.
    replaced: int = 0

    @classmethod
    def of(cls, time: Times, columns: Mapping[str, Floats], note: str = "") -> Self:
        values = np.array(list(columns.values()), dtype=np.float64).reshape(len(columns), len(time))
        return cls(time, tuple(columns), values, dict.fromkeys(columns, note) if note else {})

    def __len__(self) -> int:
        return len(self.time)

    def channel(self, name: str) -> Channel:
        value = self.values[self.names.index(name)]
        valid = np.isfinite(value)
        if np.count_nonzero(valid) == len(valid):
            return Channel(self.time, value, self.notes.get(name, ""))
        return Channel(self.time[valid], value[valid], self.notes.get(name, ""))

    def between(self, start: int, end: int) -> "Block":
        first, last = index_range(self.time, start, end)
        if last - first == len(self.time):
            return self
        return Block(self.time[first:last], self.names, self.values[:, first:last], self.notes)

    @staticmethod
    def merge(parts: Sequence["Block"]) -> "Block":
        """Join in time order. At a shared time, each channel keeps its last valid value."""
        layouts = dict.fromkeys([part.names for part in parts])
        names = tuple(dict.fromkeys(name for layout in layouts for name in layout))
        time = np.concatenate([part.time for part in parts])
        if all(layout == names for layout in layouts):
            values = np.concatenate([part.values for part in parts], axis=1)
        else:
            row_of = {name: row for row, name in enumerate(names)}
            values = np.full((len(names), len(time)), np.nan)
            at = 0
            for part in parts:
                values[[row_of[name] for name in part.names], at : at + len(part)] = part.values
                at += len(part)
        replaced = sum(part.replaced for part in parts)
        if is_rising(time):
            return Block(time, names, values, replaced=replaced)
        unique, position = np.unique(time, return_inverse=True)
        merged = np.full((len(names), len(unique)), np.nan)
        for target, source in zip(merged, values, strict=True):
            valid = np.flatnonzero(np.isfinite(source))[::-1]
            columns, last = np.unique(position[valid], return_index=True)
            target[columns] = source[valid[last]]
            replaced += int(np.count_nonzero(source[valid] != target[position[valid]]))
        return Block(unique, names, merged, replaced=replaced)


@dataclass(frozen=True)
class Frames:
    """Whole binary records from one instrument, checksums verified, in time order."""

    time: Times = field(default_factory=lambda: np.empty(0, np.int64))
    data: Sequence[bytes] = ()

    @classmethod
    def of(cls, stamped: Sequence[tuple[int, bytes]]) -> Self:
        """Sort records by time, and drop exact repeats."""
        ordered = sorted(set(stamped))
        return cls(np.array([time for time, _ in ordered], np.int64), [data for _, data in ordered])

    def __len__(self) -> int:
        return len(self.time)

    def between(self, start: int, end: int) -> "Frames":
        first, last = index_range(self.time, start, end)
        if last - first == len(self.time):
            return self
        return Frames(self.time[first:last], self.data[first:last])

    @staticmethod
    def merge(parts: Sequence["Frames"]) -> "Frames":
        return Frames.of(
            [pair for part in parts for pair in zip(part.time.tolist(), part.data, strict=True)]
        )


def spans_with_data(time: Times, length: int) -> Iterator[int]:
    """Starts of the clock-aligned spans of this length that hold any of these sorted times."""
    at = 0
    while at < len(time):
        start = floor_time(time.item(at), length)
        yield start
        at = index_range(time, start, start + length)[1]


def index_range(time: Times, start: int, end: int) -> tuple[int, int]:
    """Where sorted times lie from `start` up to `end`. Most spans hold them all, or one end."""
    count = len(time)
    first = int(time.searchsorted(start)) if count and time.item(0) < start else 0
    return first, int(time.searchsorted(end)) if count and time.item(-1) >= end else count


def seconds_with_data(time: Times, end: int | None = None, period_s: float | None = None) -> float:
    """The time that samples cover: each holds until the next, or for one step before a gap.

    The step is `period_s`, or else the usual interval. The last sample covers a step only if the
    next one is due at or after `end`. Adjoining windows then add up to the unbroken record.
    """
    intervals = time[1:] - time[:-1]
    if not len(time) or (period_s is None and not len(intervals)):
        return 0.0
    step = period_s * SECOND if period_s else usual_interval(intervals)
    if end is not None and not period_s and step > _SLOWEST_UNSTATED:
        return 0.0
    unbroken = intervals <= int(GAP_STEPS * step)
    gaps = len(intervals) - np.count_nonzero(unbroken)
    covered = int(intervals[unbroken].sum() if gaps else time[-1] - time[0]) + step * gaps
    if end is not None and end - int(time[-1]) < 1.5 * step:
        covered += step
    return float(covered / SECOND)


def share_with_data(time: Times, start: int, end: int, period_s: float | None = None) -> float:
    return min(1.0, seconds_with_data(time, end, period_s) * SECOND / (end - start))


def usual_interval(intervals: Times) -> float:
    """The median, unless the samples lie on a finer grid, from which most of them are missing."""
    if len(intervals) and not np.count_nonzero(intervals != intervals[0]):
        return float(intervals[0])
    ordered = np.sort(intervals)
    median = (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2
    short = float(ordered[len(ordered) // 20])
    if len(ordered) >= 20 and 0 < GAP_STEPS * short < median:
        steps = ordered / short
        if np.mean(np.abs(steps - np.round(steps)) < 0.05) > 0.95:
            return short
    return median


def months_of_year(time: Times) -> Times:
    """In UTC, from 0 for January."""
    return time.astype("datetime64[ns]").astype("datetime64[M]").astype(np.int64) % 12


def is_rising(time: Times) -> bool:
    return not np.count_nonzero(time[1:] <= time[:-1])
