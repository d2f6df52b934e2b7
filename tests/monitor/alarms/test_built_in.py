"""tidemon's own alarms."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.control_room import moment

TOP = "stale_s = 50\nnotify.all = { url = 'json://127.0.0.1', min_priority = 'low' }\n"
STREAMS = [f"s{number}" for number in range(6)]


def run(room, start, end, streams=STREAMS, turbines=("o2",)):
    """Ten channels on each stream, every 10 s."""
    for at in range(start, end, 10):
        for turbine in turbines:
            for stream in streams:
                room.send(
                    at, stream=stream, turbine=turbine, **{f"{stream}_{n}": at for n in range(10)}
                )
        room.wait_until(at + 5)


def rules(turbine="o2"):
    limits = (
        f"alarms.{it}_{n} = {{ channel = '{it}_{n}', below = -1 }}"
        for it in STREAMS
        for n in range(10)
    )
    return f"[turbines.{turbine}]\n" + "\n".join(limits) + "\n"


class TestSilence:
    def test_a_lost_link_with_sixty_channels_behind_it_is_one_alarm(self, control_room):
        room = control_room(TOP + rules())
        run(room, 0, 40)
        room.wait_until(*range(40, 400, 5))
        assert room.open_alarms() == {"o2:system.stale": "active"}
        # The streams come back one at a time, as a logger empties its queues.
        run(room, 400, 420, STREAMS[:1])
        run(room, 420, 500)
        assert room.history(None) == [(85, "raised"), (400, "cleared")]
        assert room.notices() == [(85, "all", "ALARM (high): o2 system.stale")]

    def test_streams_that_stop_share_an_alarm_and_a_further_one_raises_it_again(self, control_room):
        room, alarm = control_room(TOP + rules()), "o2:system.stale_stream"
        run(room, 0, 40)
        run(room, 40, 120, STREAMS[2:])
        assert room.open_alarms() == {alarm: "active"}
        assert (
            room.desk.view(alarm).note
            == "the stream data/s0 has stopped; the stream data/s1 has stopped"
        )
        room.act(120, "acknowledge", alarm)
        run(room, 120, 200, STREAMS[3:])
        assert room.state(alarm) == "active"
        assert room.desk.view(alarm).note.startswith("the stream data/s2 has stopped")
        run(room, 200, 220)
        assert (room.state(alarm), len(room.notices())) == ("cleared", 2)

    def test_only_data_or_the_configuration_end_a_streams_silence(self, control_room):
        room, alarm = control_room(TOP + "[turbines.o2]\n"), "o2:system.stale_stream"
        run(room, 0, 40, STREAMS[:2])
        run(room, 40, 120, STREAMS[:1])
        room.journalled.clear()
        room.restart()
        run(room, 120, 200, STREAMS[:1])
        assert room.history(None) == [(90, "raised")]
        room.restart(TOP + "[turbines.o2]\nunwatched_streams = ['data/s1']")
        run(room, 200, 220, STREAMS[:1])
        assert room.state(alarm) == "cleared"

    def test_a_watched_channel_that_goes_empty_or_never_comes_is_named(self, control_room):
        room = control_room(
            TOP + "[turbines.o2]\nfatigue.x = {}\nalarms.a = { channel = 'thrsut', above = 9 }"
        )
        room.stream(range(0, 150, 10), x=lambda at: at if at < 50 else np.nan, thrust=1)
        assert (
            room.desk.view("o2:system.stale_stream").note
            == "x has no valid samples; thrsut has not been received"
        )

    def test_an_alarm_on_a_result_that_never_comes_is_named(self, control_room):
        room = control_room(
            "[turbines.o2]\nalarms.sea = { result = 'waves_rolling.hs', above = 2 }"
        )
        room.stream(range(0, 2000, 50), x=1)
        assert room.history(None, "note") == [
            (1850, "raised", "waves_rolling.hs has no new value, so sea cannot raise")
        ]

    def test_a_slow_stream_and_a_backfill_are_not_silent(self, control_room):
        room = control_room(TOP + "[turbines.o2]")
        for at in range(10_000, 10_600, 10):
            room.send(at, x=1)
            if at % 120 == 0:
                room.send(at, stream="slow", y=1)
            if at < 10_040:
                room.send(at, stamps=(at - 10_000) * 100, stream="file", z=1)
        assert room.open_alarms() == {}

    def test_a_fleet_behind_one_link_is_one_alarm_and_one_turbine_is_its_own(self, control_room):
        fleet = [f"t{number}" for number in range(6)]
        room = control_room(TOP + "".join(f"[turbines.{name}]\n" for name in [*fleet, "unbuilt"]))
        run(room, 0, 30, STREAMS[:1], fleet)
        room.wait_until(*range(30, 200, 5))
        assert (room.open_alarms(), len(room.notices())) == ({"system.site_stale": "active"}, 1)
        assert {turbine for _, turbine, *_ in room.published} == {*fleet, "unbuilt"}
        room.act(200, "acknowledge", "system.site_stale")
        run(room, 200, 300, STREAMS[:1], fleet[1:])
        assert room.open_alarms() == {"t0:system.stale": "active"}

    def test_a_restart_mends_no_silence(self, control_room):
        room = control_room(TOP + "[turbines.o2]")
        room.send(0, x=1)
        room.wait_until(*range(5, 100, 5))
        room.restart()
        room.wait_until(*range(100, 200, 5))
        assert room.history(None) == [(55, "raised")]


class TestLinks:
    def test_a_lost_broker_is_one_alarm_and_a_blip_is_none(self, control_room):
        room = control_room(TOP + "[turbines.a]\n[turbines.b]")
        for start, end in ((0, 50), (70, 100)):
            room.broker.subscribed.set()
            run(room, start, end, STREAMS[:1], "ab")
            room.broker.subscribed.clear()
            room.wait_until(*range(end, end + 20, 5))
        room.wait_until(*range(120, 400, 5))
        room.broker.subscribed.set()
        run(room, 400, 420, STREAMS[:1], "ab")
        assert room.history(None, "id") == [
            (130, "raised", "system.broker_lost"),
            (400, "cleared", "system.broker_lost"),
        ]

    def test_influxdb_is_lost_after_a_while(self, control_room):
        room = control_room(
            "alarms = { lost_s = 10, priorities.influxdb_lost = 'critical' }\n"
            + TOP
            + "[turbines.o2]"
        )
        room.influxdb.problem = "connection refused"
        room.wait_until(*range(20))
        room.restart()
        room.wait_until(*range(20, 30))
        room.influxdb.problem = None
        room.wait_until(*range(30, 40))
        assert room.history(None) == [(10, "raised"), (34, "cleared")]
        assert room.notices() == [(10, "all", "ALARM (critical): system.influxdb_lost")]

    def test_a_report_that_fails_raises_an_alarm_until_it_is_made(self, control_room):
        room, problems = control_room("[turbines.o2]"), {"daily": "daily: cannot write"}
        room.watchdog._report_problems = lambda: problems
        room.wait_until(0)
        assert room.watchdog.shared.active == {"system.reports_failing": "daily: cannot write"}
        problems.clear()
        room.wait_until(*range(1, 10))
        assert room.history(None) == [(0, "raised"), (5, "cleared")]

    def test_a_disk_warns_before_it_is_full(self, control_room, monkeypatch):
        room = control_room("[turbines.o2]")
        room.site.configure("[turbines.o2]")
        room.restart()
        seen = []
        for at, free_mb in enumerate([5000, 1900, 2100, 100, 5000]):
            usage = (100_000_000_000, 0, free_mb * 1_000_000)
            monkeypatch.setattr(
                "monitor.pipeline.room.shutil",
                SimpleNamespace(disk_usage=lambda _, usage=usage: usage),
            )
            room.wait_until(10 * at, 10 * at + 6)
            seen.append([it.name for it in room.desk.views() if it.active])
        low, full = "system.disk_low", "system.disk_full"
        assert seen == [[], [low], [low], [full, low], []]

    def test_a_later_loss_needs_acknowledging_again(self, control_room):
        room, alarm = control_room("[turbines.o2]"), "system.messages_rejected"
        states = []
        for at in (0, 60, 4000):
            room.store.report("messages_rejected", "many", moment(at))
            room.wait_until(at)
            states.append(room.state(alarm))
            room.act(at + 1, "acknowledge", alarm)
        room.wait_until(4000 + 86_401, 4000 + 86_410)
        assert (states, room.open_alarms()) == (["active", "acknowledged", "active"], {})


class TestSensors:
    def test_a_frozen_load_is_stuck_until_it_moves_but_a_flag_or_a_parked_rotor_is_not(
        self, control_room
    ):
        room = control_room(
            "[turbines.o2]\nfatigue = { x = {}, parked = {} }\nchannels.x.unit = 'kN'"
        )
        room.stream(range(0, 500, 10), x=lambda at: min(at, 100), parked=0, flag=1)
        assert room.history(None, "note") == [(400, "raised", "x is stuck at 100 kN")]
        room.journalled.clear()
        room.restart()
        room.stream(range(500, 600, 10), x=lambda at: max(100, at - 450), parked=0)
        assert room.history(None)[1:] == [(560, "cleared")]

    def test_a_sensor_that_was_stuck_in_a_backlog_raises_nothing(self, control_room):
        room = control_room("[turbines.o2]\nfatigue.x = {}")
        room.send(86_400, stamps=range(1000), x=5)
        assert room.open_alarms() == {}

    def test_any_channel_can_be_watched_and_a_periodic_one_is_not_stuck(self, control_room):
        room = control_room("[turbines.o2.channels]\nx.stuck_s = 20\ny.stuck_s = 20")
        for at in range(0, 40, 2):
            room.send(at + 2, stamps=[at, at + 1], x=0, y=[1, 2])
        assert room.history(None, "note") == [(22, "raised", "x is stuck at 0")]

    @pytest.mark.parametrize(("walk_an_hour", "expected"), [(0, []), (0.2, []), (1.5, [13])])
    def test_a_zero_that_walks_is_found_though_the_fit_follows_it(
        self, control_room, walk_an_hour, expected
    ):
        """Idle for an hour in each six, cooling by 15 °C, with 700 kNm between."""
        torque = (
            "torque.t = { raw = 'g', temperature = 'c', idle_when = { channel = 'p', below = 5 } }"
        )
        room = control_room(f"stale_s = 1e8\n[turbines.o2]\n{torque}")
        noise, found = np.random.default_rng(1), []
        for hour in range(14):
            stamps, idle = hour * 3600 + np.arange(0, 3600, 10), hour % 6 == 0
            temperature = np.linspace(25, 10 if idle else 25, 360) + noise.normal(0, 0.03, 360)
            gauge = 700 * (not idle) - 35 + 2.4 * temperature + noise.normal(0, 1.5, 360)
            gauge += walk_an_hour * 6 * (hour // 6)
            room.send(stamps[-1] + 10, stamps=stamps, g=gauge, c=temperature, p=900 * (not idle))
            room.wait_until(stamps[-1] + 30, stamps[-1] + 45)
            if not found and room.desk.view("o2:system.gauge_drift").active:
                found.append(hour + 1)
        last = room.site.table("torque").iloc[-1]
        assert last.zero_shift == pytest.approx(12 * walk_an_hour, abs=3)
        assert last.shift_limit == pytest.approx(0.02 * 750, rel=0.05)
        assert found == expected
