"""The demo promises an overload within a minute, whatever the clock makes its seed and tide."""

import numpy as np

from processors.event_time import MINUTE, SECOND, floor_time
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS


def test_a_rotor_that_is_pitching_as_the_gust_nears_is_overloaded_too():
    """At this start, eddies hold the flow above rated from the onset until the gust."""
    scenario, onset = SCENARIOS["rare_overload"], 1_825_473_751 * SECOND
    start = floor_time(onset, MINUTE) - MINUTE
    turbine = O2(start, scenario, start // MINUTE, scenario.tide_shift(onset))
    turbine.onset = onset
    minutes = [turbine.next_minute(adcp_thinning=20) for _ in range(3)]
    seconds = (np.concatenate([it.time for it in minutes]) - onset) / SECOND
    port, starboard = (
        np.concatenate([it.truth[f"{side}_thrust"] for it in minutes])
        for side in ("port", "starboard")
    )
    assert port[(seconds > 0) & (seconds < 60)].max() > 1050 > starboard.max()
