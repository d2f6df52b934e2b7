"""Ten-minute cases: windows that were measured, or runs of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processors.event_time import SECOND
from processors.fatigue.tally import Counter
from processors.loads.pitch import pitch_duty
from processors.samples import Channel, Floats, Mask, Times, seconds_with_data

# A channel and a statistic.
Key = tuple[str, str]

# Each from a case's samples and their times in seconds. A stored column of the same name is read
# as that statistic.
STATISTICS: dict[str, Callable[[Floats, Floats], float]] = {
    "mean": lambda value, _: value.mean(),
    "max": lambda value, _: value.max(),
    "min": lambda value, _: value.min(),
    "std": lambda value, _: value.std(),
    "rms": lambda value, _: np.sqrt(np.mean(value**2)),
    "range": lambda value, _: np.ptp(value),
    "travel": lambda value, time: np.abs(np.diff(value)).sum() / (time[-1] - time[0]),
    "rate_rms": lambda value, time: np.sqrt(np.mean((np.diff(value) / np.diff(time)) ** 2)),
}
PER_SECOND = ("travel", "rate_rms")
_OF_DUTY = ("range", *PER_SECOND)
# What a statistic becomes when its channel changes sign. The others stay as they are.
_MIRRORED = {"mean": "mean", "max": "min", "min": "max"}


@dataclass(frozen=True)
class Cases:
    """Arrays with a value for each case, NaN where it is unknown. `units` is by channel.

    `flow` is in m/s, flood positive, and `hs` in metres. `short` marks less than ten minutes.
    """

    flow: Floats
    hs: Floats
    short: Mask
    values: Mapping[Key, Floats]
    units: Mapping[str, str | None]

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> "Cases":
        """The parts share their units."""
        keys = dict.fromkeys(key for part in parts for key in part.values)
        return cls(
            np.concatenate([it.flow for it in parts]),
            np.concatenate([it.hs for it in parts]),
            np.concatenate([it.short for it in parts]),
            {key: np.concatenate([it.of(key) for it in parts]) for key in keys},
            {name: unit for part in parts for name, unit in part.units.items()},
        )

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(channel for channel, _ in self.values))

    def of(self, key: Key) -> Floats:
        return self.values.get(key, np.full(len(self.flow), np.nan))

    def flipped(self, channel: str, where: Mask) -> "Cases":
        """With the channel's sign changed in those cases, so that its maximum is its minimum."""
        changed = {
            (channel, name): np.where(where, -self.of((channel, other)), self.of((channel, name)))
            for name, other in _MIRRORED.items()
            if {(channel, name), (channel, other)} & self.values.keys()
        }
        return replace(self, values={**self.values, **changed})


def del_name(slope: float) -> str:
    return f"del{slope:g}"


def slope_of(statistic: str) -> float | None:
    return float(statistic[3:]) if statistic.startswith("del") else None


class Angle(NamedTuple):
    """A degree in a channel's unit, and the deadband of its travel."""

    degree: float
    deadband_deg: float = 0.0


def summarise(
    time: Times, value: Floats, statistics: Sequence[str], angle: Angle | None = None
) -> list[float]:
    """Of two valid samples or more. DELs and an angle's duty are found as a stored window's are."""
    slopes = {name: slope for name in statistics if (slope := slope_of(name))}
    loads = {}
    if slopes:
        counter = Counter(list(slopes.values()))
        tally = counter.count(value, seconds_with_data(time))
        loads = dict(zip(slopes, counter.equivalent_loads(tally), strict=True))
    if angle and set(statistics) & set(_OF_DUTY):
        duty = pitch_duty(Channel(time, value / angle.degree), angle.deadband_deg)
        loads |= {it: getattr(duty, it) * angle.degree for it in _OF_DUTY}
    seconds = (time - time[0]) / SECOND
    return [
        loads[it] if it in loads else float(STATISTICS[it](value, seconds)) for it in statistics
    ]
