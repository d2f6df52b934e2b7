"""What a load limit would have cost: its alarms, and the energy of the stops that follow them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from processors.event_time import HOUR, MINUTE
from processors.fatigue.matrix import round_width
from processors.samples import GAP_STEPS, Channel, Floats, Times

Side = Literal["abs", "above", "below"]
USUAL_STOP = 10 * MINUTE
_CANDIDATES, _LOWEST_QUANTILE = 10, 0.75


def severity(load: Floats, side: Side) -> Floats:
    """A load passes a limit where its severity is over the limit's."""
    return np.abs(load) if side == "abs" else load if side == "above" else -load


@dataclass(frozen=True)
class Meter:
    """Running totals at `time`: the energy generated, and the hours in which power is known."""

    time: Times
    kwh: Floats
    hours: Floats

    @classmethod
    def steady(cls, kw: float, coverage: float, start: int, end: int) -> Self:
        """From a mean, which is NaN if unknown."""
        hours = (end - start) / HOUR * coverage if np.isfinite(kw * coverage) else 0.0
        kwh = max(kw, 0) * hours if hours else 0.0
        return cls(np.array([start, end]), np.array([0, kwh]), np.array([0, hours]))

    @classmethod
    def sampled(cls, kw: Channel, step: int, start: int) -> Self:
        """Each sample holds until the next, or for one `step` before a gap.

        The first reaches back to `start` if that is under a step away. Consumption counts as zero.
        """
        if not len(kw):
            return cls.steady(np.nan, 0, start, start + step)
        intervals = np.diff(kw.time, append=kw.time[-1] + step)
        ends = kw.time + np.where(intervals <= GAP_STEPS * step, intervals, step)
        begins = kw.time.copy()
        if 0 < begins[0] - start < step:
            begins[0] = start
        hours = (ends - begins) / HOUR

        def running(amounts: Floats) -> Floats:
            return np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]

        time = np.column_stack([begins, ends]).ravel()
        return cls(time, running(np.maximum(kw.value, 0) * hours), running(hours))

    def over(self, begins: Times, ends: Times) -> tuple[float, float]:
        """The energy in kWh and the hours with known power, in all of these spans."""
        origin = self.time[0]  # a float cannot hold nanoseconds since 1970
        edges, time = np.array([begins, ends]) - origin, self.time - origin
        kwh, hours = (
            float(np.diff(np.interp(edges, time, it), axis=0).sum())
            for it in (self.kwh, self.hours)
        )
        return kwh, hours


@dataclass(frozen=True)
class Stretch:
    """A span of the record, with the samples of every watched load in time order."""

    start: int
    end: int
    time: Times
    severity: Floats
    # Samples that stand for a window's peak, whose true time is unknown.
    is_placed: np.ndarray
    meter: Meter


@dataclass
class Cost:
    # As a severity.
    limit: float
    alarms: list[int] = field(default_factory=list)
    placed_alarms: int = 0
    stopped_h: float = 0.0
    # The part of `stopped_h` with known power, and what was generated in it.
    metered_h: float = 0.0
    metered_kwh: float = 0.0

    @property
    def unmetered_h(self) -> float:
        return max(0.0, round(self.stopped_h - self.metered_h, 6))

    @property
    def lost_kwh(self) -> float:
        """NaN if there were stops, and the power in all of them is unknown."""
        return self.metered_kwh if self.metered_h or not self.alarms else np.nan


def limit_costs(
    stretches: Iterable[Stretch], limits: Sequence[float], stop: int = USUAL_STOP
) -> list[Cost]:
    """A sample over a limit raises an alarm and begins a stop, unless one is in progress.

    `limits` are severities, and `stop` is in nanoseconds. The stretches come in order, and need
    cover only the exceedances and the stops. Time that none covers is not counted as stopped.
    """
    costs = [Cost(limit) for limit in limits]
    for stretch in stretches:
        for cost in costs:
            _add(cost, stretch, stop)
    return costs


def _add(cost: Cost, stretch: Stretch, stop: int) -> None:
    over = stretch.severity > cost.limit
    time, is_placed, first = stretch.time[over], stretch.is_placed[over], len(cost.alarms)
    free_from = cost.alarms[-1] + stop if cost.alarms else stretch.start
    while (at := int(np.searchsorted(time, free_from))) < len(time):
        cost.alarms.append(int(time[at]))
        cost.placed_alarms += int(is_placed[at])
        free_from = cost.alarms[-1] + stop
    if free_from <= stretch.start:
        return
    raised = np.array(cost.alarms[max(0, first - 1) :], np.int64)
    begins, ends = (np.clip(it, stretch.start, stretch.end) for it in (raised, raised + stop))
    kwh, hours = stretch.meter.over(begins, ends)
    cost.stopped_h += int((ends - begins).sum()) / HOUR
    cost.metered_h += hours
    cost.metered_kwh += kwh


def candidate_limits(peaks: Floats) -> list[float]:
    """Round severities, from one that a quarter of the windows' peaks pass to one that none do."""
    low, high = float(np.nanquantile(peaks, _LOWEST_QUANTILE)), float(np.nanmax(peaks))
    width = round_width(max(high - low, 0.1 * abs(high)) or 1.0, _CANDIDATES)
    steps = range(int(np.ceil(low / width)) - 1, int(np.ceil(high / width)) + 1)
    return [float(f"{it * width:.12g}") for it in steps]
