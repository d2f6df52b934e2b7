"""Finds a dead sensor, or a logger that repeats its last value, from spans' extremes."""

from dataclasses import dataclass

import numpy as np

from processors.power.energy import OF_RATED
from processors.power.rating import Rating
from processors.samples import Floats, Mask

# No tide holds one speed for this long, or one power for longer than a flood.
_FLOW_HELD_H, _POWER_HELD_H = 3, 7


@dataclass(frozen=True)
class Held:
    """Spans that hold one value: those that are in doubt, and of them those that cannot be used."""

    doubted: Mask
    false: Mask


def held_flow(lows: Floats, highs: Floats, hours: Floats, rating: Rating | None) -> Held:
    """One that is held under cut-in would excuse any stop."""
    doubted = _over_its_run(lows, highs, hours) >= _FLOW_HELD_H
    return Held(doubted, doubted & (np.abs(lows) < (rating.cut_in_m_s if rating else np.inf)))


def held_power(
    lows: Floats,
    highs: Floats,
    hours: Floats,
    step_h: float,
    flow_m_s: Floats,
    rating: Rating | None,
) -> Held:
    """A turbine can hold its rated power, or none. It cannot generate steadily through a slack.

    One value stands for `step_h`, so it takes more than that to show either.
    """
    is_slack = np.abs(flow_m_s) < (rating.cut_in_m_s / 2 if rating else 0)
    lasts = _over_its_run(lows, highs, hours)
    generates = (lows > (OF_RATED * rating.power_kw if rating else 0)) & (lasts > 2.5 * step_h)
    false = generates & (_over_its_run(lows, highs, hours * is_slack) > 1.5 * step_h)
    return Held(false | (generates & (lasts >= _POWER_HELD_H)), false)


def _over_its_run(lows: Floats, highs: Floats, amounts: Floats) -> Floats:
    """For each span, the sum over the unbroken run of spans that have its one value."""
    goes_on = (lows[1:] == highs[1:]) & (lows[:-1] == highs[:-1]) & (lows[1:] == lows[:-1])
    runs = np.cumsum(np.r_[False, ~goes_on])
    return np.asarray(np.bincount(runs, amounts)[runs], np.float64)
