"""Finds sensors that repeat one value, as their samples arrive."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from monitor.turbine_settings import TurbineSettings
from processors.event_time import EARLIEST, from_seconds
from processors.samples import Block, Channel
from processors.screening import SensorLimits

_USUAL_S, _FEWEST_SAMPLES, _FEWEST_IF_STATED = 300.0, 10, 3


@dataclass(slots=True)
class _Run:
    value: float = np.nan
    since: int = 0
    until: int = EARLIEST
    samples: int = 0
    has_moved: bool = False

    def extend(self, channel: Channel) -> None:
        if not channel or channel.time[-1] <= self.until:
            return
        last = channel.value.item(-1)
        (differing,) = (channel.value != last).nonzero()
        first = differing.item(-1) + 1 if len(differing) else 0
        if first or last != self.value:
            self.has_moved = bool(first or self.samples)
            self.value, self.since, self.samples = last, channel.time.item(first), 0
        self.until, self.samples = channel.time.item(-1), self.samples + len(channel) - first


class StuckSensors:
    """It watches loads, gauges and hull motion, which the sea never leaves still.

    Any other channel may rightly be constant, and is watched only if it has a `stuck_s`.
    """

    def __init__(self, settings: TurbineSettings) -> None:
        always_moving = {*settings.expected_motion(), *(it.raw for it in settings.torque.values())}
        self._stated = {name: it.stuck_s for name, it in settings.channels.items() if it.stuck_s}
        # A controller's estimate of a load can be exactly zero for as long as the rotor is parked.
        self._may_rest_at_zero = set(settings.fatigue) - always_moving - self._stated.keys()
        self._runs = {name: _Run() for name in (*always_moving, *self._stated, *settings.fatigue)}
        self._limits = defaultdict(SensorLimits, settings.sensor_limits())
        self._unit = settings.unit

    def add(self, block: Block) -> None:
        newest = block.time.item(-1)
        for name, ending in zip(block.names, block.values[:, -2:].tolist(), strict=True):
            if not (run := self._runs.get(name)):
                continue
            limits, before, last = self._limits[name], ending[0], ending[-1]
            # The last two values nearly always differ, and then say all.
            if before != last and limits.admits(before) and limits.admits(last):
                if newest > run.until:
                    self._runs[name] = _Run(last, newest, newest, 1, has_moved=True)
            else:
                run.extend(limits.keep_in_range(block.channel(name)))

    def rewind(self) -> None:
        """A clock has stepped back, so no run can be timed."""
        self._runs = {name: _Run() for name in self._runs}

    def findings(self, already: list[str]) -> dict[str, str]:
        """One that was `already` stuck before a restart stays so until it moves."""
        found = {}
        for name, run in self._runs.items():
            if self._is_stuck(name, run):
                found[name] = f"{name} is stuck at {run.value:g} {self._unit(name) or ''}".rstrip()
            elif name in already and not run.has_moved:
                found[name] = f"{name} has not been seen to move"
        return found

    def _is_stuck(self, name: str, run: _Run) -> bool:
        fewest = _FEWEST_IF_STATED if name in self._stated else _FEWEST_SAMPLES
        resting = run.value == 0 and name in self._may_rest_at_zero
        lasted = run.until - run.since >= from_seconds(self._stated.get(name, _USUAL_S))
        return lasted and run.samples >= fewest and not resting
