"""What `tidemon waves calibrate` learns, in the form in which it is stored."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from processors.steps import Settings
from processors.waves.hull import Adjustment, Body

FORMAT_VERSION = 1


class Campaign(Settings):
    """The windows that a calibration rests on."""

    windows: PositiveInt
    first: str
    last: str
    highest_hs: PositiveFloat


class Correction(Settings):
    """Hs is multiplied by `gain`, and the width of its interval by `widening`."""

    gain: float = Field(1.0, ge=0.1, le=10)
    widening: float = Field(1.0, ge=0.1, le=100)


class Line(Settings):
    """reported = slope * estimate + offset"""

    slope: PositiveFloat = 1.0
    offset: float = 0.0

    def apply(self, estimate: float) -> float:
        return max(0.0, self.slope * estimate + self.offset)


class SpectralCalibration(Settings):
    version: int = FORMAT_VERSION
    method: Literal["spectral"] = "spectral"
    campaign: Campaign
    hull: Body
    depth_m: PositiveFloat
    adjustment: Adjustment
    # For pitch+heave, pitch and heave, so that one sensor's failure leaves the other calibrated.
    corrections: dict[str, Correction]


class DispersionCalibration(Settings):
    version: int = FORMAT_VERSION
    method: Literal["dispersion"] = "dispersion"
    campaign: Campaign | None = None
    hs: Line | None = None
    tp: Line = Line()
    # Half the width of the 95 % interval at an Hs of 1 m. It grows with the root of Hs.
    margin_m: PositiveFloat | None = None


Calibration = Annotated[SpectralCalibration | DispersionCalibration, Field(discriminator="method")]
