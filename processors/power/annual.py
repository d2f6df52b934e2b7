"""A year's energy, from a measured power curve and a predicted tide."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processors.power.curve import Bins, between_points, bin_number
from processors.power.points import MAY_START, Side
from processors.power.rating import Rating
from processors.samples import Floats

HOURS_A_YEAR = 8766


class Yield(NamedTuple):
    hours: float
    # Of them, those at speeds whose bins are complete.
    measured_hours: float
    measured_mwh: float
    extrapolated_mwh: float

    @property
    def total_mwh(self) -> float:
        return self.measured_mwh + self.extrapolated_mwh

    @property
    def time_covered(self) -> float:
        return self.measured_hours / self.hours if self.hours else np.nan

    @property
    def energy_covered(self) -> float:
        return self.measured_mwh / self.total_mwh if self.total_mwh else np.nan


def annual_energy(
    curves: Mapping[Side, Bins],
    speed_m_s: Floats,
    rating: Rating | None = None,
    availability: float = 1.0,
) -> dict[Side, Yield]:
    """For flood, ebb and both, from signed speeds at even steps that stand for a mean year.

    The speeds must be of the kind that the curves were binned on. A tide with no complete bin
    borrows the other's curve, and all its energy is then extrapolated. With none, that is NaN.
    """
    usable = {tide: it for tide, it in curves.items() if it.complete.any()}
    step_h = HOURS_A_YEAR / len(speed_m_s)
    tides: dict[Side, Floats] = {
        "flood": speed_m_s[speed_m_s >= 0],
        "ebb": -speed_m_s[speed_m_s < 0],
    }
    found: dict[Side, Yield] = {}
    for tide, speed in tides.items():
        own = usable.get(tide, usable.get("both"))
        bins = own or next(iter(usable.values()), None)
        if not bins:
            found[tide] = Yield(len(speed) * step_h, 0.0, np.nan, np.nan)
            continue
        mwh = _extended(bins, speed, rating) * step_h * availability / 1000
        measured = np.isin(bin_number(speed, bins.width), bins.number[bins.complete]) & bool(own)
        found[tide] = Yield(
            len(speed) * step_h,
            float(measured.sum()) * step_h,
            float(mwh[measured].sum()),
            float(mwh[~measured].sum()),
        )
    found["both"] = Yield(*map(sum, zip(*found.values(), strict=True)))
    return found


def _extended(bins: Bins, speed: Floats, rating: Rating | None) -> Floats:
    """Beyond the complete bins, the rating's curve scaled to meet them, up to rated power.

    With no rating: nothing under them, and the last one's power over them.
    """
    speeds, powers = bins.speed[bins.complete], bins.power[bins.complete]
    below = np.where(speed >= bins.centre[bins.complete][0] - bins.width / 2, powers[0], 0.0)
    above = np.full(len(speed), powers[-1])
    if rating:
        nominal, (first, last) = rating.power_at(speed), rating.power_at(speeds[[0, -1]])
        below = nominal * powers[0] / first if first else below
        # Starts and stops hold a bin near cut-in down, so it is no guide to those above.
        is_a_guide = last and speeds[-1] > MAY_START * rating.cut_in_m_s
        rising = nominal * powers[-1] / last if is_a_guide else nominal
        above = np.minimum(rising, max(rating.power_kw, powers[-1]))
    within = between_points(speed, speeds, powers)
    return np.where(np.isfinite(within), within, np.where(speed < speeds.mean(), below, above))
