"""Measured power over a fixed reference's, at the speeds where that is a fair test."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from processors.errors import InputError
from processors.power.curve import Curve
from processors.power.energy import OF_RATED
from processors.power.points import NEAR_CUT_OUT, Side, Status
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
# A reference must know this share of part load, and be within this factor of the rating's curve
# there. That refuses one rotor of two, and speeds in knots.
_LEAST_KNOWN, _FAR_FROM_RATING = 1 / 3, 1.6
_STEPS = 60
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

    @property
    def margin(self) -> float:
        """Two standard errors, rounded up to the tenth of a per cent that is shown."""
        return float(np.ceil(2000 * self.error)) / 1000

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
        if not self.curve:
            return
        for _, powers in self.curve.tides.values():
            if not OF_RATED < (top := np.nanmax(powers)) / self.rating.power_kw < _FAR_OVER_RATED:
                raise InputError(
                    f"the reference curve reaches {top:g} kW, and the rating is "
                    f"{self.rating.power_kw:g} kW; name its unit in the heading, as in power_MW"
                )
        where = "part load, {:.3g} to {:.3g} m/s".format(*self.part_load_m_s)
        if len(self.tides_lacking) == len(self._over_rating):
            raise InputError(
                f"the reference curve has too few complete bins at {where}; make it from more "
                "data or with a greater --bin-width, and check the unit of its speed"
            )
        for share in (np.median(it) for it in self._over_rating.values() if len(it)):
            if not 1 / _FAR_FROM_RATING < share < _FAR_FROM_RATING:
                raise InputError(
                    f"the reference curve gives {share:.0%} of the rating's at {where}; name its "
                    "units in the headings, as in speed_knots, and check that it is of all the "
                    "rotors and that the rated speed is right"
                )

    @cached_property
    def _over_rating(self) -> dict[Side, Floats]:
        """At those of some even steps through part load that it knows."""
        speed = np.linspace(*self.part_load_m_s, _STEPS)
        signed: dict[Side, Floats] = {"flood": speed, "ebb": -speed}
        shares = {tide: self.power_at(it) / self.rating.power_at(it) for tide, it in signed.items()}
        return {tide: it[np.isfinite(it)] for tide, it in shares.items()}

    @property
    def tides_lacking(self) -> list[Side]:
        """Those on which it knows too little of part load."""
        known = self._over_rating.items() if self.curve else ()
        return [tide for tide, it in known if len(it) < _LEAST_KNOWN * _STEPS]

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
        repeats |= self._is_stuck(speed, power_kw)
        judged = (status == Status.NORMAL) & (parts["both"] | parts["rated"]) & ~repeats
        return power_kw / np.where(judged & (expected > 0), expected, np.nan)

    def _is_stuck(self, speed: Floats, power_kw: Floats) -> Mask:
        """A repeated power. At full load a derating repeats too, but not on from a weak flow."""
        at, repeats = np.arange(len(speed)), np.diff(power_kw, prepend=np.nan) == 0
        began = np.maximum.accumulate(np.where(repeats, 0, at))
        too_weak = np.maximum.accumulate(
            np.where(self.rating.power_at(speed) < power_kw / 2, at, -1)
        )
        return np.asarray(repeats & (self.parts(speed)["both"] | (too_weak >= began)))

    def estimates(self, speed: Floats, ratios: Floats) -> dict[Part, Estimate]:
        judged = np.isfinite(ratios)
        return {part: Estimate.of(ratios[it & judged]) for part, it in self.parts(speed).items()}
