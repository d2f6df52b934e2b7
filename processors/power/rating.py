"""A turbine's nameplate, and the power curve that follows from it."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.samples import Floats
from processors.steps import Settings


class Rating(Settings):
    power_kw: PositiveFloat = Field(le=1e6)
    cut_in_m_s: NonNegativeFloat
    rated_m_s: PositiveFloat = Field(le=15)
    cut_out_m_s: PositiveFloat | None = None

    @model_validator(mode="after")
    def _speeds_are_in_order(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < (self.cut_out_m_s or np.inf):
            raise ValueError("the cut-in speed must be under the rated, and that under the cut-out")
        return self

    def power_at(self, speed: Floats) -> Floats:
        """In kW, for a current in m/s of either sign: its cube, up to rated. NaN gives NaN."""
        speed = np.abs(speed)
        parked = (speed < self.cut_in_m_s) | (speed > (self.cut_out_m_s or np.inf))
        return np.where(parked, 0.0, self.power_kw * np.minimum(speed / self.rated_m_s, 1) ** 3)
