"""Which conditions of IEC TS 62600-200 a power curve's data meet. This certifies nothing.

The specification's own text was not to hand, so each condition names where it was taken from:
Dillenburger-Keenan's thesis (2024, section 6.1), MHKiT's tidal performance module, or neither.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from processors.event_time import DAY, HOUR
from processors.power.curve import USUAL_BIN_M_S, Bins, bin_number
from processors.power.points import Points, Side, Status
from processors.power.rating import Rating

Source = Literal["thesis", "MHKiT", "tidemon"]
_DAYS, _UPSTREAM_DIAMETERS = 30, (2, 5)
# These are tidemon's own.
_DAYS_WITH_DATA, _HOURS, _RANGE_OF_RATED = 24, 180, 1.2


class Condition(NamedTuple):
    name: str
    # None if the data cannot show it.
    is_met: bool | None
    found: str
    source: Source

    @property
    def verdict(self) -> str:
        return {True: "met", False: "not met", None: "unknown"}[self.is_met]


@dataclass(frozen=True)
class Inflow:
    """How the flow was measured. None is not known."""

    is_power_weighted: bool | None = None
    rate_hz: float | None = None
    cell_m: float | None = None
    # The height of the rotor that lies outside the profile.
    unprofiled_m: float | None = None
    upstream_m: float | None = None
    is_on_the_hull: bool = False


def conditions(
    points: Points,
    curves: Mapping[Side, Bins],
    inflow: Inflow,
    rating: Rating | None,
    area_m2: float | None,
) -> list[Condition]:
    return [
        *_of_the_inflow(inflow, area_m2),
        *_of_the_data(points, curves, rating),
        Condition("Meters' accuracy and calibration", None, "not in the data", "thesis"),
    ]


def _of_the_inflow(inflow: Inflow, area_m2: float | None) -> Iterator[Condition]:
    name = "Flow measured 2 to 5 equivalent diameters ahead"
    if inflow.upstream_m and area_m2:
        diameters = inflow.upstream_m / math.sqrt(4 * area_m2 / math.pi)
        is_met = _UPSTREAM_DIAMETERS[0] <= diameters <= _UPSTREAM_DIAMETERS[1]
        yield Condition(name, is_met, f"{diameters:.2f}, as stated", "thesis")
    elif inflow.is_on_the_hull and not inflow.upstream_m:
        yield Condition(name, False, "the ADCP looks down from the hull", "thesis")
    else:
        yield Condition(name, None, "needs the distance and the rotor's size", "thesis")
    yield Condition("Meter in line with the rotor as it moves", None, "needs positions", "thesis")
    for name, value, most, found in (
        ("Profile over the rotor's whole height", inflow.unprofiled_m, 0.0, "{:.2g} m is missed"),
        ("Cells of 1 m at most", inflow.cell_m, 1.0, "{:.3g} m"),
    ):
        if value is None:
            yield Condition(name, None, "no profile in the data", "thesis")
        else:
            yield Condition(name, value <= most + 1e-6, found.format(value), "thesis")
    weighted = inflow.is_power_weighted
    words = {True: "over disc and time", False: "not over both", None: "as the data give it"}
    yield Condition("Speed is power-weighted", weighted, words[weighted], "MHKiT")
    name, rate = "Flow sampled at 1 Hz or more", inflow.rate_hz
    if rate is None:
        yield Condition(name, None, "only means are known", "tidemon")
    else:
        yield Condition(name, rate >= 0.99, f"{rate:.2g} Hz", "tidemon")


def _of_the_data(
    points: Points, curves: Mapping[Side, Bins], rating: Rating | None
) -> Iterator[Condition]:
    hours, name = points.hours_each, f"{_DAYS} days of measurement"
    if points.start is None:
        yield Condition(name, None, "the data have no times", "thesis")
        yield Condition("Means of 10 minutes at most", None, "the data have no times", "MHKiT")
    else:
        measured = points.start[~np.isin(points.status, (Status.NO_FLOW, Status.NO_POWER))]
        days = (np.ptp(measured) + hours * HOUR) / DAY if len(measured) else 0.0
        # Rounded down, so that a span just short does not read as enough.
        days, filled = (
            math.floor(10 * it + 1e-6) / 10 for it in (days, len(measured) * hours / 24)
        )
        is_met = days >= _DAYS and filled >= _DAYS_WITH_DATA
        yield Condition(name, is_met, f"{days:.1f} days, {filled:.1f} with data", "thesis")
        is_short = hours <= 1.01 / 6
        yield Condition("Means of 10 minutes at most", is_short, f"{60 * hours:.3g} min", "MHKiT")
    apart = len(curves) == 2
    found = " and ".join(curves) if points.is_signed else "the speed has no sign"
    yield Condition("Flood and ebb apart", apart, found or "no usable data", "MHKiT")
    for width in {it.width for it in curves.values()}:
        name = f"Bins of {USUAL_BIN_M_S:g} m/s at most"
        yield Condition(name, width <= USUAL_BIN_M_S, f"{width:g} m/s", "MHKiT")
    used = float(points.used.sum()) * hours
    yield Condition(f"{_HOURS} hours of usable data", used >= _HOURS, f"{used:.1f} h", "tidemon")
    name = f"Bins complete, cut-in to {_RANGE_OF_RATED:g} of rated speed"
    if not (rating and curves):
        yield Condition(name, None, "needs the rating, and data", "tidemon")
        return
    shares, is_met = [], True
    for tide, bins in curves.items():
        ends = np.array([rating.cut_in_m_s, _RANGE_OF_RATED * rating.rated_m_s])
        first, last = bin_number(ends, bins.width)
        complete = np.isin(np.arange(first, last + 1), bins.number[bins.complete])
        shares.append(f"{tide} {complete.sum()} of {len(complete)}")
        is_met &= bool(complete.all())
    yield Condition(name, is_met, ", ".join(shares), "tidemon")
