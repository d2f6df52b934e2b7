"""Wind turbines in each other's wakes, by Jensen's top hat with Katić's sum of squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.samples import Floats
from processors.site.superposition import ABREAST, settle, turned
from processors.site.turbines import WindTurbine

_STEP_DEG = 0.5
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
        return settle(
            *(speed, from_deg + 180, len(self.east_m), _STEP_DEG, self._reach),
            lambda _, met: self._first_deficits(met) ** 2,
            lambda wind, squares: wind * np.maximum(1 - np.sqrt(np.maximum(squares, 0)), 0),
        )

    def _first_deficits(self, met: Floats) -> Floats:
        """Just behind each rotor. Momentum theory ends at a coefficient of 1."""
        thrust = np.minimum(self.turbine.thrust_coefficient(met), 1) * self.turbine.is_running(met)
        return np.asarray(1 - np.sqrt(1 - thrust))

    def _reach(self, heading_deg: float) -> Floats:
        """From each turbine to each: the square of the share of its first deficit that arrives."""
        unit = self.turbine.diameter_m / 2
        along, across = turned(self.east_m / unit, self.north_m / unit, heading_deg)
        behind, aside = along - along[:, None], np.abs(across - across[:, None])
        radius = 1 + self.turbine.wake_decay * behind
        near, reach = (behind >= ABREAST) & (aside < radius + 1), np.zeros(behind.shape)
        reach[near] = (_covered(aside[near], radius[near]) / radius[near] ** 2) ** 2
        return reach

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


def _covered(aside: Floats, radius: Floats) -> Floats:
    """The share of a unit disc within a wider one that it overlaps, whose centre is `aside`."""
    aside = np.maximum(aside, radius - 1)
    own = np.arccos(np.clip((aside**2 + 1 - radius**2) / (2 * aside), -1, 1))
    its = np.arccos(np.minimum((aside**2 + radius**2 - 1) / (2 * aside * radius), 1))
    return np.asarray((own + radius**2 * its - aside * np.sin(own)) / np.pi)
