"""A power curve with all that qualifies it, for the command, the page and the report."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from processors.event_time import DAY, HOUR, WINDOW
from processors.physics import SEAWATER_DENSITY
from processors.power.annual import HOURS_A_YEAR, Yield, annual_energy
from processors.power.conditions import Condition, Inflow, conditions
from processors.power.curve import (
    BETZ_LIMIT,
    USUAL_BIN_M_S,
    Bins,
    method_of_bins,
    power_coefficient,
)
from processors.power.performance import PARTS, Estimate, Part, Reference
from processors.power.points import IN_THE_CURVE, Points, Side, Status
from processors.power.rating import Rating
from processors.samples import Floats
from processors.tides.model import TideModel

# Under this share of the top power, a bin's Cp is mostly the meters' noise and the starts.
_CP_FROM = 0.03
_TIDES_DIFFER = 0.15
_FEWEST_TO_COMPARE = 3
_TOO_GOOD = 1.25
# With under this share of the windows that generate, a tide has not been measured.
_STRAY_SHARE = 0.1
# Elapsed times begin in 1970.
_DATED_FROM = 730 * DAY


@dataclass
class Assessment:
    points: Points
    rating: Rating | None = None
    reference: Reference | None = None
    reference_name: str = "the rating's curve"
    area_m2: float | None = None
    density: float = SEAWATER_DENSITY
    bin_width: float = USUAL_BIN_M_S
    inflow: Inflow = field(default_factory=Inflow)
    # For each tide, the curve's speed over the mean speed that the tide model predicts.
    speed_ratios: dict[Side, float] = field(default_factory=dict)
    # What was assumed in reading the data.
    assumptions: list[str] = field(default_factory=list)
    # What is wrong with how they were set up, each with its remedy.
    faults: list[str] = field(default_factory=list)

    @cached_property
    def curves(self) -> dict[Side, Bins]:
        return method_of_bins(self.points, self.bin_width)

    def cp(self, bins: Bins) -> Floats:
        return power_coefficient(bins.power, bins.speed, self.area_m2 or np.nan, self.density)

    def generating_cp(self, bins: Bins) -> Floats:
        """NaN for the bins that give next to nothing."""
        top = self.rating.power_kw if self.rating else bins.power.max()
        return np.where(bins.power > _CP_FROM * top, self.cp(bins), np.nan)

    @cached_property
    def cp_at_part_load(self) -> dict[Side, float]:
        """Of each tide's energy, over the speeds at which performance is judged."""
        points, found = self.points, {}
        if not (self.reference and self.area_m2):
            return {}
        below = self.reference.parts(points.speed)["both"] & points.used
        tides = points.tides
        tides["both"] = below
        for tide, during in tides.items():
            if (chosen := below & during).any():
                speed = np.cbrt(np.mean(np.abs(points.speed[chosen]) ** 3))
                power = points.power_kw[chosen].mean()
                found[tide] = float(power_coefficient(power, speed, self.area_m2, self.density))
        return found

    @cached_property
    def ratios(self) -> Floats:
        """Each window's power over the reference's, and NaN where it is not judged."""
        points = self.points
        if not self.reference:
            return np.full(len(points.speed), np.nan)
        return self.reference.ratios(points.speed, points.power_kw, points.status)

    @cached_property
    def performance(self) -> dict[Part, Estimate]:
        """Over the whole of the data."""
        found = self.reference.estimates(self.points.speed, self.ratios) if self.reference else {}
        signed = self.points.is_signed
        return {part: it for part, it in found.items() if signed or part in ("both", "rated")}

    @cached_property
    def conditions(self) -> list[Condition]:
        return conditions(self.points, self.curves, self.inflow, self.rating, self.area_m2)

    def reference_line(self, tide: Side) -> tuple[Floats, Floats]:
        """Sizes of speed as far as the data go, and the reference's power at each."""
        top = np.fmax.reduce(np.abs(self.points.speed[self.points.used]), initial=0.0)
        speed = np.linspace(0, top, 200)
        if not self.reference:
            return speed, speed * np.nan
        return speed, self.reference.power_at(-speed if tide == "ebb" else speed)

    def annual(self, model: TideModel, start: int, availability: float) -> dict[Side, Yield]:
        """Of the 365¼ days from `start`."""
        speed = model.speed(start + WINDOW // 2 + WINDOW * np.arange(6 * HOURS_A_YEAR))
        speed *= np.where(speed >= 0, self.speed_ratio("flood"), self.speed_ratio("ebb"))
        curves = {tide: self.curves["both"]} if (tide := self.only_tide(model)) else self.curves
        return annual_energy(curves, speed, self.rating, availability)

    @property
    def first_dated(self) -> int | None:
        """The first window's start, if that is a time on the calendar."""
        start = self.points.start
        return int(start[0]) if start is not None and start[0] >= _DATED_FROM else None

    def only_tide(self, model: TideModel) -> Side | None:
        """A speed that is never negative may be of one tide alone, which its times then show."""
        points = self.points
        if "both" not in self.curves or points.start is None or not self.first_dated:
            return None
        generates = points.used & (points.power_kw > _CP_FROM * self.curves["both"].power.max())
        if not generates.any():
            return None
        middles = points.start[generates] + round(points.hours_each * HOUR / 2)
        flood = np.mean(model.speed(middles) >= 0)
        return "ebb" if flood < _STRAY_SHARE else "flood" if flood > 1 - _STRAY_SHARE else None

    def speed_ratio(self, tide: Side) -> float:
        return self.speed_ratios.get(tide, self.speed_ratios.get("both", 1.0))

    @property
    def windows_told(self) -> str:
        counts, used = self.points.counts(), int(self.points.used.sum())
        told = f"{used} of {len(self.points.status)} windows are in the curve"
        if starts := counts.get(Status.CUT_IN):
            told += f", {starts} with a start or stop at cut-in"
        if unsteady := counts.get(Status.UNSTEADY):
            told += f", {unsteady} in flow too unsteady to judge performance by"
        left = [
            f"{count} {status}" for status, count in counts.items() if status not in IN_THE_CURVE
        ]
        return f"{told}. Left out: {', '.join(left)}." if left else f"{told}."

    @property
    def conditions_told(self) -> str:
        verdicts = Counter(it.verdict for it in self.conditions)
        return (
            f"Not a certified curve. Conditions of IEC TS 62600-200: {verdicts['met']} met, "
            f"{verdicts['not met']} not met, {verdicts['unknown']} unknown."
        )

    @property
    def doubts(self) -> list[str]:
        """Signs that the figures are wrong."""
        found, power = list(self.faults), self.points.power_kw[np.isfinite(self.points.power_kw)]
        if len(power) and power.min() < -2 * max(power.max(), 0) and self._moves:
            found.append(
                "Power is mostly negative, and generation must be positive. See --invert-power, "
                "or for a site invert_power."
            )
        if self.rating and len(power) and power.max() > 1.5 * self.rating.power_kw:
            found.append("Power is far over the rating. Check the meter and its unit.")
        found += self._of_the_reference
        for tide, bins in self.curves.items():
            over = self.generating_cp(bins)[bins.complete] > BETZ_LIMIT
            # Too little data to complete a bin can still show it.
            is_over = self.cp_at_part_load.get(tide, 0) > BETZ_LIMIT
            is_over = is_over and self.performance[tide].windows >= _FEWEST_TO_COMPARE
            if is_over or over.sum() >= min(_FEWEST_TO_COMPARE, max(len(over), 1)):
                where = f" on the {tide}" * (tide != "both")
                found.append(
                    f"Cp{where} is over the Betz limit of 0.593. The flow may be measured in the "
                    "wake, or the swept area or a unit may be wrong."
                )
        if abs(np.log(ratio := self._ebb_over_flood)) > np.log(1 + _TIDES_DIFFER):
            found.append(
                f"At the same speeds, the ebb gives {ratio:.0%} of the flood's power. Check that "
                "neither tide's flow is measured in the wake."
            )
        return found

    @property
    def _of_the_reference(self) -> list[str]:
        lacking = self.reference.tides_lacking if self.reference else []
        found = [
            f"Little or none of part load on the {tide} is judged, as {self.reference_name} "
            "lacks it."
            for tide in lacking
            if tide in self.curves
        ]
        for part, it in self.performance.items():
            if it.ratio > _TOO_GOOD:
                return [
                    *found,
                    f"Power {PARTS[part]} is {it.ratio:.0%} of {self.reference_name}, which would "
                    "hide a loss. Check that curve, the flow meter and the units.",
                ]
        return found

    @property
    def _moves(self) -> bool:
        """A parked turbine rightly draws power."""
        return not self.rating or bool(
            np.nanmin(self.points.power_kw) < -0.1 * self.rating.power_kw
        )

    @property
    def _ebb_over_flood(self) -> float:
        """In the middle of the curve, or 1 if too little of that is known for both."""
        if len(self.curves) < 2:
            return 1.0
        flood, ebb = self.curves["flood"], self.curves["ebb"]
        _, on_flood, on_ebb = np.intersect1d(flood.number, ebb.number, return_indices=True)
        share = flood.power[on_flood] / max(flood.power.max(), 1e-12)
        shared = flood.complete[on_flood] & ebb.complete[on_ebb] & (share > 0.1) & (share < 0.7)
        if shared.sum() < _FEWEST_TO_COMPARE:
            return 1.0
        ratio = np.median(ebb.power[on_ebb][shared] / flood.power[on_flood][shared])
        return max(float(ratio), 1e-9)
