"""The simulator against physics, and the processors against the simulator's known truth."""

import numpy as np
import pytest
from scipy import signal

from monitor.profile import profile_path
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.samples import Block, Frames
from simulators.o2 import GAUGE_DRIFT, O2, SIDES
from simulators.rotor import Rotor
from simulators.scenarios import SCENARIOS
from simulators.sea import Sea
from simulators.tide import tidal_speed
from tests.support import START, Site, nanoseconds

SPRINGS = START + 4 * DAY


@pytest.fixture(scope="module")
def half_day(tmp_path_factory):
    """Thirteen hours with spikes, through the O2 profile."""
    turbine = O2(SPRINGS, SCENARIOS["spikes"])
    minutes = [turbine.next_minute(adcp_thinning=10) for _ in range(13 * 60)]
    site = Site(tmp_path_factory.mktemp("o2"), profile_path("o2").read_text())
    pieces = []
    for hour in range(13):
        for stream, first in minutes[0].streams.items():
            parts = [each.streams[stream] for each in minutes[60 * hour : 60 * hour + 60]]
            pieces.append((stream, (Block if isinstance(first, Block) else Frames).merge(parts)))
    intake, worker = site.replay(*pieces)
    assert (intake.never_received(), worker.failures) == ([], {})
    truth = {key: np.concatenate([each.truth[key] for each in minutes]) for key in minutes[0].truth}
    truth = {key: values.reshape(-1, 6000).mean(axis=1) for key, values in truth.items()}
    return site, truth | {"hs": np.reshape([each.hs for each in minutes], (-1, 20)).mean(axis=1)}


@pytest.mark.parametrize("side", SIDES)
def test_the_torque_fit_recovers_the_drift_despite_spikes(half_day, side):
    site, truth = half_day
    fit = site.table("torque", channel=f"{side}_shaft_torque").iloc[-1]
    assert (fit.offset, fit.slope) == pytest.approx(GAUGE_DRIFT[side], rel=0.05)

    # The gauge's spikes stay in the channel, and add 1 % of 400 kNm to its mean.
    stats = site.table("stats", channel=f"{side}_shaft_torque")
    error = (stats["mean"] - truth[f"{side}_shaft_torque"])[stats.note == "corrected"]
    assert len(error) > 30
    assert error.abs().max() < 8


def test_the_sea_state_follows_the_sea_through_a_spring_tide(half_day):
    site, truth = half_day
    waves = site.table("waves")
    assert (waves.hs / truth["hs"]).mean() == pytest.approx(1, abs=0.05)
    assert ((waves.hs_low < truth["hs"]) & (truth["hs"] < waves.hs_high)).all()
    assert set(waves.direction) == {"flood"}
    assert (waves.reason == "no calibration").mean() > 0.9


def test_flow_comes_from_the_upstream_instrument(half_day):
    site, truth = half_day
    error = site.table("stats", channel="flow_hub")["mean"] - truth["flow_hub"]
    assert error.abs().max() < 0.15
    for wake_side, sign in (("aft", 1), ("forward", -1)):
        in_wake = site.table("stats", channel=f"{wake_side}_flow_hub")["mean"] - truth["flow_hub"]
        assert (sign * in_wake).min() < -0.3
    strong = np.abs(truth["flow_hub"]) > 2
    ratio = (site.table("stats", channel="flow_rotor")["mean"] / truth["flow_hub"])[strong]
    assert ratio.mean() == pytest.approx(0.995, abs=0.01)


def test_quality_tests_find_the_seabed_and_the_surface(half_day):
    cells = half_day[0].table("adcp_cells", beams="slanted")
    down = cells[cells.instrument == "forward"].groupby("range_m").pass_echo.mean()
    assert down.loc[:32].min() > 0.99 > 0.01 > down.loc[32:].max()
    ahead = cells[cells.instrument == "horizontal"].groupby("range_m").pass_echo.mean()
    assert (ahead[16.5], ahead[17.5]) == pytest.approx((1, 0.75), abs=0.01)


def test_about_sixty_channels_at_ten_hertz_and_the_profile_gives_each_a_unit(half_day):
    blocks = [it for it in O2(START).next_minute().streams.values() if isinstance(it, Block)]
    names = {name for each in blocks for name in each.names} - {"simulated"}
    assert {len(each) for each in blocks} == {600}
    assert 55 <= len(names) <= 65
    profile = half_day[0].configuration.turbines["o2"]
    assert names == profile.channels.keys() - profile.graph().derived


def test_springs_follow_the_full_moon_and_reach_about_four_metres_a_second():
    full_moon = nanoseconds(["2026-03-03T11:38Z"])[0]
    time = np.arange(full_moon - 7 * DAY, full_moon + 8 * DAY, WINDOW)
    daily_peak = np.abs(tidal_speed(time)).reshape(15, -1).max(axis=1)
    assert 0 <= daily_peak.argmax() - 7 <= 2
    assert daily_peak.max() > 1.7 * daily_peak.min()
    assert 3.8 < np.abs(tidal_speed(np.arange(START, START + 365 * DAY, WINDOW))).max() < 4.3


@pytest.mark.parametrize(
    ("flow", "power_kw"),
    [(0.8, 0), (1.5, 0.5 * 1.025 * np.pi * 100 * 1.5**3 * 0.4), (2.6, 1000), (3.8, 1000)],
)
def test_the_rotor_follows_its_power_curve(flow, power_kw):
    history = Rotor(flow, 0).run(np.full(6000, flow), 0.1)
    assert history.power[-1] / 1e3 == pytest.approx(power_kw, rel=0.01)
    assert (history.pitch[-1] > 0) == (not 1 < flow < 2.5)


def test_the_sea_has_its_stated_height_and_pitch_leads_heave():
    sea = Sea(SCENARIOS["normal"], np.random.default_rng(0), np.arange(600) / 10)
    minutes = [sea.motion(start, start + MINUTE) for start in range(START, START + HOUR, MINUTE)]
    elevation, heave, pitch = (
        np.concatenate([getattr(each, name) for each in minutes])
        for name in ("elevation", "heave", "pitch")
    )
    assert 4 * elevation.std() == pytest.approx(np.mean([each.hs for each in minutes]), rel=0.05)
    frequency, cross = signal.csd(heave, pitch, 10, nperseg=1024)
    peak = np.abs(cross).argmax()
    assert 1 / frequency[peak] == pytest.approx(10, rel=0.1)
    assert np.degrees(np.angle(cross[peak])) == pytest.approx(90, abs=10)
