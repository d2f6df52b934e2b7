"""A turbine's `peak_thrust` table."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from monitor.alarms.rules import AlarmSettings
from monitor.payloads.settings import ChannelName
from processors.loads.peak_thrust import ThrustModel
from processors.loads.wave_loads import RotorPlace
from processors.steps import Settings


class PeakThrustSettings(Settings):
    channels: list[ChannelName] = Field(min_length=1)
    curve: list[tuple[PositiveFloat, PositiveFloat]] = Field(min_length=2)
    diameter_m: float = Field(gt=0, le=200)
    hub_depth_m: PositiveFloat
    depth_m: float = Field(gt=0, le=2000)
    shear: float = Field(0.0, ge=0, le=1)
    turbulence: float = Field(0.1, ge=0, le=0.5)
    response_s: PositiveFloat | None = None
    margin: float = Field(0.1, ge=0, le=1)
    limit: PositiveFloat | None = None
    hours: float = Field(24, ge=1, le=168)

    @model_validator(mode="after")
    def _describes_a_rotor(self) -> Self:
        speeds = [speed for speed, _ in self.curve]
        if any(later <= earlier for earlier, later in pairwise(speeds)) or speeds[-1] > 15:
            raise ValueError("'curve' is of [speed in m/s, thrust] pairs, by rising speed")
        self.model()
        return self

    def model(self) -> ThrustModel:
        speeds, thrusts = np.array(self.curve).T
        place = RotorPlace(self.diameter_m, self.hub_depth_m, self.depth_m, self.shear)
        return ThrustModel(place, speeds, thrusts, self.turbulence, self.response_s or np.inf)

    def limit_with(self, alarms: Mapping[str, AlarmSettings]) -> float:
        """Its own, or else the lowest that an alarm sets on its channels."""
        watching = (it for it in alarms.values() if it.channel in self.channels)
        limits = (
            [self.limit] if self.limit else [it.highest for it in watching if not it.rate_above]
        )
        if not (limits := [it for it in limits if 0 < it < np.inf]):
            raise ValueError("peak_thrust needs a 'limit', or an alarm with one on its channels")
        return min(limits)
