"""Sorts ten-minute windows by the state of the tide, of the turbine and of the sea."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from processors.fatigue.rainflow import Indices
from processors.power.energy import operation
from processors.power.rating import Rating
from processors.samples import Floats, Mask

UNKNOWN = "unknown"
TIDE_STATES = ["flood", "ebb", "slack", UNKNOWN]
OPERATING_STATES = ["generating", "stopped", "parked", "idle", UNKNOWN]
HS_EDGES_M = (0.5, 1.0, 1.5, 2.0, 3.0)
# A sound forecast differs from the measured state only in a window or two at each end of a slack.
_LEAST_AGREEMENT, _FEWEST_COMPARED = 0.8, 18
# In windows, of a semidiurnal one.
_HALF_TIDE = 37


@dataclass(frozen=True)
class Classes:
    names: list[str]
    # For each window, an index of `names`.
    of_window: Indices

    def holds(self, name: str) -> Mask:
        found: Mask = self.of_window == self.names.index(name)
        return found


def crossed(each: Sequence[Classes]) -> Classes:
    names = [" / ".join(it) for it in product(*(it.names for it in each))]
    shape = [len(it.names) for it in each]
    return Classes(names, np.asarray(np.ravel_multi_index([it.of_window for it in each], shape)))


def _first_that_holds(names: list[str], *tests: Mask) -> Classes:
    """The last name is for the windows that pass no test."""
    return Classes(names, np.select(tests, range(len(tests)), len(names) - 1))


@dataclass(frozen=True)
class TideStates:
    classes: Classes
    from_forecast: Mask
    forecast_disagrees: bool
    flow_is_unsigned: bool


def tide_states(measured_m_s: Floats, forecast_m_s: Floats, slack_m_s: float) -> TideStates:
    """From consecutive windows' mean flow, flood positive and NaN where unknown.

    The forecast fills the gaps, unless it disagrees with what was measured. A flow that runs the
    same way on successive tides is a speed with no sign, and says only when it was slack.
    """

    def states(flow: Floats) -> Classes:
        tests = flow >= slack_m_s, flow <= -slack_m_s, np.abs(flow) < slack_m_s
        return _first_that_holds(TIDE_STATES, *tests)

    measured = states(measured_m_s)
    flood = measured.holds("flood")
    is_unsigned = bool(
        not measured.holds("ebb").any()
        and np.count_nonzero(flood[_HALF_TIDE:] & flood[:-_HALF_TIDE]) >= flood.sum() / 4 > 0
    )
    if is_unsigned:
        measured = states(np.where(flood, np.nan, measured_m_s))
    forecast = states(forecast_m_s)
    both = ~measured.holds(UNKNOWN) & ~forecast.holds(UNKNOWN)
    agree = (measured.of_window == forecast.of_window)[both]
    disagrees = bool(len(agree) >= _FEWEST_COMPARED and agree.mean() < _LEAST_AGREEMENT)
    filled = measured.holds(UNKNOWN) & ~forecast.holds(UNKNOWN) & (not disagrees)
    classes = Classes(TIDE_STATES, np.where(filled, forecast.of_window, measured.of_window))
    return TideStates(classes, filled, disagrees, is_unsigned)


def operating_states(
    power_kw: Floats, flow_m_s: Floats, rating: Rating | None, generating_kw: float | None = None
) -> Classes:
    """From windows' means, NaN where unknown. Generating is as for availability, unless given.

    A turbine that is not generating is `stopped` in usable flow, `parked` outside it, and `idle`
    where the flow or the rating is unknown.
    """
    expected = rating.power_at(flow_m_s) if rating else np.full(len(power_kw), np.nan)
    if generating_kw is not None:
        known, generates = np.isfinite(power_kw), power_kw > generating_kw
    elif rating:
        # Where nothing is known to be due, the bar is that of rated flow.
        flow, whole = np.where(expected > 0, flow_m_s, rating.rated_m_s), np.ones(len(power_kw))
        generates = operation(power_kw, whole, flow, whole, whole, rating).generating > 0
        known = np.isfinite(power_kw)
    else:
        known = generates = np.zeros(len(power_kw), bool)
    tests = generates, known & (expected > 0), known & (expected == 0), known
    return _first_that_holds(OPERATING_STATES, *tests)


def hs_classes(hs_m: Floats, edges_m: Sequence[float] = HS_EDGES_M) -> Classes:
    """Each class holds its lower edge."""
    names = [f"{low:g}-{high:g} m" for low, high in pairwise([0, *edges_m])]
    names += [f"{edges_m[-1]:g} m and over", UNKNOWN]
    return Classes(names, np.where(np.isnan(hs_m), len(names) - 1, np.digitize(hs_m, edges_m)))
