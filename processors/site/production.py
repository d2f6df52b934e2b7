"""What an array gives over a site's record, and where the rest of the energy goes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from processors.errors import InputError
from processors.event_time import HOUR
from processors.samples import Floats, Mask
from processors.site.array import Array
from processors.site.conditions import YEAR, Conditions
from processors.site.turbines import Turbine, Yaw
from processors.site.yaw import facing

YEAR_HOURS = YEAR / HOUR
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Output:
    """Of one system. Powers are in kW, and means are over the steps that are known."""

    turbines: int
    capacity_kw: float
    # For each step, and NaN where it is unknown.
    power: Floats
    # For each structure of the layout: its mean, and that if it stood alone.
    means: Floats
    unwaked: Floats
    # The usual step of the coarsest record that it follows.
    record_step: int

    @property
    def mean_kw(self) -> float:
        return float(self.means.sum())

    @property
    def annual_mwh(self) -> float:
        return annual_mwh(self.mean_kw)

    @property
    def capacity_factor(self) -> float:
        return self.mean_kw / self.capacity_kw

    @property
    def wake_loss(self) -> float:
        return loss(self.mean_kw, float(self.unwaked.sum()))

    @property
    def spread(self) -> float:
        """The power's standard deviation, as a share of the capacity."""
        return float(np.nanstd(self.power)) / self.capacity_kw

    def changes(self, steps: int) -> Floats:
        """The size of each change over so many steps, as a share of the capacity."""
        change = np.abs(self.power[steps:] - self.power[:-steps]) / self.capacity_kw
        return change[np.isfinite(change)]

    def __add__(self, other: "Output") -> "Output":
        return Output(
            self.turbines + other.turbines,
            self.capacity_kw + other.capacity_kw,
            self.power + other.power,
            self.means + other.means,
            self.unwaked + other.unwaked,
            max(self.record_step, other.record_step),
        )


@dataclass(frozen=True)
class Production:
    """Every figure rests on the same steps: those for which all that the array needs is known."""

    array: Array
    conditions: Conditions
    # In place of the turbine's own.
    yaw: Yaw | None = None

    def __post_init__(self) -> None:
        if self.array.wind and "wind" not in self.conditions.weather:
            raise InputError(
                "the layout has wind turbines, so it needs a record of the wind; give one as "
                "--weather, with --map wind=COLUMN for a file or weather.wind_channel for a service"
            )
        if not self.known.any():
            raise InputError("at no time are the current and the weather both on record")

    @cached_property
    def known(self) -> Mask:
        return self.conditions.known(
            *["hs"] * self.stops_for_waves, *["wind"] * bool(self.array.wind)
        )

    @property
    def stops_for_waves(self) -> bool:
        return bool(self.array.tidal.turbine.max_hs_m) and "hs" in self.conditions.weather

    @property
    def hours(self) -> float:
        return float(self.known.sum() * self.conditions.step / HOUR)

    @property
    def systems(self) -> dict[str, Output]:
        tidal, wind = self.tidal, self.wind
        return {"tidal": tidal} | ({"wind": wind, "combined": tidal + wind} if wind else {})

    @property
    def outputs(self) -> dict[str, Output]:
        """`tidal_alone` has the same rotors, without the wind turbines' piles."""
        return self.systems | ({"tidal_alone": self._tidal_alone} if self.wind else {})

    @cached_property
    def tidal(self) -> Output:
        return self._tidal(self.array, self._through_any_sea)

    @cached_property
    def wind(self) -> Output | None:
        if not (farm := self.array.wind):
            return None
        weather, has_wind = self.conditions.weather, self.array.layout.has_wind
        speed = farm.turbine.at_hub(weather["wind"])
        source = weather.get("wind_from", np.full(len(speed), np.nan))
        count, means = len(farm.east_m), np.zeros(len(has_wind))
        power, means[has_wind] = self._summed(
            lambda at: farm.power_kw(speed[at], source[at]), source, count, self.known
        )
        unwaked = np.where(has_wind, self._mean(farm.turbine.power_at(speed)), 0.0)
        step = self.conditions.record_steps.get("wind", 0)
        return Output(count, count * farm.turbine.power_kw, power, means, unwaked, step)

    @cached_property
    def tidal_stages(self) -> Mapping[str, float]:
        """A lone turbine's mean in kW: free, and then after each loss in turn."""
        turbine, speed = self.array.tidal.turbine, self._speed
        stages = {"free": _never_stopping(turbine, speed), "overspeed": turbine.power_at(speed)}
        stages["yaw"] = turbine.power_at(speed, self._facing)
        stages["wave"] = stages["yaw"] * self._calm
        return {name: self._mean(it) for name, it in stages.items()}

    @property
    def tidal_losses(self) -> dict[str, float]:
        """Each is a share of what the ones before it leave."""
        stages = pairwise(self.tidal_stages.items())
        return {name: loss(left, before) for (_, before), (name, left) in stages}

    @property
    def wind_losses(self) -> dict[str, float]:
        assert self.array.wind
        turbine = self.array.wind.turbine
        speed = turbine.at_hub(self.conditions.weather["wind"])
        stages = turbine.power_at(speed), _never_stopping(turbine, speed)
        return {"overspeed": loss(*map(self._mean, stages))}

    def with_hs_limit(self, max_hs_m: float) -> tuple[float, float]:
        """The tidal mean in kW, and the share of the time stopped, over the steps that have Hs."""
        known = self.known & self.conditions.known("hs")
        is_over = self.conditions.weather["hs"][known] > max_hs_m
        return float((self._through_any_sea[0][known] * ~is_over).mean()), float(is_over.mean())

    def with_yaw(self, yaw: Yaw) -> "Production":
        is_own = yaw == (self.yaw or self.array.tidal.turbine.yaw)
        return self if is_own else replace(self, yaw=yaw)

    @cached_property
    def _speed(self) -> Floats:
        return self.conditions.speed

    @cached_property
    def _heading(self) -> Floats:
        return self.conditions.heading_deg

    @cached_property
    def _facing(self) -> Floats:
        speed = np.where(self.known, self._speed, np.nan)
        return facing(self.array.tidal.turbine, speed, self._heading, self.yaw)

    @cached_property
    def _calm(self) -> Mask:
        if not self.stops_for_waves:
            return self.known
        limit = self.array.tidal.turbine.max_hs_m or np.inf
        return self.known & (self.conditions.weather["hs"] <= limit)

    @cached_property
    def _through_any_sea(self) -> tuple[Floats, Floats]:
        return self._waked(self.array)

    @cached_property
    def _tidal_alone(self) -> Output:
        alone = self.array.without_wind()
        return self._tidal(alone, self._waked(alone))

    def _waked(self, array: Array) -> tuple[Floats, Floats]:
        """Waves stop every rotor at once, so one run serves any limit on them."""
        speed, heading, turned = self._speed, self._heading, self._facing
        return self._summed(
            lambda at: array.tidal.power_kw(speed[at], heading[at], turned[at]),
            heading,
            len(array.layout),
            self._calm,
        )

    def _tidal(self, array: Array, waked: tuple[Floats, Floats]) -> Output:
        turbine, rotors = array.tidal.turbine, array.layout.rotors.astype(np.float64)
        lone = self.tidal_stages["wave"]
        count, step = int(rotors.sum()), self.conditions.record_steps.get("current", 0)
        power, means = waked
        return Output(
            count, count * turbine.power_kw, power * self._calm, means, rotors * lone, step
        )

    def _summed(
        self, power: Callable[[np.ndarray], Floats], heading: Floats, structures: int, counted: Mask
    ) -> tuple[Floats, Floats]:
        """The total at each known step, and each structure's mean with only `counted` steps."""
        known = np.flatnonzero(self.known)
        # Steps of one heading share their wakes' geometry.
        known = known[np.argsort(heading[known])]
        total, sums = np.full(len(self.known), np.nan), np.zeros(structures)
        for at in np.array_split(known, 1 + len(known) * structures // _VALUES_AT_ONCE):
            part = power(at)
            total[at] = part.sum(axis=1)
            sums += counted[at] @ part
        return total, sums / len(known)

    def _mean(self, values: Floats) -> float:
        return float(values[self.known].mean())


def annual_mwh(mean_kw: float) -> float:
    return mean_kw * YEAR_HOURS / 1000


def loss(left: float, before: float) -> float:
    """NaN where there was nothing to lose. Sums in another order leave no loss of their own."""
    return round(1 - left / before, 10) + 0.0 if before else np.nan


def _never_stopping(turbine: Turbine, speed: Floats) -> Floats:
    return turbine.power_at(np.minimum(speed, turbine.cut_out_m_s))
