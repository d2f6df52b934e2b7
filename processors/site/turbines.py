"""A study's tidal and wind turbines: their power and thrust against the speed that they meet."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.physics import SEAWATER_DENSITY
from processors.samples import Floats
from processors.steps import Settings

AIR_DENSITY = 1.225  # kg/m³
_LEAST_CP, _BETZ = 0.01, 16 / 27
# The generator's own resistance takes this share of the rated power (Lande-Sudall et al. 2018).
_CUT_IN_SHARE = 0.08
_MOST_THRUST = 1.5

Yaw = Literal["fixed", "slack", "continuous"]
Points = tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...]


def _speeds_rise(points: Points) -> Points:
    if len(points) < 2 or (np.diff([speed for speed, _ in points]) <= 0).any():
        raise ValueError("give two [speed, value] pairs or more, in order of rising speed")
    if not any(value for _, value in points):
        raise ValueError("its values are all zero")
    return points


Curve = Annotated[Points, AfterValidator(_speeds_rise)]


class Turbine(Settings):
    """One rotor. Its power follows from one of `cp`, `rated_m_s` and `power_curve`."""

    density: ClassVar[float]
    least_rated_m_s: ClassVar[float]
    diameter_m: float = Field(ge=0.1, le=500)
    power_kw: PositiveFloat = Field(le=1e5)
    cp: float | None = Field(None, ge=_LEAST_CP, le=_BETZ)
    rated_m_s: PositiveFloat | None = None
    # Pairs of m/s and kW, and of m/s and thrust coefficient.
    power_curve: Curve | None = None
    thrust_curve: Curve | None = None
    cut_in_m_s: NonNegativeFloat | None = None
    cut_out_m_s: PositiveFloat

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if sum(it is not None for it in (self.cp, self.rated_m_s, self.power_curve)) != 1:
            raise ValueError("give just one of cp, rated_m_s and power_curve")
        if self.power_curve and not 0.9 <= self._most_kw / self.power_kw <= 1.1:
            raise ValueError(
                f"power_curve reaches {self._most_kw:g}, which is not near power_kw; give it in kW"
            )
        if not self.cut_in < self.rated_speed < self.cut_out_m_s:
            raise ValueError(
                f"it cuts in at {self.cut_in:.3g} m/s, is rated at {self.rated_speed:.3g} and cuts "
                f"out at {self.cut_out_m_s:.3g}; these must rise, so check its size and speeds"
            )
        rated_cp = self.power_kw / (self._kw_at_unit_speed * self.rated_speed**3)
        if rated_cp < _LEAST_CP / 2 or self.rated_speed < self.least_rated_m_s:
            raise ValueError(
                f"{self.power_kw:g} kW is far too little for a rotor of {self.diameter_m:g} m; "
                "give power_kw in kW, not MW"
            )
        if rated_cp > _BETZ * (1 + 1e-9):
            raise ValueError(
                f"no rotor of {self.diameter_m:g} m takes {self.power_kw:g} kW from "
                f"{self.rated_speed:g} m/s; power_kw and diameter_m are for one rotor"
            )
        if self.thrust_curve and max(it for _, it in self.thrust_curve) > _MOST_THRUST:
            raise ValueError(f"thrust_curve holds coefficients, which are under {_MOST_THRUST}")
        return self

    @property
    def area_m2(self) -> float:
        return np.pi * self.diameter_m**2 / 4

    @property
    def rated_speed(self) -> float:
        if self.power_curve:
            return next(speed for speed, kw in self.power_curve if kw == self._most_kw)
        if self.cp:
            return float(np.cbrt(self.power_kw / (self.cp * self._kw_at_unit_speed)))
        assert self.rated_m_s
        return self.rated_m_s

    @property
    def cut_in(self) -> float:
        if self.cut_in_m_s is not None:
            return self.cut_in_m_s
        if self.power_curve:
            first = next(at for at, (_, kw) in enumerate(self.power_curve) if kw)
            return self.power_curve[max(0, first - 1)][0]
        return self.rated_speed * float(np.cbrt(_CUT_IN_SHARE))

    def is_running(self, speed: Floats, facing: Floats | float = 1.0) -> np.ndarray:
        """`facing` is the cosine of its misalignment, or 0 while it is stopped."""
        axial = speed * facing
        return (axial >= self.cut_in) & (axial > 0) & (speed <= self.cut_out_m_s)

    def power_at(self, speed: Floats, facing: Floats | float = 1.0) -> Floats:
        """In kW, from the speed in m/s along its axis. An unknown speed gives NaN."""
        power = self._curve(speed * facing)
        if self.power_curve:  # turning away from the flow must not cure a stall
            power = np.minimum(power, self._curve(speed))
        return np.asarray(power * self.is_running(speed, facing))

    def thrust_coefficient(self, speed: Floats) -> Floats:
        """While it runs. Beyond the curve's ends their values hold."""
        assert self.thrust_curve
        speeds, coefficients = np.transpose(self.thrust_curve)
        return np.asarray(np.interp(speed, speeds, coefficients))

    def _curve(self, speed: Floats) -> Floats:
        if self.power_curve:
            speeds, powers = np.transpose(self.power_curve)
            return np.asarray(np.interp(speed, speeds, powers, left=0))
        share = np.minimum(speed / self.rated_speed, 1)
        return self.power_kw * share * share * share

    @property
    def _most_kw(self) -> float:
        return max(kw for _, kw in self.power_curve or ())

    @property
    def _kw_at_unit_speed(self) -> float:
        return self.density * self.area_m2 / 2000


class TidalTurbine(Turbine):
    density: ClassVar[float] = SEAWATER_DENSITY
    least_rated_m_s: ClassVar[float] = 0.5
    cut_out_m_s: PositiveFloat = 5.0
    max_hs_m: PositiveFloat | None = Field(None, le=25)
    yaw: Yaw = "slack"
    # Of a fixed rotor's axis, either way along it. Default: the best for a lone turbine.
    heading_deg: float | None = Field(None, ge=0, le=360)
    max_misalignment_deg: float = Field(7.5, ge=1, le=90)
    # Between the centres of two rotors on one structure, in diameters.
    rotor_spacing_d: float = Field(1.5, ge=1, le=5)


class WindTurbine(Turbine):
    density: ClassVar[float] = AIR_DENSITY
    least_rated_m_s: ClassVar[float] = 4.0
    cut_out_m_s: PositiveFloat = 25.0
    # Both above the sea. The record's has no default, since it can change the energy by half.
    hub_height_m: PositiveFloat = Field(le=400)
    record_height_m: float = Field(ge=1, le=400)
    shear: float = Field(1 / 7, ge=0, le=0.5)
    # Of Jensen's wake; 0.04 is usual offshore.
    wake_decay: float = Field(0.04, ge=0.01, le=0.2)

    @model_validator(mode="after")
    def _clears_the_sea(self) -> Self:
        if self.hub_height_m <= self.diameter_m / 2:
            raise ValueError("its blades would reach the sea; raise hub_height_m")
        return self

    def at_hub(self, recorded: Floats) -> Floats:
        """The wind at its hub, by a power law."""
        return recorded * float((self.hub_height_m / self.record_height_m) ** self.shear)
