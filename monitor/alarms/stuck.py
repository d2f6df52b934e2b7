"""Finds sensors that repeat one value, as their samples arrive."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from monitor.turbine_settings import TurbineSettings
from processors.event_time import EARLIEST, from_seconds
from processors.samples import Block
from processors.screening import SensorLimits

_USUAL_S, _FEWEST_SAMPLES, _FEWEST_IF_STATED = 300.0, 10, 3


@dataclass
class _Run:
    value: float = np.nan
    since: int = 0
    until: int = EARLIEST
    samples: int = 0
    has_moved: bool = False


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
        for name in self._runs.keys() & block.names:
            run, channel = self._runs[name], self._limits[name].keep_in_range(block.channel(name))
            if not channel or channel.time[-1] <= run.until:
                continue
            last = float(channel.value[-1])
            differing = np.flatnonzero(channel.value != last)
            first = int(differing[-1]) + 1 if len(differing) else 0
            if first or last != run.value:
                run.has_moved = bool(first or run.samples)
                run.value, run.since, run.samples = last, int(channel.time[first]), 0
            run.until, run.samples = int(channel.time[-1]), run.samples + len(channel) - first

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
