"""Each scenario through the live pipeline and the O2 profile: its own alarm, and no other."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from monitor.alarms.findings import SiteSilence, TurbineChecks
from monitor.demo import prepare_demo
from monitor.profile import profile_path
from monitor.simulation import simulated_messages
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS
from simulators.tide import FLOOD_HEADING_DEG, tidal_speed
from tests.support import START, Site, Timeline, nanoseconds

PROFILE = profile_path("o2").read_text()
SPRINGS = START + 4 * DAY
_A_TIDE = np.arange(SPRINGS, SPRINGS + 7 * HOUR, WINDOW)
SLACK = int(_A_TIDE[np.abs(tidal_speed(_A_TIDE)).argmin()])


class ControlRoom:
    """The pipeline and the watchdog's checks, on the turbine's clock."""

    def __init__(self, site, store):
        self.site, self.timeline = site, Timeline(site, store)
        intake, worker = self.timeline.intake, self.timeline.worker
        self._checks = TurbineChecks(site.configuration, store, intake, worker)
        self._silence = SiteSilence(site.configuration.stale_s, {"o2": self._checks})

    def take(self, pieces, now):
        for stream, data in pieces:
            self.timeline.intake.accept(stream, data, 0, now)
        self.timeline.intake.raise_alarms(now)
        _, silent = self._silence.look(now, listening=True, site_was_silent=False)
        self._checks.look(now, "o2" in silent, {})
        self.timeline.at((now - START) / SECOND)

    def watch(self, turbine, minutes, at_once, streams=None):
        """Returns the minutes that were simulated."""
        every = []
        for _ in range(minutes // at_once):
            every += (batch := [turbine.next_minute(adcp_thinning=20) for _ in range(at_once)])
            pieces = [
                (stream, type(first).merge([it.streams[stream] for it in batch]))
                for stream, first in batch[0].streams.items()
                if stream in (streams or [stream])
            ]
            self.take(pieces, turbine.time)
        return every

    def raised(self, since):
        """Each alarm that raised, and the minutes from `since` at which it did."""
        log = self.site.table("alarms")
        log = log[log.active & ~log.groupby("name").active.shift(fill_value=False)]
        minutes = (nanoseconds(log.time) - since) / MINUTE
        return {name: minutes[log.name == name].tolist() for name in log.name}


@pytest.fixture
def room(tmp_path):
    site = Site(tmp_path, PROFILE)
    with site.writing() as store:
        room = ControlRoom(site, store)
        yield room
        assert not room.timeline.worker.failures


def test_a_normal_spring_tide_raises_nothing(room):
    room.watch(O2(SLACK + 30 * MINUTE), 2 * 60, at_once=30)
    assert room.raised(SLACK) == {}
    # From parked to rated power, through the flow at which thrust peaks.
    assert room.site.table("stats", channel="power")["mean"].max() > 1950


def test_a_storm_passes_the_wave_limit_and_then_the_thrust_limit(room):
    minutes = room.watch(O2(SLACK, SCENARIOS["storm"]), 120, at_once=10)
    raised = room.raised(SLACK)
    truly_over = next(at for at, it in enumerate(minutes) if it.hs > 2)
    (waves,) = raised.pop("waves_high")
    assert truly_over < waves <= truly_over + 22
    assert raised["port_thrust_high"][0] > waves
    assert "port_thrust_fatigue" in raised
    assert all(name.startswith(("port_", "starboard_")) for name in raised)
    assert room.site.table("waves").hs.iloc[-1] == pytest.approx(3.5, rel=0.1)


def test_an_overload_at_slack_water_raises_and_clears_with_each_gust(room):
    room.watch(O2(SLACK, SCENARIOS["overload"]), 8, at_once=1)
    raised = room.raised(SLACK)
    assert raised.pop("port_thrust_high") == pytest.approx([0.65, 3.65, 6.65], abs=0.15)
    assert raised.keys() <= {"port_blade_moment_high"}


def test_a_walking_zero_is_found_at_the_next_slack(tmp_path):
    # The profile's torque tables alone, since eight hours of everything else would be slow.
    tables = re.findall(r"^\[turbines.o2.torque.*?\n\n", PROFILE, re.MULTILINE | re.DOTALL)
    site, start = Site(tmp_path, "".join(tables)), SLACK - HOUR
    turbine = O2(start, SCENARIOS["gauge_drift"])
    turbine.onset = SLACK + HOUR
    with site.writing() as store:
        room = ControlRoom(site, store)
        room.watch(turbine, 8 * 60, at_once=60, streams=["data/port", "data/starboard"])
        room.take([], turbine.time + MINUTE)
    assert room.raised(start).keys() == {"system.gauge_drift"}
    shifts = room.site.table("torque").groupby("channel").zero_shift.last()
    # The next slack ends five and a half hours after the onset, at 6 kNm an hour.
    assert shifts.to_list() == pytest.approx([-33, 0], abs=4)


def test_fouling_takes_one_instrument_under_its_limit(room):
    room.watch(O2(SLACK, SCENARIOS["fouled_adcp"]), 70, at_once=10)
    assert room.raised(SLACK) == {"forward_adcp_quality": [50]}
    shares = room.site.table("adcp").pivot(index="time", columns="instrument", values="pass_share")
    assert shares.forward.iloc[0] == pytest.approx(shares.aft.min(), abs=0.02)


def test_an_outage_raises_one_alarm_and_loses_nothing(room):
    arrivals, now = {}, SLACK
    turbine = O2(SLACK, SCENARIOS["link_outage"])
    for _, stream, data in simulated_messages({"o2": turbine}, SLACK + 11 * MINUTE):
        # As the sender paces them: a message goes when it is due, or at once if it is overdue.
        now = max(now, int(data.time[-1]))
        arrivals.setdefault((now - SLACK) // (10 * SECOND), []).append((stream, data))
    for step in range(max(arrivals) + 1):
        room.take(arrivals.get(step, []), SLACK + (step + 1) * 10 * SECOND)
    assert room.raised(SLACK) == {"system.stale": [pytest.approx(5.5, abs=0.2)]}
    assert not room.site.table("alarms").active.iloc[-1]
    assert set(room.site.table("stats", channel="port_thrust")["count"]) == {6000}
    assert set(room.site.table("adcp", instrument="forward").ensembles) == {600}
    ages = Counter(int(data.time[-1]) < SLACK + 6 * MINUTE for _, data in arrivals[38])
    assert min(ages[True], ages[False]) > 50


def test_a_run_that_ends_in_an_outage_still_sends_everything():
    turbine = O2(SLACK, SCENARIOS["link_outage"])
    pieces = simulated_messages({"o2": turbine}, SLACK + MINUTE)
    assert sum(len(data) for _, stream, data in pieces if stream == "data/imu") == 600


def test_the_demos_survey_has_the_shifted_tide(tmp_path):
    survey = pd.read_csv(prepare_demo(tmp_path, 0, "overload").turbine("o2").tide.survey)
    shift = int((tmp_path / "simulated_tide_shift_ns.txt").read_text())
    heading = np.radians(FLOOD_HEADING_DEG)
    speed = survey.east_m_s * np.sin(heading) + survey.north_m_s * np.cos(heading)
    assert (speed - tidal_speed(nanoseconds(survey.time) + shift)).std() < 0.07
