"""S-N curves and the Goodman correction: how much of a part's life one cycle uses."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from processors.errors import suggest
from processors.samples import Floats
from processors.steps import Settings

# Steeper slopes fit no material, and their powers of a load in newtons would overflow.
MAX_SLOPE = 25
Slope = Annotated[float, Field(ge=1, le=MAX_SLOPE)]

# DNV-RP-C203 curve D, for stress ranges in MPa.
_DNV_D = {"slope": 3, "slope2": 5, "log_a2": 15.606}
NAMED_CURVES = {
    "dnv-d-air": _DNV_D | {"log_a": 12.164, "knee_cycles": 1e7},
    "dnv-d-cathodic": _DNV_D | {"log_a": 11.764, "knee_cycles": 1e6},
}


class Goodman(Settings):
    """Takes a range R about a mean L to the range that does the same damage about `fixed_mean`.

    That is R (ultimate_load - |fixed_mean|) / (ultimate_load - |L|), which follows from Hayman's
    (2012) cycles to failure, equation 5.4 of Dillenburger-Keenan (2024). All in the load's unit.
    """

    ultimate_load: PositiveFloat
    fixed_mean: float = 0.0

    @model_validator(mode="after")
    def _leaves_a_margin(self) -> Self:
        if abs(self.fixed_mean) >= self.ultimate_load:
            raise ValueError("the fixed mean must be nearer zero than the ultimate load")
        return self

    def corrected(self, ranges: Floats, means: Floats) -> Floats:
        margin = _margin(self.ultimate_load, ranges, means)
        return ranges * (self.ultimate_load - abs(self.fixed_mean)) / margin

    def check_agrees(self, curve: "SnCurve | None") -> None:
        if curve and curve.ultimate_load not in (None, self.ultimate_load):
            raise ValueError(
                f"the Goodman correction's ultimate load is {self.ultimate_load:g} and the S-N "
                f"curve's is {curve.ultimate_load:g}; give both the same"
            )


def _margin(ultimate_load: float, ranges: Floats, means: Floats) -> Floats:
    """A cycle that reaches the ultimate load counts as the one that breaks the part at once."""
    return np.maximum(ultimate_load - np.abs(means), ranges / 2)


class SnCurve(Settings):
    """Cycles to failure N for a load range R about a mean L.

    With `log_a`: N = 10^log_a / (stress_per_load * R)^slope, and past `knee_cycles` the same
    with `slope2` and `log_a2`. With `ultimate_load`: N = ((ultimate_load - |L|) / (R/2))^slope.
    """

    name: str | None = None
    slope: Slope
    log_a: float | None = None
    slope2: Slope | None = None
    log_a2: float | None = None
    knee_cycles: PositiveFloat | None = None
    stress_per_load: PositiveFloat | None = None
    ultimate_load: PositiveFloat | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_named(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(name := table.get("name"), str):
            return table
        if name not in NAMED_CURVES:
            raise ValueError(f"unknown curve '{name}'; {suggest(name, NAMED_CURVES)}")
        if "stress_per_load" not in table:
            raise ValueError(f"'{name}' is in MPa; give 'stress_per_load', in MPa per unit of load")
        return NAMED_CURVES[name] | table

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.log_a is None) == (self.ultimate_load is None):
            raise ValueError("give either 'log_a' or 'ultimate_load'")
        second = (self.slope2, self.knee_cycles, self.log_a2)
        if self.ultimate_load and any((*second, self.stress_per_load)):
            raise ValueError("a curve with 'ultimate_load' takes only 'slope'")
        if any(second) and not all(second[:2]):
            raise ValueError("a second slope needs both 'slope2' and 'knee_cycles'")
        return self

    def damage(self, ranges: Floats, means: Floats) -> float:
        """Miner's sum Σ 1/N over full cycles."""
        return float(self.damage_of_each(ranges, means).sum())

    def damage_of_each(self, ranges: Floats, means: Floats) -> Floats:
        if self.ultimate_load is not None:
            return (ranges / 2 / _margin(self.ultimate_load, ranges, means)) ** self.slope
        assert self.log_a is not None
        stress = ranges * (self.stress_per_load or 1.0)
        per_cycle = stress**self.slope / 10**self.log_a
        if self.slope2 and self.knee_cycles:
            log_a2 = self.log_a2
            if log_a2 is None:  # then the two lines meet at the knee
                log_knee = np.log10(self.knee_cycles)
                log_a2 = log_knee + self.slope2 * (self.log_a - log_knee) / self.slope
            past_knee = per_cycle < 1 / self.knee_cycles
            per_cycle = np.where(past_knee, stress**self.slope2 / 10**log_a2, per_cycle)
        return per_cycle
