"""What is expected of the current: a model's prediction, corrected, and how wrong that may be."""

from dataclasses import dataclass

import numpy as np

from processors.samples import Floats, Times
from processors.tides.correction import Correction
from processors.tides.model import TideModel
from processors.tides.slack import Slack, Water, find_slacks


@dataclass(frozen=True)
class Forecast:
    model: TideModel
    # Of the speed, for the next hours.
    correction: Correction | None = None

    def at(self, time: Times) -> "Expected":
        east, north = self.model.predict(time)
        added = self.correction.at(time) if self.correction else None
        return Expected(self.model, east, north, added)

    def velocity(self, time: Times) -> tuple[Floats, Floats]:
        """East and north, in m/s."""
        return self.at(time).velocity

    def speed(self, time: Times) -> Floats:
        """Along the principal axis in m/s, flood positive."""
        return self.at(time).speed

    def error_m_s(self, time: Times) -> Floats:
        """What 95 % of measured errors were within, at such a speed. NaN if they are unmeasured."""
        return self.at(time).error_m_s

    def slacks(
        self, start: int, end: int, threshold: float = 0.5, after_flood: Water = "HW"
    ) -> list[Slack]:
        # The errors are asked for at the times of the last speeds, so one prediction serves both.
        asked: list[Expected] = []

        def speed(time: Times) -> Floats:
            asked[:] = [self.at(time)]
            return asked[0].speed

        error = (lambda _: asked[0].error_m_s) if self.model.errors else None
        return find_slacks(speed, start, end, threshold, after_flood, error)


@dataclass(frozen=True)
class Expected:
    """A forecast at some times: the model's own velocity, and what is added to its speed."""

    model: TideModel
    east: Floats
    north: Floats
    added: Floats | None

    @property
    def velocity(self) -> tuple[Floats, Floats]:
        if self.added is None:
            return self.east, self.north
        eastward, northward = self.model.flood
        return self.east + self.added * eastward, self.north + self.added * northward

    @property
    def speed(self) -> Floats:
        return self.model.along_flood(*self.velocity)

    @property
    def uncorrected_speed(self) -> Floats:
        return self.model.along_flood(self.east, self.north)

    @property
    def error_m_s(self) -> Floats:
        """A correction may come from a faulty sensor, so what it takes off the speed is added."""
        if not (errors := self.model.errors):
            return np.full(len(self.east), np.nan)
        plain = self.uncorrected_speed
        speed = plain if self.added is None else plain + self.added
        most = [np.abs(it) + errors.bound_at(it) for it in (plain, speed)]
        error: Floats = np.maximum(*most) - np.abs(speed)
        return error
