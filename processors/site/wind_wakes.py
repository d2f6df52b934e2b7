"""Wind turbines in each other's wakes, by Jensen's top hat with Katić's sum of squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.compiled import kernel
from processors.samples import Floats
from processors.site.turbines import WindTurbine

_TABLE_STEP_M_S, _TABLE_STEP_DEG = 0.1, 2.0


@dataclass(frozen=True)
class WindFarm:
    """Speeds are in m/s at the hub. Several turbines need the thrust curve."""

    turbine: WindTurbine
    east_m: Floats
    north_m: Floats

    def power_kw(self, speed: Floats, from_deg: Floats) -> Floats:
        """By time and turbine. Where the direction is NaN, every direction is as likely."""
        alone = self.turbine.power_at(speed)
        if len(self.east_m) == 1:
            return alone[:, None]
        power = np.empty((len(speed), len(self.east_m)))
        aimed = np.isfinite(from_deg)
        power[aimed] = self.turbine.power_at(self.onset(speed[aimed], from_deg[aimed]))
        if not aimed.all():
            speeds, efficiency = self._all_round
            shares = [np.interp(speed[~aimed], speeds, it) for it in efficiency.T]
            power[~aimed] = (alone[~aimed] * shares).T
        return power

    def onset(self, speed: Floats, from_deg: Floats) -> Floats:
        """By time and turbine: the wind that it meets."""
        turbine, radius = self.turbine, self.turbine.diameter_m / 2
        speeds = np.linspace(turbine.cut_in, turbine.cut_out_m_s, 4001)
        # Momentum theory ends at a coefficient of 1.
        deficits = 1 - np.sqrt(1 - np.minimum(turbine.thrust_coefficient(speeds), 1))
        east, north, heading = (
            self.east_m / radius,
            self.north_m / radius,
            np.radians(from_deg + 180),
        )
        limits = turbine.cut_in, turbine.cut_out_m_s
        return _onsets(east, north, speed, heading, limits, deficits, turbine.wake_decay)

    @cached_property
    def _all_round(self) -> tuple[Floats, Floats]:
        """Speeds, and by speed and turbine the share of a lone turbine's power that is left."""
        turbine, directions = self.turbine, np.arange(0, 360, _TABLE_STEP_DEG)
        speeds = np.arange(
            turbine.cut_in + _TABLE_STEP_M_S / 2, turbine.cut_out_m_s, _TABLE_STEP_M_S
        )
        speeds = speeds[turbine.power_at(speeds) > 0]
        onset = self.onset(np.repeat(speeds, len(directions)), np.tile(directions, len(speeds)))
        power = turbine.power_at(onset).reshape(len(speeds), len(directions), -1).mean(axis=1)
        return speeds, power / turbine.power_at(speeds)[:, None]


@kernel
def _onsets(
    east: Floats,
    north: Floats,
    speed: Floats,
    heading: Floats,
    limits: tuple[float, float],
    deficits: Floats,
    decay: float,
) -> Floats:
    """Lengths are in radii. `deficits` are just behind a rotor, at even speeds between `limits`."""
    onsets = np.empty((len(speed), len(east)))
    for time in range(len(speed)):
        sine, cosine = np.sin(heading[time]), np.cos(heading[time])
        along, across = east * sine + north * cosine, east * cosine - north * sine
        order, squares = np.argsort(along), np.zeros(len(east))
        for rank, one in enumerate(order):
            met = onsets[time, one] = speed[time] * max(1 - np.sqrt(squares[one]), 0.0)
            if not limits[0] <= met <= limits[1]:
                continue
            place = (met - limits[0]) / (limits[1] - limits[0]) * (len(deficits) - 1)
            first = deficits[round(place)]
            for other in order[rank + 1 :]:
                radius = 1 + decay * (along[other] - along[one])
                aside = abs(across[other] - across[one])
                if aside < radius + 1:
                    squares[other] += (first / radius**2 * _covered(aside, radius)) ** 2
    return onsets


@kernel
def _covered(aside: float, radius: float) -> float:
    """The share of a unit disc within a wider one that it overlaps, whose centre is `aside`."""
    if aside <= radius - 1:
        return 1.0
    own = np.arccos(max(-1.0, min(1.0, (aside**2 + 1 - radius**2) / (2 * aside))))
    its = np.arccos(min(1.0, (aside**2 + radius**2 - 1) / (2 * aside * radius)))
    return float((own + radius**2 * its - aside * np.sin(own)) / np.pi)
