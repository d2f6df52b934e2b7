"""Limit alarms on a channel's samples. Missing data neither raises nor clears one."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from processors.event_time import EARLIEST, SECOND, from_seconds
from processors.records import Rows, Series
from processors.samples import Channel
from processors.steps import Settings, State
from sinks.mqtt import ALARM_SERIES

ALARMS = Series(
    ALARM_SERIES,
    ("name",),
    {"active": bool, "acknowledged": bool, "value": float, "limit": float, "channel": str}
    | {"note": str},
)

# The names of tidemon's own alarms begin with this.
SYSTEM = "system."

_NORMAL, _IN_DEADBAND, _BEYOND = 0, 1, 2
_CLOCK_TOLERANCE = 5 * SECOND


class AlarmSettings(Settings):
    channel: str
    above: float | None = None
    below: float | None = None
    deadband: NonNegativeFloat = 0.0
    delay_s: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _can_raise_and_clear(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give a limit: 'above', 'below' or both")
        if self.lowest + self.deadband >= self.highest - self.deadband:
            raise ValueError("no value is normal; 'below' must be under 'above' by two deadbands")
        return self

    @property
    def lowest(self) -> float:
        return -np.inf if self.below is None else self.below

    @property
    def highest(self) -> float:
        return np.inf if self.above is None else self.above


class Alarm:
    def __init__(self, name: str, rule: AlarmSettings, state: State | None = None) -> None:
        state = state or {}
        self.name = name
        self.rule = rule
        self.last_change = None
        if change := state.get("change"):
            self.last_change = ALARMS.row(change["time"], [name], **change["record"])
        # Whether a sample beyond the limit has come too late to be judged.
        self.missed = False
        self._judged_until: int = state.get("judged_until", EARLIEST)
        self._beyond_since: int | None = state.get("beyond_since")

    @property
    def active(self) -> bool:
        return bool(self.last_change and self.last_change.fields[0]["active"])

    def state(self) -> State:
        last = self.last_change
        return {
            "change": last and {"time": last.time[0], "record": last.fields[0]},
            "judged_until": self._judged_until,
            "beyond_since": self._beyond_since,
        }

    def rewind(self, time: int) -> None:
        """The channel's clock has stepped back to this time."""
        self._judged_until = min(self._judged_until, time)

    def judge(self, channel: Channel, now: int) -> list[Rows]:
        """Take in samples, and return a record for each time that the alarm raises or clears.

        Samples older than those already judged are passed over: they say nothing about now.
        """
        rule = self.rule
        excess = np.maximum(channel.value - rule.highest, rule.lowest - channel.value)
        older = int(np.searchsorted(channel.time, self._judged_until))
        self.missed |= bool((excess[:older] > 0).any())
        time, value, excess = channel.time[older:], channel.value[older:], excess[older:]
        if not len(time):
            return []
        # A stamp in the future must not make the alarm deaf until that day comes.
        if len(believable := time[time <= now + _CLOCK_TOLERANCE]):
            self._judged_until = int(believable[-1])

        zone = (excess > 0).astype(int) + (excess > -rule.deadband)
        edges = [0, *(np.flatnonzero(np.diff(zone)) + 1).tolist(), len(zone)]
        changes = []
        for first, end in pairwise(edges):
            if zone[first] != _BEYOND:
                self._beyond_since = None
                at = first if self.active and zone[first] == _NORMAL else end
            else:
                since = int(time[first])
                self._beyond_since = min(since, self._beyond_since or since)
                due = self._beyond_since + from_seconds(rule.delay_s)
                at = end if self.active else max(first, int(np.searchsorted(time, due)))
            if at < end:
                self.last_change = self._change(int(time[at]), float(value[at]), channel.note)
                changes.append(self.last_change)
        return changes

    def _change(self, time: int, value: float, note: str) -> Rows:
        rule = self.rule
        if self.last_change and 0 <= self.last_change.time[0] - time < 1000:
            time = self.last_change.time[0] + 1  # two changes at one stamp each keep their record
        nearest = min(rule.lowest, rule.highest, key=lambda limit: abs(value - limit))
        return ALARMS.row(
            time,
            [self.name],
            active=not self.active,
            acknowledged=False,
            value=value,
            limit=nearest,
            channel=rule.channel,
            note=note or None,
        )
