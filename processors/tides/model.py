"""A fitted tide and its prediction. A model holds all that it needs, nodal corrections too."""

from collections.abc import Sequence
from typing import Literal, Self, TypeVar

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from processors.samples import Floats, Times
from processors.tides.harmonics import Complexes, Harmonics, Line, Record, Satellite

FORMAT_VERSION = 1
Speeds = TypeVar("Speeds", float, Floats)
_ROUNDING_M_S = 1e-6


class Constituent(Line):
    """A current ellipse."""

    major_m_s: float
    minor_m_s: float
    inclination_deg: float  # anticlockwise from east
    phase_deg: float  # Greenwich phase lag
    # Too near a larger one for the record alone to give it.
    inferred: bool

    @classmethod
    def of(cls, line: Line, east: complex, north: complex, inferred: bool) -> Self:
        anticlockwise, clockwise = (east + 1j * north) / 2, (east - 1j * north).conjugate() / 2
        ahead, behind = np.angle([anticlockwise, clockwise], deg=True)
        half_turns, inclination = divmod((ahead + behind) / 2, 180)
        return cls(
            **dict(line),
            major_m_s=abs(anticlockwise) + abs(clockwise),
            minor_m_s=abs(anticlockwise) - abs(clockwise),
            inclination_deg=inclination,
            phase_deg=((behind - ahead) / 2 + 180 * half_turns) % 360,
            inferred=inferred,
        )


class LevelConstituent(Line):
    amplitude_m: float
    phase_deg: float
    inferred: bool


class Errors(Record):
    """Measured errors of the speed, on data that the forecast had not seen."""

    days: float
    rmse_m_s: float
    # Sizes of forecast speed, and at each, what 95 % of the errors were within.
    speed_m_s: list[float] = Field(min_length=1)
    bound_m_s: list[NonNegativeFloat]

    @model_validator(mode="after")
    def _has_a_bound_for_each_speed(self) -> Self:
        if len(self.speed_m_s) != len(self.bound_m_s):
            raise ValueError("the two lists differ in length")
        return self

    def bound_at(self, speed: Floats) -> Floats:
        return np.interp(np.abs(speed), self.speed_m_s, self.bound_m_s)

    def or_wider(self, other: Self) -> Self:
        """At each speed, the larger of the two bounds."""
        speeds = np.union1d(self.speed_m_s, other.speed_m_s)
        bounds = np.maximum(self.bound_at(speeds), other.bound_at(speeds))
        worse = max(self, other, key=lambda it: it.rmse_m_s)
        return worse.model_copy(update={"speed_m_s": speeds.tolist(), "bound_m_s": bounds.tolist()})


class _Fitted(Record):
    format: str
    version: int = FORMAT_VERSION
    latitude: float
    longitude: float | None = None
    epoch_ns: int
    fitted_from_ns: int
    fitted_to_ns: int
    days_with_data: float
    # The share of the record that was left out, as spikes or as stuck.
    rejected_share: float = 0.0
    # About when the record's stamps seem to jump by an hour, if they do.
    clock_step_ns: int | None = None
    variance_explained: float
    # Of the residual's processes, for correcting the next hours.
    residual_variances: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    satellites: dict[str, list[Satellite]]

    def _total(self, lines: Sequence[Line], time: Times, amplitudes: Complexes) -> Floats:
        return Harmonics(self.epoch_ns, lines, self.satellites).total(np.asarray(time), amplitudes)


class TideModel(_Fitted):
    format: Literal["tidemon-tide-model"] = "tidemon-tide-model"
    flood_heading_deg: float  # where the flood flows to along the principal axis, from true north
    flood_heading_assumed: bool
    rmse_m_s: float  # along the principal axis, on the fitted data
    errors: Errors | None = None
    mean_east_m_s: float
    mean_north_m_s: float
    constituents: list[Constituent] = Field(min_length=1)

    def predict(self, time: Times) -> tuple[Floats, Floats]:
        """East and north velocity in m/s, at times in nanoseconds since 1970."""
        terms = self.constituents
        major, minor = np.array([(it.major_m_s, it.minor_m_s) for it in terms]).T
        tilt, phase = np.radians([(it.inclination_deg, it.phase_deg) for it in terms]).T
        sine, cosine = np.sin(tilt), np.cos(tilt)
        ellipses = np.array(
            [major * cosine + 1j * minor * sine, major * sine - 1j * minor * cosine]
        )
        east, north = self._total(terms, time, ellipses * np.exp(-1j * phase))
        return east + self.mean_east_m_s, north + self.mean_north_m_s

    @property
    def flood(self) -> tuple[float, float]:
        """The east and north parts of a unit flood."""
        heading = np.radians(self.flood_heading_deg)
        return float(np.sin(heading)), float(np.cos(heading))

    @property
    def has_cross_current(self) -> bool:
        """False if it was fitted to a signed speed alone."""
        steady = self.across_flood(self.mean_east_m_s, self.mean_north_m_s)
        return max(map(abs, [steady, *(it.minor_m_s for it in self.constituents)])) > _ROUNDING_M_S

    def across_flood(self, east: Speeds, north: Speeds) -> Speeds:
        """Positive to the right of the flood."""
        return east * self.flood[1] - north * self.flood[0]

    def along_flood(self, east: Floats, north: Floats) -> Floats:
        """The signed speed along the principal axis, flood positive."""
        return east * self.flood[0] + north * self.flood[1]

    def speed(self, time: Times) -> Floats:
        return self.along_flood(*self.predict(time))


class LevelModel(_Fitted):
    format: Literal["tidemon-level-model"] = "tidemon-level-model"
    rmse_m: float  # on the fitted data
    held_out_rmse_m: float
    mean_m: float
    constituents: list[LevelConstituent] = Field(min_length=1)

    def predict(self, time: Times) -> Floats:
        """The level in m above the record's datum, at times in nanoseconds since 1970."""
        terms = self.constituents
        amplitudes = [it.amplitude_m * np.exp(-1j * np.radians(it.phase_deg)) for it in terms]
        level: Floats = self._total(terms, time, np.array([amplitudes]))[0] + self.mean_m
        return level
