"""How squarely a tidal rotor meets the stream, if it is fixed, turns at slack, or follows it."""

import numpy as np

from processors.samples import Floats
from processors.site.conditions import principal_axis_deg, turn_deg
from processors.site.turbines import TidalTurbine, Yaw

_STEP_DEG = 0.25
_HEADINGS = round(360 / _STEP_DEG)
_AT_ONCE = 2000
# A heading that is at the limit but for rounding is within it.
_ROUNDING_DEG = 1e-9


def facing(
    turbine: TidalTurbine, speed: Floats, heading_deg: Floats, yaw: Yaw | None = None
) -> Floats:
    """For each time, in order: the cosine of the misalignment, or 0 past the turbine's limit.

    The heading that is held is the best for a lone turbine, as if the tide were known beforehand.
    A speed of NaN counts for nothing in that choice.
    """
    yaw = yaw or turbine.yaw
    if yaw == "continuous":
        return np.ones(len(speed))
    if yaw == "fixed":
        axis = fixed_heading_deg(turbine, speed, heading_deg)
        return _cosine(turbine, turn_deg(2 * heading_deg, 2 * axis) / 2)
    return facing_from(turbine, slack_headings_deg(turbine, speed, heading_deg), heading_deg)


def facing_from(turbine: TidalTurbine, held_deg: Floats, heading_deg: Floats) -> Floats:
    return _cosine(turbine, turn_deg(heading_deg, held_deg))


def slack_headings_deg(turbine: TidalTurbine, speed: Floats, heading_deg: Floats) -> Floats:
    """For each time, the heading that is held through its half-tide.

    Each step counts for all the headings that it sweeps. A heading that was fitted to the samples
    alone would tuck them just inside the limit, and gain the more the coarser they are.
    """
    held = np.zeros(len(speed))
    for tide in _half_tides(speed, heading_deg):
        headings = heading_deg[tide]
        turns = np.abs(turn_deg(headings[1:], headings[:-1]))
        sweep = (np.r_[0, turns] + np.r_[turns, 0])[: len(tide)] / 2
        held[tide] = _best(_energy_by_heading(turbine, speed[tide], headings, sweep))
    return held


def fixed_heading_deg(turbine: TidalTurbine, speed: Floats, heading_deg: Floats) -> float:
    """From 0 to 180. Its blades pitch round, so it works either way."""
    if turbine.heading_deg is not None:
        return turbine.heading_deg % 180
    energy = _energy_by_heading(turbine, speed, heading_deg, np.zeros(len(speed)))
    return _best(energy.reshape(2, -1).sum(axis=0))


def _half_tides(speed: Floats, heading_deg: Floats) -> list[np.ndarray]:
    """The known steps from each reversal along the principal axis to the next.

    Turning at every dip of a measured speed would pass for continuous yaw.
    """
    known = np.flatnonzero(np.isfinite(speed))
    speed, heading = speed[known], np.radians(heading_deg[known])
    axis = principal_axis_deg(speed * np.sin(heading), speed * np.cos(heading))
    is_onward = np.cos(heading - np.radians(axis)) >= 0
    return np.split(known, 1 + np.flatnonzero(is_onward[1:] != is_onward[:-1]))


def _energy_by_heading(
    turbine: TidalTurbine, speed: Floats, heading_deg: Floats, sweep_deg: Floats
) -> Floats:
    running, limit = turbine.is_running(speed), turbine.max_misalignment_deg
    speed, heading_deg = speed[running, None], heading_deg[running, None]
    sweep = np.clip(sweep_deg[running, None], _ROUNDING_DEG, 2 * limit)
    reach = int((limit + sweep.max(initial=0) / 2) / _STEP_DEG) + 1
    energy = np.zeros(_HEADINGS)
    for first in range(0, len(speed), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        tried = np.rint(heading_deg[part] / _STEP_DEG).astype(int) + np.arange(-reach, reach + 1)
        turn = heading_deg[part] - tried * _STEP_DEG
        within = np.clip((limit + _ROUNDING_DEG - np.abs(turn)) / sweep[part] + 0.5, 0, 1)
        power = turbine.power_at(speed[part], np.cos(np.radians(turn))) * within
        # At rated power many headings give the same, and the squarest is to be chosen.
        power *= 1 - 1e-12 * turn**2
        energy += np.bincount((tried % _HEADINGS).ravel(), power.ravel(), _HEADINGS)
    return energy


def _best(energy: Floats) -> float:
    return float(energy.argmax()) * _STEP_DEG


def _cosine(turbine: TidalTurbine, turn: Floats) -> Floats:
    is_within = np.abs(turn) <= turbine.max_misalignment_deg + _ROUNDING_DEG
    return np.where(is_within, np.cos(np.radians(turn)), 0.0)
