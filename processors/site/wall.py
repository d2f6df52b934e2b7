"""The wall that a steel tube needs to carry a bending moment (Lande-Sudall et al., costs, 4.2).

Only first yield in bending is checked: not buckling, fatigue, shear or the weight above.
"""

import math

from pydantic import Field

from processors.steps import Settings


class Steel(Settings):
    """The defaults are the paper's."""

    yield_mpa: float = Field(250, ge=50, le=2000)
    load_factor: float = Field(1.35, ge=1, le=5)
    material_factor: float = Field(1.1, ge=1, le=5)

    @property
    def allowed_mpa(self) -> float:
        return self.yield_mpa / (self.load_factor * self.material_factor)


def solid_diameter_m(moment_mnm: float, steel: Steel) -> float:
    """Of the narrowest bar that carries the moment. No narrower tube can."""
    return math.cbrt(32 * moment_mnm / (math.pi * steel.allowed_mpa))


def wall_mm(moment_mnm: float, diameter_m: float, steel: Steel) -> float:
    """From stress = M (D/2) / I, with I = π (D⁴ - bore⁴) / 64. NaN if no wall is enough."""
    used = (solid_diameter_m(moment_mnm, steel) / diameter_m) ** 3
    return 500 * diameter_m * (1 - math.pow(1 - used, 0.25)) if used <= 1 else math.nan
