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
    {"active": bool, "acknowledged": bool, "value": float, "limit": float, "channel": str},
)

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
        self.name = name
        self.rule = rule
        self.last_change = ALARMS.row(state["time"], [name], **state["record"]) if state else None
        self._judged_until: int = state["judged_until"] if state else EARLIEST
        self._beyond_since: int | None = None

    @property
    def active(self) -> bool:
        return bool(self.last_change and self.last_change.fields[0]["active"])

    def state(self) -> State:
        """What a restart needs, once the alarm has changed."""
        assert self.last_change
        (time,), (record,) = self.last_change.time, self.last_change.fields
        return {"time": time, "record": record, "judged_until": self._judged_until}

    def judge(self, channel: Channel, now: int) -> list[Rows]:
        """Take in samples, and return a record for each time that the alarm raises or clears.

        Samples no newer than those already judged are passed over: they say nothing about now.
        """
        rule = self.rule
        unseen = channel.time > self._judged_until
        time, value = channel.time[unseen], channel.value[unseen]
        if not len(time):
            return []
        # A stamp in the future must not make the alarm deaf until that day comes.
        if len(believable := time[time <= now + _CLOCK_TOLERANCE]):
            self._judged_until = int(believable[-1])

        excess = np.maximum(value - rule.highest, rule.lowest - value)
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
                self.last_change = self._change(int(time[at]), float(value[at]))
                changes.append(self.last_change)
        return changes

    def _change(self, time: int, value: float) -> Rows:
        rule = self.rule
        nearest = min(rule.lowest, rule.highest, key=lambda limit: abs(value - limit))
        return ALARMS.row(
            time,
            [self.name],
            active=not self.active,
            acknowledged=False,
            value=value,
            limit=nearest,
            channel=rule.channel,
        )
