"""Measured power over a fixed reference's, at the speeds where that is a fair test."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from processors.errors import InputError
from processors.power.curve import Curve
from processors.power.energy import OF_RATED
from processors.power.points import NEAR_CUT_OUT, Status
from processors.power.rating import Rating
from processors.samples import Floats, Mask

# The first three are at part load. Full load is apart, as it would hide a loss at the blades.
Part = Literal["both", "flood", "ebb", "rated"]
PARTS: dict[Part, str] = {
    "both": "at part load",
    "flood": "on the flood",
    "ebb": "on the ebb",
    "rated": "at full load",
}
FEWEST_WINDOWS = 12
# Shares of the cut-in and of the rated speed. They keep clear of the curve's two corners, which
# turbulence rounds.
_OVER_CUT_IN, _OF_RATED, _FULL_POWER_FROM = 1.25, (0.4, 0.88), 1.15
# A warning ends when the loss has fallen to this share of its limit.
_CLEARS_AT = 0.7
_FAR_OVER_RATED = 1.5
_STD_PER_MAD, _MEDIAN_OVER_MEAN_ERROR = 1.4826, 1.2533


class Estimate(NamedTuple):
    """The median of windows' ratios, which a few odd ones cannot move, and its standard error."""

    ratio: float
    error: float
    windows: int

    @classmethod
    def of(cls, ratios: Floats) -> Self:
        """NaN from too few."""
        if len(ratios) < FEWEST_WINDOWS:
            return cls(math.nan, math.nan, len(ratios))
        median = float(np.median(ratios))
        spread = _STD_PER_MAD * float(np.median(np.abs(ratios - median)))
        return cls(median, _MEDIAN_OVER_MEAN_ERROR * spread / math.sqrt(len(ratios)), len(ratios))

    def is_low(self, loss: float, was_low: bool = False) -> bool:
        """With no estimate, it stays as it was."""
        if was_low:
            return not self.ratio >= 1 - _CLEARS_AT * loss
        return self.ratio + 2 * self.error < 1 - loss


@dataclass(frozen=True)
class Reference:
    """It never learns from the turbine, or a slow loss would become its normal."""

    rating: Rating
    curve: Curve | None = None

    def __post_init__(self) -> None:
        for _, powers in self.curve.tides.values() if self.curve else ():
            if not OF_RATED < powers.max() / self.rating.power_kw < _FAR_OVER_RATED:
                raise InputError(
                    f"the reference curve reaches {powers.max():g} kW, and the rating is "
                    f"{self.rating.power_kw:g} kW; name its unit in the heading, as in power_MW"
                )

    def power_at(self, speed: Floats) -> Floats:
        return (self.curve or self.rating).power_at(speed)

    @property
    def part_load_m_s(self) -> tuple[float, float]:
        least, most = (it * self.rating.rated_m_s for it in _OF_RATED)
        return max(least, _OVER_CUT_IN * self.rating.cut_in_m_s), most

    def parts(self, speed: Floats) -> dict[Part, Mask]:
        size, (least, most), rating = np.abs(speed), self.part_load_m_s, self.rating
        below = (size >= least) & (size <= most)
        runs_on = size <= NEAR_CUT_OUT * (rating.cut_out_m_s or np.inf)
        return {
            "both": below,
            "flood": below & (speed > 0),
            "ebb": below & (speed < 0),
            "rated": (size >= _FULL_POWER_FROM * rating.rated_m_s) & runs_on,
        }

    def ratios(self, speed: Floats, power_kw: Floats, status: np.ndarray) -> Floats:
        """For windows in time order. NaN for one that is not judged."""
        expected, parts = self.power_at(speed), self.parts(speed)
        # A logger that has frozen repeats one pair of values, whatever their ratio.
        repeats = np.diff(speed, prepend=np.nan) == 0
        judged = (status == Status.NORMAL) & (parts["both"] | parts["rated"]) & ~repeats
        return power_kw / np.where(judged & (expected > 0), expected, np.nan)

    def estimates(self, speed: Floats, ratios: Floats) -> dict[Part, Estimate]:
        judged = np.isfinite(ratios)
        return {part: Estimate.of(ratios[it & judged]) for part, it in self.parts(speed).items()}
