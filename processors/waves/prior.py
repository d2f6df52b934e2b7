"""What is believed of a sea before the motion is seen: a Markov chain from band to band.

A band's state is the waves' mean heading and their density before they meet the current. Both
usually change little from one band to the next, and now and then jump, where a wind sea begins.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from processors.physics import GRAVITY
from processors.samples import Floats
from processors.waves.bands import FREQUENCY_HZ, OMEGA, WIDTH_HZ

# From the bow, on either side: a hull cannot tell port from starboard by pitch and heave.
HEADINGS: Floats = np.radians([0.0, 25, 45, 67, 90, 113, 135, 155, 180])
ANGLES: Floats = np.radians(np.arange(3.75, 180, 7.5))

_SPREAD = np.radians(15)
_SCATTERED_SHARE = 0.005
# A tidal channel guides waves along its axis.
_AXIS_PREFERENCE = 1.0
_NEW_SYSTEM_CHANCE = 0.04
_LOG_LEVELS: Floats = np.arange(-7.0, 8.6, 0.33)
_JUMP_CHANCE, _JUMP_SIZE = 0.1, 3.0
# Phillips's constant, at the sharpest peak of a young sea. Steeper waves break.
_SATURATION = 0.04


@dataclass(frozen=True)
class Prior:
    density: Floats  # (bands, levels), m²/Hz
    first: Floats  # (headings, levels)
    # From each state of the band below, to each of this band's. The first band's are not used.
    level_steps: Floats  # (bands, levels, levels)
    heading_steps: Floats  # (bands, headings, headings)
    spreading: Floats  # (angles, headings): how a heading's energy is shared among the angles


@cache
def sea_prior() -> Prior:
    frequency = FREQUENCY_HZ
    # A coastal sea's usual shape: no swell under 0.04 Hz, a plateau, and a tail that falls as f⁻⁴.
    usual = np.log(0.15 / (1 + (frequency / 0.2) ** 4))
    usual -= (np.maximum(0.07 - frequency, 0) / 0.014) ** 2
    # In natural logarithms, from sea to sea and from band to band. Swell varies most in both.
    spread = np.interp(frequency, [0.04, 0.1, 0.2, 0.35], [2.4, 2.0, 1.4, 1.1])
    step = np.interp(frequency, [0.05, 0.08, 0.13], [1.2, 0.6, 0.35])
    step *= np.sqrt(np.maximum(WIDTH_HZ / 0.01, 1))
    density = np.exp(usual[:, None] + _LOG_LEVELS)

    kept = np.sqrt(1 - (step / spread) ** 2) * spread / np.append(spread[0], spread[:-1])
    change = (_LOG_LEVELS - kept[:, None, None] * _LOG_LEVELS[:, None]) / step[:, None, None]
    level_steps = (1 - _JUMP_CHANCE) * _bell(change)
    level_steps += _JUMP_CHANCE / _JUMP_SIZE * _bell(change / _JUMP_SIZE)
    breaking = 2 * np.pi * _SATURATION * GRAVITY**2 / OMEGA**5
    level_steps /= 1 + (density / breaking[:, None])[:, None, :] ** 4

    sectors = np.diff(np.concatenate([[0], (HEADINGS[1:] + HEADINGS[:-1]) / 2, [np.pi]]))
    headings = _shares(sectors * np.exp(_AXIS_PREFERENCE * np.cos(2 * HEADINGS)))
    veering = _shares(_bell((HEADINGS[:, None] - HEADINGS) / _SPREAD) * headings)
    new = _NEW_SYSTEM_CHANCE * np.interp(frequency, [0.08, 0.12], [0.1, 1])[:, None, None]
    heading_steps = (1 - new) * (0.7 * np.eye(len(HEADINGS)) + 0.3 * veering) + new * headings

    both_sides = ANGLES + np.array([HEADINGS, -HEADINGS])[..., None]
    lobes = np.exp(np.cos(both_sides) / _SPREAD**2).sum(0)
    spreading = (1 - _SCATTERED_SHARE) * _shares(lobes) + _SCATTERED_SHARE / len(ANGLES)
    first = headings[:, None] * _shares(_bell(_LOG_LEVELS / spread[0]))
    return Prior(density, first, _shares(level_steps + 1e-20), heading_steps, spreading.T)


def _bell(deviations: Floats) -> Floats:
    return np.exp(-(deviations**2) / 2)


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / weights.sum(-1, keepdims=True)
    return shares
