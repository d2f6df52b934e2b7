"""The turbine's own record of the current, and what was forecast for it."""

from dataclasses import dataclass

import numpy as np

from monitor.stored import numbers, records
from monitor.tides.series import TIDE, TIDE_SKILL
from processors.event_time import DAY, LATEST, MINUTE, WINDOW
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
    columns = ("mean", "coverage", "count", "stuck", "spikes", "out_of_range")
    span = start, end - WINDOW + 1
    starts, found = numbers(store, STATS, turbine, span, columns, channel=channel)
    coverage, count, *flags = np.nan_to_num(found[1:])
    passed = np.isfinite(found[0]) & (coverage >= _LEAST_COVERAGE)
    passed &= sum(flags) <= _MOST_FLAGGED * count
    time, speed = starts[passed] + WINDOW // 2, found[0, passed]
    moving = ~stuck(time, speed[None]) if len(time) else slice(None)
    return time[moving], speed[moving]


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
    stamps, issued = numbers(store, TIDE, turbine, (start, end + WINDOW), ("speed", "corrected"))
    issued[1] = np.where(np.isnan(issued[1]), issued[0], issued[1])
    # The last place stands for any time that has no forecast.
    stamps, issued = np.append(stamps, LATEST), np.c_[issued, [np.nan, np.nan]]

    def issued_for(edges: Times) -> Floats:
        at = np.searchsorted(stamps, edges)
        return np.where(stamps[at] == edges, issued[:, at], np.nan)

    first, last = issued_for(time - WINDOW // 2), issued_for(time + WINDOW // 2)
    forecast, corrected = (first + last) / 2
    per_minute = (last[0] - first[0]) / (WINDOW / MINUTE)
    return Comparison(time, measured, forecast, corrected, per_minute).where(np.isfinite(forecast))
