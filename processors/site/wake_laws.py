"""Far wakes in a shallow tidal stream: self-similar, and Gaussian across.

The constants are those of Lande-Sudall, Stallard and Stansby, from tank tests in water 1.67
diameters deep with 12 % turbulence.
"""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from processors.samples import Floats
from processors.steps import Settings

# In diameters behind the rotor. The laws hold from here on.
FAR_WAKE_D = 6.0
# In radii. The twin's fitted width shrinks with distance, and would reach zero.
_NARROWEST = 0.5


class WakeLaw(Settings):
    """At x diameters: a deficit of k_u/√x + k_u0, and a half-width of k_w·√x + k_w0 radii."""

    k_u: PositiveFloat = Field(le=2)
    k_u0: float = Field(ge=-0.5, le=0.1)
    k_w: float = Field(ge=-1, le=2)
    k_w0: float = Field(ge=0, le=5)

    @property
    def constants(self) -> Floats:
        return np.array([self.k_u, self.k_u0, self.k_w, self.k_w0])

    def deficit(self, behind_d: float) -> float:
        """On the centreline, as a share of the speed that the rotor meets."""
        return float(wake_shape(behind_d, self.constants)[0])

    def half_width(self, behind_d: float) -> float:
        """In radii from the centreline to where the deficit is half."""
        return float(wake_shape(behind_d, self.constants)[1])


class WakeSettings(Settings):
    rotor: WakeLaw = WakeLaw(k_u=0.8639, k_u0=-0.126, k_w=0.4118, k_w0=0.5)
    # A wind turbine's monopile, a quarter of a tidal rotor wide.
    pile: WakeLaw = WakeLaw(k_u=0.2937, k_u0=-0.0017, k_w=0.2899, k_w0=0.0701)
    # Two rotors and the pile between them.
    shared_twin: WakeLaw = WakeLaw(k_u=0.9069, k_u0=0.0431, k_w=-0.2450, k_w0=2.8211)
    # The speed that a deficit is a share of: the one that its rotor meets, or the undisturbed.
    relative_to: Literal["onset", "ambient"] = "onset"


def wake_shape(behind_d: Floats | float, law: Floats) -> tuple[Floats, Floats]:
    """The centreline deficit and the half-width, for distances of zero or more.

    Short of the far wake the deficit is held, and the width tapers to nothing. That leaves a
    neighbour in the same row alone, and is no model for a rotor within the near wake.
    """
    root = np.sqrt(np.maximum(behind_d, FAR_WAKE_D))
    width = np.maximum(law[2] * root + law[3], _NARROWEST)
    taper = np.sqrt(np.minimum(behind_d / FAR_WAKE_D, 1))
    return np.maximum(law[0] / root + law[1], 0), width * taper
