"""The turbine's own record of the current, and what was forecast for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.stored import records
from monitor.tides.series import TIDE, TIDE_SKILL
from processors.event_time import DAY, MINUTE, WINDOW
from processors.samples import Floats, Mask, Times
from processors.statistics import STATS
from processors.tides.faults import stuck
from sinks.store import Store

# The mean of less than this much of a window is not that of its middle.
_LEAST_COVERAGE = 0.5
_MOST_FLAGGED = 0.05
# What each score looks back over.
SCORED = 3 * DAY


def measured_flow(
    store: Store, turbine: str, channel: str, start: int, end: int
) -> tuple[Times, Floats]:
    """The means of the whole windows that passed their checks, each at its middle.

    A flow from an ADCP is made only of cells that passed every test, so its coverage says how many
    pings did.
    """
    found = records(store, STATS, turbine, start, end - WINDOW + 1, channel=channel)
    means = [(time, it["mean"]) for time, it in found if _passed(it)]
    time = np.array([time for time, _ in means], np.int64) + WINDOW // 2
    speed = np.array([mean for _, mean in means], np.float64)
    moving = ~stuck(time, speed[None]) if means else slice(None)
    return time[moving], speed[moving]


def _passed(stats: dict[str, Any]) -> bool:
    flagged = sum(stats.get(flag, 0) for flag in ("stuck", "spikes", "out_of_range"))
    covered = "mean" in stats and stats.get("coverage", 0) >= _LEAST_COVERAGE
    return bool(covered and flagged <= _MOST_FLAGGED * stats.get("count", 0))


def drifted(store: Store, turbine: str, time: Times, beyond_m_s: float = 0) -> Mask:
    """Which of these sorted times lie in days that were found to drift, by this error or more."""
    scores = records(store, TIDE_SKILL, turbine, int(time[0])) if len(time) else []
    ends = [end for end, it in scores if it["drifting"] and it["rmse"] >= beyond_m_s]
    found: Mask = np.searchsorted(ends, time + SCORED, "right") > np.searchsorted(ends, time)
    return found


@dataclass(frozen=True)
class Comparison:
    """Measured means, and the forecast for the same windows as it stood at the time."""

    time: Times
    measured: Floats
    forecast: Floats
    corrected: Floats
    per_minute: Floats

    def where(self, chosen: np.ndarray) -> "Comparison":
        return Comparison(*(it[chosen] for it in vars(self).values()))


def compare(store: Store, turbine: str, channel: str, start: int, end: int) -> Comparison:
    time, measured = measured_flow(store, turbine, channel, start, end)
    issued = {
        stamp: (it["speed"], it.get("corrected", it["speed"]))
        for stamp, it in records(store, TIDE, turbine, start, end + WINDOW)
    }
    first, last = (
        np.reshape([issued.get(it, (np.nan, np.nan)) for it in edges.tolist()], (-1, 2)).T
        for edges in (time - WINDOW // 2, time + WINDOW // 2)
    )
    forecast, corrected = (first + last) / 2
    per_minute = (last[0] - first[0]) / (WINDOW / MINUTE)
    return Comparison(time, measured, forecast, corrected, per_minute).where(np.isfinite(forecast))
