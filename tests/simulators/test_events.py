"""What the scenarios do to the turbine, before any processor sees it."""

import numpy as np
import pytest

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS, find_scenario
from tests.support import START


def minute(name, start=START, since_onset=0, seed=0):
    turbine = O2(start, SCENARIOS[name], seed)
    turbine.onset -= since_onset
    return turbine.next_minute(adcp_thinning=20)


@pytest.mark.parametrize("name", ["overload", "rare_overload"])
def test_the_first_minute_overloads_one_rotor_at_any_tide(name):
    for seed, start in enumerate(range(START, START + 15 * DAY, 17 * HOUR)):
        first = minute(name, start, seed=seed)
        port, starboard = first.truth["port_thrust"], first.truth["starboard_thrust"]
        assert port.max() > 1050 > starboard.max()
        assert np.count_nonzero(port > 1050) < 100
        blades = (first.streams["data/port"].channel(f"port_blade{it}_my").value for it in (1, 2))
        assert sum(blades)[port.argmax()] == pytest.approx(6.6 * port.max(), rel=0.05)


def test_a_storm_builds_and_eases():
    turbine = O2(START, SCENARIOS["storm"])
    heights = []
    for minutes in (0, 30, 90, 200, 300):
        turbine.time = START + minutes * MINUTE
        heights.append(turbine.next_minute(adcp_thinning=20).hs)
    assert heights[0] < 1 < heights[1] < heights[2] > heights[3] > 1.5 > heights[4]
    assert heights[2] == pytest.approx(3.5, abs=0.2)


def test_drift_moves_one_gauge_and_nothing_else():
    before, after = (minute("gauge_drift", since_onset=it) for it in (-HOUR, 10 * HOUR))
    for side, moved in (("port", {"port_shaft_torque_raw": -60}), ("starboard", {})):
        old, new = before.streams[f"data/{side}"], after.streams[f"data/{side}"]
        change = dict(zip(old.names, (new.values - old.values).mean(axis=1), strict=True))
        assert {name: it for name, it in change.items() if it} == pytest.approx(moved, abs=0.2)


@pytest.mark.parametrize("name", ["storm", "overload", "fouled_adcp"])
def test_a_seed_gives_the_same_data(name):
    first, again, other = (minute(name, seed=it).streams for it in (1, 1, 2))
    assert first["adcp/forward"].data == again["adcp/forward"].data != other["adcp/forward"].data
    assert np.array_equal(first["data/port"].values, again["data/port"].values)


def test_names_take_hyphens():
    assert find_scenario("link-outage") is SCENARIOS["link_outage"]
    with pytest.raises(InputError, match="did you mean 'storm'"):
        find_scenario("strom")
