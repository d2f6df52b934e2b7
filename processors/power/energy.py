"""Energy and time-based availability, from the means of power and flow over short spans."""

from dataclasses import dataclass

import numpy as np

from processors.power.rating import Rating
from processors.samples import Floats

# With less of its span covered, a mean flow does not say which side of cut-in the span was.
LEAST_FLOW_COVERAGE = 0.5
# A parked turbine's meter can read a little over zero. Generating is over the lesser of these
# shares: of the rated power, and of what the flow should give.
OF_RATED, _OF_EXPECTED = 0.01, 0.1


def energy_kwh(power_kw: Floats, coverage: Floats, hours: Floats) -> Floats:
    """Of the time that has data, and no more. NaN for a span with none."""
    return np.where(coverage > 0, power_kw * coverage * hours, np.nan)


@dataclass(frozen=True)
class Operation:
    """Each span's hours, in four parts that add up to it."""

    # The flow was from cut-in to cut-out.
    generating: Floats
    stopped: Floats
    # It was not, so nothing was due.
    out_of_range: Floats
    unknown: Floats
    # What the rating's power curve gives for the flow, and NaN where that is unknown.
    expected_kw: Floats

    @property
    def lost_kwh(self) -> Floats:
        return np.nan_to_num(self.expected_kw) * self.stopped

    @property
    def due_hours(self) -> float:
        return float(self.generating.sum() + self.stopped.sum())

    @property
    def availability(self) -> float:
        """The share of the known time in range in which it generated. NaN if there was none."""
        return float(self.generating.sum()) / self.due_hours if self.due_hours else np.nan


def operation(
    power_kw: Floats,
    power_coverage: Floats,
    flow_m_s: Floats,
    flow_coverage: Floats,
    hours: Floats,
    rating: Rating,
) -> Operation:
    """Time with no flow data is unknown even if it generated, or gaps would flatter the turbine."""
    expected = rating.power_at(np.where(flow_coverage >= LEAST_FLOW_COVERAGE, flow_m_s, np.nan))
    known = np.where((expected > 0) & np.isfinite(power_kw), np.nan_to_num(power_coverage), 0)
    running = power_kw > np.minimum(OF_RATED * rating.power_kw, _OF_EXPECTED * expected)
    idle = expected == 0
    return Operation(
        generating=hours * known * running,
        stopped=hours * known * ~running,
        out_of_range=hours * idle,
        unknown=hours * (1 - known) * ~idle,
        expected_kw=expected,
    )
