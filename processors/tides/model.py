"""A fitted tide and its prediction. The model holds all that it needs, nodal corrections too."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from processors.event_time import DAY, HOUR
from processors.samples import Floats, Times

FORMAT_VERSION = 1


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Constituent(_Record):
    """A current ellipse. Its astronomical argument is `argument_cycles` at the model's epoch."""

    name: str
    frequency_cph: float
    argument_cycles: float
    major_m_s: float
    minor_m_s: float
    inclination_deg: float  # anticlockwise from east
    phase_deg: float  # Greenwich phase lag
    inferred: bool
    # The astronomical constituents whose nodal factors multiply to this one's, and their powers.
    parents: dict[str, float]


class Satellite(_Record):
    """A small neighbouring line. The satellites of a constituent give its nodal modulation."""

    ratio: float
    frequency_cph: float
    argument_cycles: float


class Errors(_Record):
    """Measured errors of the speed, on data that the forecast had not seen."""

    days: float
    rmse_m_s: float
    # Sizes of forecast speed, and at each, what 95 % of the errors were within.
    speed_m_s: list[float]
    bound_m_s: list[float]

    def bound_at(self, speed: Floats) -> Floats:
        return np.interp(np.abs(speed), self.speed_m_s, self.bound_m_s)


class TideModel(_Record):
    format: Literal["tidemon-tide-model"] = "tidemon-tide-model"
    version: int = FORMAT_VERSION
    latitude: float
    longitude: float | None = None
    flood_heading_deg: float  # where the flood flows to along the principal axis, from true north
    flood_heading_assumed: bool
    epoch_ns: int
    fitted_from_ns: int
    fitted_to_ns: int
    days_with_data: float
    rmse_m_s: float  # along the principal axis, on the fitted data
    variance_explained: float
    mean_east_m_s: float
    mean_north_m_s: float
    constituents: list[Constituent]
    satellites: dict[str, list[Satellite]]
    errors: Errors | None = None

    def predict(self, time: Times) -> tuple[Floats, Floats]:
        """East and north velocity in m/s, at times in nanoseconds since 1970."""
        terms = self.constituents
        major, minor, inclination, phase, frequency, argument = np.array(
            [
                (
                    term.major_m_s,
                    term.minor_m_s,
                    np.radians(term.inclination_deg),
                    np.radians(term.phase_deg),
                    term.frequency_cph,
                    term.argument_cycles,
                )
                for term in terms
            ]
        ).T
        axis = np.exp(1j * inclination)
        velocity = np.full(len(time), self.mean_east_m_s + 1j * self.mean_north_m_s)
        # Nodal factors change over years, so one value a day is exact enough, and bounds memory.
        order = np.argsort(time, kind="stable")
        days, first = np.unique(time[order] // DAY, return_index=True)
        nodal = self._nodal_factors((days * DAY + DAY // 2 - self.epoch_ns) / HOUR)
        for factor, indices in zip(nodal, np.split(order, first[1:]), strict=False):
            hours = (time[indices, None] - self.epoch_ns) / HOUR
            angle = 2 * np.pi * (argument + hours * frequency) + np.angle(factor) - phase
            scale = axis * np.abs(factor)
            velocity[indices] += np.cos(angle) @ (scale * major)
            velocity[indices] += np.sin(angle) @ (1j * scale * minor)
        return velocity.real, velocity.imag

    def along_flood(self, east: Floats, north: Floats) -> Floats:
        """The signed speed along the principal axis, flood positive."""
        heading = np.radians(self.flood_heading_deg)
        return east * float(np.sin(heading)) + north * float(np.cos(heading))

    def speed(self, time: Times) -> Floats:
        return self.along_flood(*self.predict(time))

    def _nodal_factors(self, hours: Floats) -> np.ndarray:
        """Complex factors f·exp(iu), as (times, constituents)."""
        of_parent = {
            name: sum(
                (
                    line.ratio
                    * np.exp(2j * np.pi * (line.argument_cycles + line.frequency_cph * hours))
                    for line in lines
                ),
                np.ones(len(hours), complex),
            )
            for name, lines in self.satellites.items()
        }
        factors = np.ones((len(hours), len(self.constituents)), complex)
        for column, term in enumerate(self.constituents):
            for name, power in term.parents.items():
                parent = of_parent[name]
                factors[:, column] *= abs(parent) ** abs(power) * np.exp(
                    1j * power * np.angle(parent)
                )
        return factors
