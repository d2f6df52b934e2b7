"""A year's energy, from a measured power curve and a predicted tide."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from processors.power.curve import Bins, between_points, bin_number
from processors.power.energy import OF_RATED
from processors.power.points import MAY_START, Side
from processors.power.rating import Rating
from processors.samples import Floats, Mask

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
    that generates borrows the other's curve, and all its energy is then extrapolated. With none,
    that is NaN.
    """
    usable = {tide: it for tide, it in curves.items() if _guides(it, rating).any()}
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


def _guides(bins: Bins, rating: Rating | None) -> Mask:
    """The complete bins that show how it generates. Starts and stops hold one near cut-in down."""
    if not rating:
        return bins.complete & (bins.power > 0)
    is_due = (bins.speed > MAY_START * rating.cut_in_m_s) & (rating.power_at(bins.speed) > 0)
    return bins.complete & is_due & (bins.power > OF_RATED * rating.power_kw)


def _extended(bins: Bins, speed: Floats, rating: Rating | None) -> Floats:
    """Across gaps and beyond the ends, the rating's curve scaled to meet the complete bins.

    With no rating: a cube across gaps, nothing under the bins, and the last one's power over them.
    """
    speeds, powers = bins.speed[bins.complete], bins.power[bins.complete]
    numbers = bins.number[bins.complete]
    number, within = bin_number(speed, bins.width), between_points(speed, speeds, powers)
    below = np.where(number == numbers[0], powers[0], 0.0)
    above = np.full(len(speed), powers[-1])
    if rating:
        nominal, first = rating.power_at(speed), rating.power_at(speeds[0])
        below = nominal * powers[0] / first if first else below
        guides = _guides(bins, rating)
        shares = bins.power[guides] / rating.power_at(bins.speed[guides])
        scaled = nominal * np.interp(speed, bins.speed[guides], shares)
        above = np.minimum(scaled, max(rating.power_kw, powers.max()))
        in_a_gap = np.r_[False, np.diff(numbers) > 1, False][np.searchsorted(speeds, speed)]
        is_held_down = np.isin(number, bins.number[bins.complete & ~guides])
        within = np.where(in_a_gap & ~is_held_down, above, within)
    return np.where(np.isfinite(within), within, np.where(speed < speeds.mean(), below, above))
