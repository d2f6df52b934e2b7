"""One point of a power curve: a window's speed and power, and whether they show normal running."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.event_time import SECOND
from processors.power.energy import OF_RATED
from processors.power.rating import Rating
from processors.samples import Channel, Floats, Mask, Times

Side = Literal["flood", "ebb", "both"]
USUAL_MIN_COVERAGE = 0.9
# Means over this long have lost most of an ADCP's noise, and of the waves.
_SLOT, _FEWEST_SLOTS = 30 * SECOND, 5
# Up to these multiples of the cut-in speed, a sound turbine may be parked, or start and stop.
_MAY_REST, MAY_START = 1.1, 1.2
# From this share of the cut-out speed, gusts may rightly stop it.
NEAR_CUT_OUT = 0.9
# Free power varies up to three times as much as the flow. Capped power varies less than it.
_CAPPED_OF_FLOW, _CAPPED_AT_MOST, _CAPPED_UNDER = 0.75, 0.03, 0.9
# Where the flow is logged too seldom to show how it varies, only a flat power is a cap.
_CAPPED_ALONE = 0.01
# A sensor's zero may put a speed that has no sign this share of the rated speed under zero.
_EBBS_FROM = 0.1
# Gusts and waves of a fifth of the mean speed add this much energy, which no rotor fully takes.
_UNSTEADY_FROM = 1.12


class Status(StrEnum):
    NORMAL = "normal"
    CUT_IN = "at cut-in"
    UNSTEADY = "unsteady flow"
    NO_FLOW = "no flow data"
    NO_POWER = "no power data"
    POOR_COVERAGE = "poor coverage"
    WAKE = "flow from the wake"
    NO_SIGN = "tide unknown"
    FROZEN = "frozen meter"
    STOPPED = "stopped"
    PARTLY_STOPPED = "partly stopped"
    CURTAILED = "curtailed"


# The last two are what the turbine does in such flow, and so belong in its curve.
IN_THE_CURVE = (Status.NORMAL, Status.CUT_IN, Status.UNSTEADY)


class Point(NamedTuple):
    """What is not known is NaN."""

    speed: float  # m/s, flood positive
    power_kw: float
    coverage: float = 1.0
    # The least power in the window. Of several rotors, that of the weakest, times their number.
    least_kw: float = math.nan
    # The size of the plain mean. A turbine starts by that, and waves do not add to it.
    mean_m_s: float = math.nan
    # Standard deviation over mean.
    flow_variation: float = math.nan
    power_variation: float = math.nan
    # Whether the turbine said that it was free to run, if it said anything.
    is_free: bool | None = None


@dataclass(frozen=True)
class Rules:
    rating: Rating | None = None
    min_coverage: float = USUAL_MIN_COVERAGE
    # The tides on which the flow is measured ahead of the rotor.
    upstream_on: Side = "both"

    def status(self, point: Point) -> Status:
        """Without a rating, nothing tells a stop from slack water."""
        if math.isnan(point.power_kw):
            return Status.NO_POWER
        if math.isnan(point.speed):
            return Status.NO_FLOW
        if not point.coverage >= self.min_coverage - 1e-9:
            return Status.POOR_COVERAGE
        if self.upstream_on == ("ebb" if point.speed >= 0 else "flood"):
            return Status.WAKE
        return _operation(point, self.rating) if self.rating else Status.NORMAL


def _operation(point: Point, rating: Rating) -> Status:
    speed, power = abs(point.speed), point.power_kw
    expected = float(rating.power_at(np.array(speed)))
    idle_kw, mean = (
        OF_RATED * rating.power_kw,
        speed if math.isnan(point.mean_m_s) else point.mean_m_s,
    )
    if power > idle_kw and point.flow_variation == 0 and point.power_variation > _CAPPED_AT_MOST:
        return Status.FROZEN
    if speed > NEAR_CUT_OUT * (rating.cut_out_m_s or math.inf):
        return Status.NORMAL
    is_due = expected > 2 * idle_kw
    if power <= idle_kw:
        return Status.STOPPED if is_due and mean > _MAY_REST * rating.cut_in_m_s else Status.NORMAL
    is_held = point.power_variation == 0
    if is_held and point.flow_variation != 0 and expected < _CAPPED_UNDER * rating.power_kw:
        return Status.FROZEN
    running = Status.UNSTEADY if speed**3 > _UNSTEADY_FROM * mean**3 else Status.NORMAL
    if not is_due or mean <= MAY_START * rating.cut_in_m_s:
        return Status.CUT_IN if point.least_kw <= idle_kw else running
    if point.least_kw <= idle_kw:
        return Status.PARTLY_STOPPED
    is_short = power < _CAPPED_UNDER * expected
    is_curtailed = is_short and _is_steady(point) if point.is_free is None else not point.is_free
    if is_curtailed:
        return Status.CURTAILED
    return Status.FROZEN if is_held and is_short else running


def _is_steady(point: Point) -> bool:
    if math.isnan(point.flow_variation):
        return point.power_variation < _CAPPED_ALONE
    return point.power_variation < min(_CAPPED_OF_FLOW * point.flow_variation, _CAPPED_AT_MOST)


def ebbs(speed: Floats, rating: Rating | None) -> Mask:
    """The speeds that are far enough under zero to show that the channel has a sign."""
    top = rating.rated_m_s if rating else np.fmax.reduce(np.abs(speed), initial=0.0)
    return speed < -_EBBS_FROM * top


def cubic_mean(speed: Floats) -> float:
    """(mean |U|³)^⅓, which carries the window's energy, with the sign of the mean."""
    return math.copysign(np.cbrt(np.mean(np.abs(speed) ** 3)), speed.mean())


def cubic_mean_from_moments(mean: Floats, std: Floats) -> Floats:
    """As `cubic_mean`, for a speed that is not skewed and keeps one sign."""
    return np.cbrt(mean**3 + 3 * mean * std**2)


def measure(flow: Channel, power: Channel, coverage: float, *rotors: Channel) -> Point:
    """From a window's samples, in m/s and kW. `rotors` are the parts that make up the power."""
    parts = [(it, len(rotors)) for it in rotors if it] + [(power, 1)] * bool(power)
    return Point(
        speed=cubic_mean(flow.value) if flow else math.nan,
        power_kw=float(power.value.mean()) if power else math.nan,
        coverage=coverage,
        least_kw=min((count * _slot_means(it).min() for it, count in parts), default=math.nan),
        mean_m_s=abs(float(flow.value.mean())) if flow else math.nan,
        flow_variation=_variation(flow),
        power_variation=_variation(power),
    )


def _slot_means(channel: Channel) -> Floats:
    _, first, counts = np.unique(channel.time // _SLOT, return_index=True, return_counts=True)
    return np.asarray(np.add.reduceat(channel.value, first) / counts)


def _variation(channel: Channel) -> float:
    if not channel or len(means := _slot_means(channel)) < _FEWEST_SLOTS:
        return math.nan
    if not np.ptp(channel.value):
        return 0.0
    return float(means.std() / abs(means.mean())) if means.mean() else math.nan


@dataclass(frozen=True)
class Points:
    """A value for each window. `start` is None where the data have no times."""

    start: Times | None
    speed: Floats
    power_kw: Floats
    status: NDArray[Any]
    hours_each: float
    # False where the speed does not tell flood from ebb.
    is_signed: bool = True

    @property
    def used(self) -> Mask:
        return np.isin(self.status, IN_THE_CURVE)

    @property
    def tides(self) -> dict[Side, Mask]:
        if self.is_signed:
            return {"flood": self.speed >= 0, "ebb": self.speed < 0}
        return {"both": np.isfinite(self.speed)}

    def counts(self) -> dict[Status, int]:
        """Of those statuses that occur."""
        return {it: count for it in Status if (count := int(np.sum(self.status == it)))}
