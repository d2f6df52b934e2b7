"""A new tide model must beat the one in use, on flow that neither has seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.tides.candidates import Candidate
from monitor.tides.series import TIDE_TRIAL
from processors.event_time import DAY
from processors.records import Rows
from processors.samples import Floats, Times
from processors.tides.faults import lone_spikes
from processors.tides.model import TideModel
from processors.tides.record import days_with_data
from processors.tides.skill import rms

# From springs to neaps, so that no model wins by suiting only one of them.
_LENGTH, _LEAST_DAYS = 7 * DAY, 3
_BETTER_BY = 0.01
# As shares of the flow's RMS: an error that is always good enough, and one that never is.
_GOOD, _USELESS = 0.2, 0.6


@dataclass(frozen=True)
class Trial:
    begins: int
    time: Times
    speed: Floats
    in_use: TideModel

    @classmethod
    def of(cls, time: Times, speed: Floats, in_use: TideModel, now: int) -> Self | None:
        """None without enough flow to judge by."""
        begins = max(now - _LENGTH, in_use.fitted_to_ns + 1)
        time, speed = time[time >= begins], speed[time >= begins]
        if days_with_data(time) < _LEAST_DAYS:
            return None
        sound = ~lone_spikes(in_use.speed(time), speed)
        return cls(begins, time[sound], speed[sound], in_use)

    def judge(
        self, candidates: Sequence[Candidate], drift_m_s: float, now: int
    ) -> tuple[Candidate | None, Rows | None]:
        """The one to adopt, if any, and the trial's record."""
        if not candidates:
            return None, None
        sound = [it for it in candidates if self._is_sound(it.model, drift_m_s)]
        best = min(sound or candidates, key=lambda it: self._error(it.model))
        error, to_beat = self._error(best.model), self._error(self.in_use)
        wins = bool(sound) and error < (1 - _BETTER_BY) * to_beat
        return best if wins else None, TIDE_TRIAL.row(
            now,
            source=best.source,
            days_with_data=best.model.days_with_data,
            trial_days=days_with_data(self.time),
            rmse=error,
            rmse_in_use=to_beat,
            adopted=wins,
        )

    def _left(self, model: TideModel) -> Floats:
        return model.speed(self.time) - self.speed

    def _error(self, model: TideModel) -> float:
        return rms(self._left(model))

    def _is_sound(self, model: TideModel, drift_m_s: float) -> bool:
        """One that has partly learnt a sensor's fault is nearer that sensor, but is no good."""
        assert model.errors
        left, size = self._left(model), float(self.speed.std())
        # No tide model takes away what one window does not share with the next.
        scatter = rms(np.diff(left)) / 2**0.5
        good = math.hypot(max(drift_m_s, _GOOD * size), scatter)
        return model.errors.rmse_m_s <= good and rms(left) <= min(good, _USELESS * size)
