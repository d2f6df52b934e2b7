"""What `tidemon waves calibrate` learns, in the form in which it is stored."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from processors.steps import Settings
from processors.waves.hull import Adjustment, Body

FORMAT_VERSION = 1
# How much higher, and how much shorter, a sea may be than those of its calibration.
BEYOND_HS, _BEYOND_TE = 1.3, 1.1


class Campaign(Settings):
    """The windows that a calibration rests on."""

    windows: PositiveInt
    first: str
    last: str
    highest_hs: PositiveFloat


class Correction(Settings):
    """Hs is multiplied by `gain`, and the width of its interval by `widening`."""

    gain: float = Field(ge=0.1, le=10)
    widening: float = Field(ge=0.1, le=100)
    # The estimates of Hs and Te that it rests on, less any that others outdo in both.
    hardest_seas: tuple[tuple[PositiveFloat, PositiveFloat], ...]

    def covers(self, hs: float, te: float) -> bool:
        """What holds in low swell need not hold in a higher or a shorter sea."""
        return any(hs <= BEYOND_HS * it[0] and te >= it[1] / _BEYOND_TE for it in self.hardest_seas)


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
