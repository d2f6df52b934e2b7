"""Flags stuck, out-of-range and spiking samples. Only a configured limit takes any out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.event_time import from_seconds
from processors.samples import Channel, Floats, Mask

# A median of five passes a step or a ramp unchanged, and removes a glitch of one or two samples.
_MEDIAN_OF = 5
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
        return cls(channel, out_of_range, int(stuck.sum()), int(spikes.sum()), excluded, suspect)


def stuck_samples(channel: Channel, duration_s: float, fewest: int = 3) -> Mask:
    """Samples in a run of one value that lasts this long. A gap does not end a run."""
    changes = np.flatnonzero(channel.value[1:] != channel.value[:-1]) + 1
    if len(channel) - len(changes) < fewest:
        return np.zeros(len(channel), bool)
    first, end = np.append(0, changes), np.append(changes, len(channel))
    lasts = channel.time[end - 1] - channel.time[first] >= from_seconds(duration_s)
    return np.repeat(lasts & (end - first >= fewest), end - first)


def suspected_spikes(value: Floats) -> Mask:
    """Samples far outside the range that the rest sweep. Lesser ones add little fatigue."""
    if len(value) < _FEWEST_TO_SUSPECT:
        return np.zeros(len(value), bool)
    tail = len(value) // 20
    ordered = np.sort(value)
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    if _beyond(ordered[[0, -1]], low, high).any():
        # A start-up in the window's last seconds is also far out, but the median follows it.
        smooth = running_median(value)
        return _beyond(value, min(low, float(smooth.min())), max(high, float(smooth.max())))
    return np.zeros(len(value), bool)


def _beyond(value: Floats, low: float, high: float) -> Mask:
    # On a level signal, neither a flickering last digit nor an on-off flag is a spike.
    margin = max(_SUSPECT_SPREADS * (high - low), 0.1 * abs(high), 1.0 * (low == high))
    return (value < low - margin) | (value > high + margin)


def running_median(value: Floats) -> Floats:
    if len(value) < _MEDIAN_OF:
        return value
    middle = np.sort(sliding_window_view(value, _MEDIAN_OF), axis=1)[:, _MEDIAN_OF // 2]
    return np.pad(middle, _MEDIAN_OF // 2, mode="edge")
