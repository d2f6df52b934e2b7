"""What limits cost, on timelines of known cost and on the simulator's gusts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from processors.samples import Block
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS
from tests.support import START, Site, block

SITE = """[turbines.o2]
channels = { port.unit = "kN", starboard.unit = "kN", power.unit = "MW" }
alarms.high = { channel = "port", above = 1000 }
"""
# Ninety minutes. Power is 1.8 MW, and from 1000 s on 3.6 MW, which is 1 kWh a second.
SECONDS = np.arange(5400)
POWER = np.where(SECONDS < 1000, 1.8, 3.6)
BOTH = "--channel", "port", "--channel", "starboard"


def load(peaks):
    values = 500 + 100 * np.sin(SECONDS)
    values[list(peaks)] = list(peaks.values())
    return values


LOADS = {
    "port": load({700: 900, 1299: 950, 1300: 900, 3500: -900, 5300: 900}),
    "starboard": load({1800: 900, 2500: 800}),
}


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path, SITE)
    site.replay(block(SECONDS, power=POWER + 1e-9 * np.sin(SECONDS), **LOADS))
    return site


def written(folder, **columns):
    pd.DataFrame({"time": SECONDS, **LOADS, **columns}).to_csv(folder / "loads.csv", index=False)
    return folder / "loads.csv"


def costs(outcome):
    return outcome.table[["alarms", "lost_mwh"]].to_numpy().ravel().tolist()


@pytest.mark.parametrize("kind", ["site", "file"])
def test_a_timeline(kind, request, tmp_path, tidemon):
    is_site = kind == "site"
    source = request.getfixturevalue("site").path if is_site else written(tmp_path, power_mw=POWER)
    # At 800, stops begin at 700, 1300, 3500 and 5300 s, and the record ends 100 s into the last.
    outcome = tidemon("limit-cost", source, *BOTH, "--limit", 800, "--limit", 900, "--limit", 950)
    assert costs(outcome) == approx([4, 0.45 + 0.6 + 0.6 + 0.1, 1, 0.6, 0, 0])
    row = outcome.table.iloc[0]
    assert (row.stopped_h, row.lost_share) == approx((1900 / 3600, 1.75 / 4.9))
    assert (row.alarms_a_year, row.unmetered_h, row.untimed_alarms) == approx(
        (4 * 8766 / 1.5, 0, 0)
    )
    assert "do not rely on them" in outcome.err and ("limit of 1000" in outcome.err) == is_site

    for options, expected in {
        "--limit 800 --side above": [3, 1.15],
        "--limit -800 --side below": [1, 0.6],
        "--limit 800 --stop 30s": [5, 0.015 + 4 * 0.03],
        "--limit 900 --stop 1h": [1, 3.6],
    }.items():
        assert costs(tidemon("limit-cost", source, *BOTH, *options.split())) == approx(expected)


def test_a_window_that_has_left_the_archive_is_judged_by_its_statistics(site, tmp_path, tidemon):
    next(tmp_path.rglob("data/test/*/*T0050Z.parquet")).unlink()
    outcome = tidemon("limit-cost", site.path, *BOTH, "--limit", 800)
    assert costs(outcome) == approx([4, 1.75]) and outcome.table.untimed_alarms[0] == 1
    assert "statistics alone" in outcome.err
    coarse = tidemon("limit-cost", site.path, *BOTH, "--limit", 800, "--statistics-only").table
    assert (coarse.alarms[0], coarse.untimed_alarms[0]) == (5, 5)


def test_the_usual_candidates_reach_past_the_peak_and_hold_the_present_limit(site, tidemon):
    plot = site.path.with_name("limits.svg")
    table = tidemon("limit-cost", site.path, *BOTH, "--plot", plot).table.set_index("limit")
    assert table.alarms.iloc[0] == 4 and table.alarms[[950, 1000]].tolist() == [0, 0]
    assert "present limit" in plot.read_text()


def test_unknown_power_is_not_zero_and_a_slow_meter_holds(tmp_path, tidemon):
    minutely = np.where((SECONDS % 60 == 30) & ((SECONDS < 1200) | (SECONDS > 2400)), 3600, np.nan)
    limits = "--limit", 800, "--limit", 900
    outcome = tidemon("limit-cost", written(tmp_path, power=minutely), *BOTH, *limits)
    # The meter's reading at 1170 s holds until 1230 s.
    assert costs(outcome) == approx([4, 0.53 + 0.6 + 0.1, 1, np.nan], nan_ok=True)
    assert outcome.table.unmetered_h.tolist() == approx([670 / 3600, 600 / 3600], abs=1e-6)
    assert "taken to be in kW" in outcome.err and "unmetered" in outcome.err


def test_the_simulator_s_gusts(tmp_path, tidemon):
    """They peak at 40 s and every 180 s after, so a stop of ten minutes hides three in four."""
    turbine = O2(START, SCENARIOS["overload"])
    minutes = [turbine.next_minute(60).streams for _ in range(15)]
    port, platform = (
        Block.merge([it[f"data/{name}"] for it in minutes]) for name in ("port", "platform")
    )
    thrust, power = port.channel("port_thrust"), platform.channel("power")
    site = Site(tmp_path, '[turbines.o2]\nchannels.power.unit = "kW"')
    site.replay(
        ("data/port", Block.of(thrust.time, {"port_thrust": thrust.value})),
        ("data/platform", Block.of(power.time, {"power": power.value})),
    )
    command = "limit-cost", site.path, "--channel", "port_thrust", "--limit", 1050
    assert tidemon(*command, "--stop", "1min").table.alarms[0] == 5
    seconds = (power.time - START) / 1e9
    stopped = ((seconds > 36) & (seconds < 636)) | (seconds > 756)
    lost_mwh = power.value[stopped].mean() * (600 + 144) / 3.6e6
    assert costs(tidemon(*command)) == approx([2, lost_mwh], rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--limit -5", "--side above or below"),
        ("--limit nan", "must be a number"),
        ("--side up", "abs, above or below"),
        ("--stop soon", "not a length of time"),
        ("--from 2026-01-01", "are for a configuration"),
        ("--unit port=N --unit starboard=kN", "no one limit suits them"),
        ("--power output", "--map output=COLUMN"),
    ],
)
def test_mistakes_are_explained(tmp_path, tidemon, options, message):
    refusal = tidemon("limit-cost", written(tmp_path, power=POWER), *BOTH, *options.split())
    assert refusal.code == 2 and message in refusal.err


def test_power_of_the_other_sign_is_pointed_out(tmp_path, tidemon):
    assert "check its sign" in tidemon("limit-cost", written(tmp_path, power=-POWER), *BOTH).err


def test_a_files_gaps_count_as_a_sites_do(tmp_path, tidemon):
    """Each load has a half hour that the other lacks, and neither has the one between."""
    loads = {
        "port": np.where(SECONDS < 1800, LOADS["port"], np.nan),
        "starboard": np.where(SECONDS >= 3600, LOADS["starboard"], np.nan),
    }
    site = Site(tmp_path / "site", SITE)
    site.replay(block(SECONDS, power=POWER + 1e-9 * np.sin(SECONDS), **loads))
    sources = site.path, written(tmp_path, power_MW=POWER, **loads)
    for source in sources:
        (row,) = tidemon("limit-cost", source, *BOTH, "--limit", 920).table.itertuples()
        assert (row.lost_share, row.alarms_a_year) == approx((600 / 3100, 8766), rel=1e-3)
