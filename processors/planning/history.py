"""A site's past weather on an even grid, and the odds that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from processors.errors import InputError
from processors.event_time import DAY, MINUTE, to_datetime, to_iso
from processors.planning.runs import holds_for, runs, steps_in
from processors.planning.weather import QUANTITIES, Weather
from processors.samples import Floats, Mask, Times

SEASON_DAYS = 15
# Odds need this many days of the season, and this many times the length that is asked about.
FEWEST_DAYS, FEWEST_LENGTHS = 20, 10
_YEAR_DAYS = 366
_MOST_STEPS = 20_000_000
# This many equal intervals in a row are a sampling step, and no run of gaps.
_STEADY, _SHARE_OF_A_STEP = 12, 0.05


@dataclass(frozen=True, eq=False)
class History:
    """Each value stands for one `step`, and is the highest in it. NaN is missing."""

    start: int
    step: int
    values: Mapping[str, Floats]

    @classmethod
    def of(cls, weather: Weather, step: int | None = None) -> Self:
        """By default at the record's own step: the longest, if it has several."""
        stamps = {name: weather.time[np.isfinite(it)] for name, it in weather.values.items()}
        steps = {name: own_step(it) for name, it in stamps.items() if len(it) > 1}
        if not steps:
            raise InputError("it needs values at two times or more")
        slowest = max(steps, key=lambda name: steps[name])
        step = step or steps[slowest]
        # Stamps at half past would round either way with their jitter, so the grid goes by theirs.
        turn = np.exp(2j * np.pi * (stamps[slowest] % step / step)).sum()
        phase = (
            round(float(np.angle(turn)) / (2 * np.pi) * step) if step == steps[slowest] else None
        )
        slots = (weather.time + (0 if phase is None else step // 2 - phase)) // step
        first, count = int(slots[0]), int(slots[-1] - slots[0]) + 1
        if count > _MOST_STEPS:
            ends = " to ".join(to_iso(int(it)) for it in weather.time[[0, -1]])
            raise InputError(f"it runs from {ends}, over {_MOST_STEPS:,} steps; check its times")
        values = {name: np.full(count, np.nan) for name in weather.values}
        for name, highest in values.items():
            np.fmax.at(highest, slots - first, weather.values[name])
        return cls(first * step, step, values)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @cached_property
    def _days(self) -> NDArray[np.datetime64]:
        time = self.start + self.step * np.arange(len(self))
        return (time // DAY).astype("datetime64[D]")

    @property
    def month(self) -> Times:
        """Of each step, in UTC. January is 1."""
        return self._days.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @property
    def day_of_year(self) -> Times:
        """Of each step, in UTC. The first of January is 0."""
        return np.asarray(self._days - self._days.astype("datetime64[Y]"), np.int64)

    def judge(self, limits: Mapping[str, float]) -> tuple[Mask, Mask]:
        """For each step: whether every limited quantity has a value, and whether any is over."""
        measured, over = np.ones(len(self), bool), np.zeros(len(self), bool)
        for name, limit in limits.items():
            values = self.values.get(name, np.full(len(self), np.nan))
            measured &= np.isfinite(values)
            over |= values > limit
        return measured, over

    def outcomes(self, limits: Mapping[str, float], steps: int) -> tuple[Mask, Mask]:
        """For each start: whether the next `steps` are all on record, and all workable."""
        measured, over = self.judge(limits)
        return holds_for(measured, steps), holds_for(measured & ~over, steps)


def own_step(time: Times) -> int:
    """In whole minutes. Of a record that has had several, the longest."""
    minutes = np.maximum(1, np.round(np.diff(time) / MINUTE)).astype(np.int64)
    lasting: dict[int, int] = {}
    for first, end in runs(minutes[1:] == minutes[:-1], _STEADY):
        lasting[int(minutes[first])] = lasting.get(int(minutes[first]), 0) + end - first
    total = sum(step * count for step, count in lasting.items())
    steady = [step for step, count in lasting.items() if step * count >= _SHARE_OF_A_STEP * total]
    # Jitter of a minute or two is no step of its own.
    usual = int(np.quantile(minutes, 0.5, method="lower"))
    return max(steady, default=usual if usual < 30 else 5 * round(usual / 5)) * MINUTE


class Odds(NamedTuple):
    """`share` is None when the `days` of history that it would rest on are too few."""

    share: float | None
    days: float


class Climate:
    """How often the weather held for so long, within SEASON_DAYS of a date in any year."""

    def __init__(self, history: History | None) -> None:
        self._history = history
        self._counts: dict[tuple[object, ...], list[np.ndarray]] = {}

    def odds(self, limits: Mapping[str, float], start: int, minutes: int) -> Odds:
        if not (history := self._history):
            return Odds(None, 0)
        steps = steps_in(minutes * MINUTE, history.step)
        key = (steps, *(limits.get(name) for name in QUANTITIES))
        if key not in self._counts:
            self._counts[key] = [
                np.bincount(self._days, it, _YEAR_DAYS) for it in history.outcomes(limits, steps)
            ]
        day = to_datetime(start).timetuple().tm_yday - 1
        season = np.arange(day - SEASON_DAYS, day + SEASON_DAYS + 1) % _YEAR_DAYS
        tried, held = (float(it[season].sum()) for it in self._counts[key])
        days = tried * history.step / DAY
        is_enough = days >= FEWEST_DAYS and tried >= FEWEST_LENGTHS * steps
        return Odds(held / tried if is_enough else None, days)

    @cached_property
    def _days(self) -> Times:
        assert self._history
        return self._history.day_of_year
