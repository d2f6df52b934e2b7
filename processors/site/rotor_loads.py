"""A rotor's thrust in turbulence, and the wind's moment on a turbine and its tower.

Each load comes as a pair, for a lull and a gust. A lull is the worse where the load opposes others.
"""

import numpy as np

from processors.samples import Floats, Mask
from processors.site.support_settings import LoadedTurbine, LoadedWindTurbine

# A normal variable stays under this many standard deviations nine tenths of the time.
_NINETIETH_PERCENTILE = 1.28


def current_range(speed: Floats, intensity: float) -> Floats:
    """U ∓ 1.28 I U. Equation 21 of Lande-Sudall et al. (yield and loads) omits the I."""
    return np.outer(1 + np.array([-1, 1]) * _NINETIETH_PERCENTILE * intensity, speed)


def wind_range(speed: Floats, reference_intensity: float) -> Floats:
    """U ∓ I (0.75 U + 5.6 m/s), the normal turbulence model (their equations 12 and 15)."""
    deviation = reference_intensity * (0.75 * speed + 5.6)
    return np.array([np.maximum(speed - deviation, 0), speed + deviation])


def thrust_range(turbine: LoadedTurbine, speeds: Floats) -> Floats:
    """A running rotor's least and greatest thrust in N, at any speed between each pair.

    Near its rated speed the greatest is at neither end, but at the curve's peak between them.
    """

    def thrust(speed: Floats) -> Floats:
        return turbine.density / 2 * turbine.area_m2 * turbine.thrust_coefficient(speed) * speed**2

    knots = [speed for speed, _ in turbine.thrust_curve]
    tried = np.union1d(knots, np.linspace(0, knots[-1] + 1, 2000))
    turns = tried[1:-1][np.diff(np.diff(thrust(tried)) > 0)]
    thrusts = thrust(np.vstack([speeds, np.clip(turns[:, None], *speeds)]))
    return np.array([thrusts.min(axis=0), thrusts.max(axis=0)])


def sheltered_share(turbine: LoadedTurbine, speed: Floats, running: Mask) -> Floats:
    """Of the drag on a tower behind the rotor, what its wake removes: CT, by momentum theory."""
    return np.minimum(turbine.thrust_coefficient(speed), 1) * running


def wind_moments(
    turbine: LoadedWindTurbine, speed: Floats, depth: float, pile_diameter: float
) -> Floats:
    """About the seabed in N·m, in a lull and in a gust, from the mean speed at the hub in m/s."""
    hub, power = turbine.hub_height_m, 2 * turbine.shear

    def tower(top: float) -> float:
        """The integral of (z / hub)^power (depth + z), from the sea up to `top`."""
        return float((top / hub) ** power * top * (depth / (power + 1) + top / (power + 2)))

    running, speeds = turbine.is_running(speed), wind_range(speed, turbine.turbulence)
    pressure = turbine.density / 2 * speeds**2
    rotor = np.where(running, thrust_range(turbine, speeds), pressure * turbine.parked_drag_area_m2)
    behind_rotor = tower(hub) - tower(hub - turbine.diameter_m / 2)
    exposed = tower(hub) - behind_rotor * sheltered_share(turbine, speed, running)
    width = turbine.tower_drag * (turbine.tower_diameter_m or pile_diameter)
    return np.asarray(rotor * (depth + hub) + pressure * width * exposed)
