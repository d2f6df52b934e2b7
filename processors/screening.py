"""Flags stuck, out-of-range and spiking samples. Only a configured limit takes any out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from processors.event_time import from_seconds
from processors.samples import Channel, Floats, Mask

_FEWEST_TO_SUSPECT = 20
_SUSPECT_SPREADS = 2.0
_USUAL_STUCK_S, _FEWEST_STUCK = 60.0, 10


@dataclass(frozen=True)
class SensorLimits:
    """What the user knows to be impossible for a sensor."""

    min: float | None = None
    max: float | None = None
    spike: float | None = None
    stuck_s: float | None = None

    @cached_property
    def _range(self) -> tuple[float, float]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max

    def admits(self, value: float) -> bool:
        """False for NaN too."""
        return self._range[0] <= value <= self._range[1]

    def keep_in_range(self, channel: Channel) -> Channel:
        if self.min is None and self.max is None:
            return channel
        return channel.without((channel.value < self._range[0]) | (channel.value > self._range[1]))


@dataclass(frozen=True)
class Screening:
    """A window's samples less those excluded, and how many of the raw ones had each flag."""

    kept: Channel = field(default_factory=Channel)
    out_of_range: int = 0
    stuck: int = 0
    spikes: int = 0
    excluded: int = 0
    # Which of the kept samples look like spikes.
    suspect: Mask = field(default_factory=lambda: np.empty(0, bool))

    @classmethod
    def of(cls, raw: Channel, limits: SensorLimits) -> Self:
        channel = limits.keep_in_range(raw)
        out_of_range = len(raw) - len(channel)
        if limits.stuck_s is None:
            stuck = stuck_samples(channel, _USUAL_STUCK_S, _FEWEST_STUCK)
        else:
            stuck = stuck_samples(channel, limits.stuck_s)
            channel = channel.without(stuck)
        if limits.spike is None:
            spikes = suspect = suspected_spikes(channel.value)
        else:
            spikes = np.abs(channel.value - running_median(channel.value)) > limits.spike
            channel = channel.without(spikes)
            suspect = np.zeros(len(channel), bool)
        excluded = len(raw) - len(channel)
        flagged = int(np.count_nonzero(stuck)), int(np.count_nonzero(spikes))
        return cls(channel, out_of_range, *flagged, excluded, suspect)


def kept_samples(raw: Channel, limits: SensorLimits) -> Channel:
    """What a screening keeps, without the work of flags that take nothing out."""
    if limits.stuck_s is None and limits.spike is None:
        return limits.keep_in_range(raw)
    return Screening.of(raw, limits).kept


def stuck_samples(channel: Channel, duration_s: float, fewest: int = 3) -> Mask:
    """Samples in a run of one value that lasts this long. A gap does not end a run."""
    repeats = channel.value[1:] == channel.value[:-1]
    # Most windows have no run of enough samples, which a search of the bytes soon shows.
    if np.count_nonzero(repeats) < fewest - 1 or b"\1" * (fewest - 1) not in repeats.tobytes():
        return np.zeros(len(channel), bool)
    changes = np.flatnonzero(~repeats) + 1
    first, end = np.append(0, changes), np.append(changes, len(channel))
    lasts = channel.time[end - 1] - channel.time[first] >= from_seconds(duration_s)
    return np.repeat(lasts & (end - first >= fewest), end - first)


def suspected_spikes(value: Floats) -> Mask:
    """Samples far outside the range that the rest sweep. Lesser ones add little fatigue."""
    tail = len(value) // 20
    if len(value) < _FEWEST_TO_SUSPECT or _fills_its_range(value, tail):
        return np.zeros(len(value), bool)
    ordered = np.sort(value)
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    margin = _margin(low, high)
    if ordered[0] < low - margin or ordered[-1] > high + margin:
        # A start-up in the window's last seconds is also far out, but the median follows it.
        smooth = running_median(value)
        low, high = min(low, float(smooth.min())), max(high, float(smooth.max()))
        margin = _margin(low, high)
        return (value < low - margin) | (value > high + margin)
    return np.zeros(len(value), bool)


def _fills_its_range(value: Floats, tail: int) -> bool:
    """Whether both tails are so far from the middle that no sample can be a spike.

    That is true of most windows, and takes much less time to find than the sort that it spares.
    """
    least, most = float(value.min()), float(value.max())
    inset = 0.99 * (most - least) * _SUSPECT_SPREADS / (1 + 2 * _SUSPECT_SPREADS)
    ends = value <= least + inset, value >= most - inset
    return all(np.count_nonzero(end) > tail for end in ends)


def _margin(low: float, high: float) -> float:
    # On a level signal, neither a flickering last digit nor an on-off flag is a spike.
    return max(_SUSPECT_SPREADS * (high - low), 0.1 * abs(high), 1.0 * (low == high))


def running_median(value: Floats) -> Floats:
    """Of five, which passes a step or a ramp unchanged, and removes a glitch of one or two."""
    if len(value) < 5:
        return value
    lesser, greater = np.minimum(value[:-1], value[1:]), np.maximum(value[:-1], value[1:])
    # Neither the least nor the greatest of four can be the median of five.
    one, other = np.maximum(lesser[:-3], lesser[2:-1]), np.minimum(greater[:-3], greater[2:-1])
    middle = np.minimum(np.maximum(value[4:], np.minimum(one, other)), np.maximum(one, other))
    return np.concatenate([middle[[0, 0]], middle, middle[[-1, -1]]])
