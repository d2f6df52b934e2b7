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

    def velocity(self, time: Times) -> tuple[Floats, Floats]:
        """East and north, in m/s."""
        east, north = self.model.predict(time)
        if not self.correction:
            return east, north
        added, (eastward, northward) = self.correction.at(time), self.model.flood
        return east + added * eastward, north + added * northward

    def speed(self, time: Times) -> Floats:
        """Along the principal axis in m/s, flood positive."""
        return self.model.along_flood(*self.velocity(time))

    def error_m_s(self, time: Times) -> Floats:
        """What 95 % of measured errors were within, at such a speed. NaN if they are unmeasured.

        A correction may come from a faulty sensor, so what it takes off the speed is added here.
        """
        if not (errors := self.model.errors):
            return np.full(len(time), np.nan)
        plain = self.model.speed(time)
        speed = plain + self.correction.at(time) if self.correction else plain
        most = [np.abs(it) + errors.bound_at(it) for it in (plain, speed)]
        error: Floats = np.maximum(*most) - np.abs(speed)
        return error

    def slacks(
        self, start: int, end: int, threshold: float = 0.5, after_flood: Water = "HW"
    ) -> list[Slack]:
        error = self.error_m_s if self.model.errors else None
        return find_slacks(self.speed, start, end, threshold, after_flood, error)
