"""An alarm's life, from the samples to MQTT, the history and the notification queues."""

import numpy as np
import pytest

from processors.errors import InputError
from sinks.database import StorageError
from tests.control_room import moment, seconds_of

QUIET = "stale_s = 1e8\n"
MAIL = "[notify.mail]\nurl = 'mailto://127.0.0.1?to=control@example.org'\n"
BOSS = "[notify.boss]\nurl = 'json://127.0.0.1'\nafter_s = 600\n"
HIGH = "[turbines.o2.alarms.high]\nchannel = 'x'\nabove = 9\n"
ALARM, CLEARED = "ALARM (medium): o2 high", "Cleared (medium): o2 high"


@pytest.fixture
def room(control_room):
    return control_room(QUIET + MAIL + HIGH)


def test_raised_acknowledged_and_cleared(room):
    room.send(10, x=12)
    assert room.state("o2:high") == "active"
    room.act(20, "acknowledge", "o2:high", by="day-shift", comment="derating")
    room.act(21, "acknowledge", "o2:high", by="night-shift")
    room.send(25, x=15)
    assert (room.state("o2:high"), room.desk.view("o2:high").peak) == ("acknowledged", 15)
    room.send(30, x=1)
    assert room.history("high", "state", "by", "comment", "peak") == [
        (10, "raised", "active", "tidemon", None, 12),
        (20, "acknowledged", "acknowledged", "day-shift", "derating", 12),
        (30, "cleared", "normal", "tidemon", None, 15),
    ]
    assert room.on_mqtt("high", "acknowledged") == [
        (10, True, False),
        (20, True, True),
        (30, False, True),
    ]


def test_one_sample_inside_a_batch_waits_to_be_acknowledged(room):
    room.send(10, stamps=np.arange(100) / 10, x=np.where(np.arange(100) == 42, 9.01, 1))
    assert room.on_mqtt("high", "value") == [(10, True, 9.01), (10, False, 1)]
    assert room.notices() == [(10, "mail", ALARM)]
    assert "x reached 9.01 against a limit of 9" in room.notified[0][3]
    assert "it was clear, and not acknowledged" in room.notified[0][3]
    room.wait_until(86_400)
    assert room.open_alarms() == {"o2:high": "cleared"}
    room.act(86_401, "acknowledge", "o2:high")
    assert room.open_alarms() == {}


def test_missing_data_never_clear_it(control_room):
    room = control_room(QUIET + "turbines.o2.channels.x.min = 0\n" + HIGH)
    room.send(10, x=12)
    room.send(11, x=np.nan, y=1)
    room.send(12, x=-9999)
    room.send(13, stamps=5, x=1)
    room.wait_until(700, 86_400)
    room.restart()
    room.wait_until(86_410, 86_420)
    assert (room.state("o2:high"), room.history("high")) == ("active", [(10, "raised")])


def test_a_shelved_alarm_is_recorded_in_silence_and_comes_back_if_still_active(room):
    room.act(0, "shelve", "o2:high", 3600, comment="gauge being replaced")
    room.stream([10, 20, 30], x=lambda at: 1 if at == 20 else 12)
    room.wait_until(3599)
    assert (room.state("o2:high"), room.notices()) == ("shelved", [])
    assert all(acknowledged for *_, acknowledged in room.on_mqtt("high", "acknowledged"))
    room.wait_until(3600)
    assert (room.state("o2:high"), room.notices()) == ("active", [(3600, "mail", ALARM)])
    assert room.history("high", "by") == [
        (0, "shelved", "operator"),
        *((10, "raised", "tidemon"), (20, "cleared", "tidemon"), (30, "raised", "tidemon")),
        (3600, "unshelved", "tidemon"),
    ]


def test_a_shelving_is_bounded_and_can_be_ended_early(room):
    room.send(1, x=12)
    with pytest.raises(InputError, match="up to 24 h"):
        room.act(2, "shelve", "o2:high", 2 + 86_401)
    room.act(3, "shelve", "o2:high", 600)
    room.send(4, x=1)
    room.act(5, "unshelve", "o2:high")
    assert room.open_alarms() == {}


@pytest.mark.parametrize("state", ["active", "acknowledged", "cleared", "shelved"])
def test_every_state_survives_a_restart_and_nobody_is_told_twice(room, state):
    room.send(1, x=12)
    if state == "cleared":
        room.send(2, x=1)
    elif state == "acknowledged":
        room.act(2, "acknowledge", "o2:high")
    elif state == "shelved":
        room.act(2, "shelve", "o2:high", 100)
    before = room.desk.view("o2:high"), room.history("high"), room.notices()
    room.published.clear()
    room.restart()
    room.wait_until(50)
    assert (room.desk.view("o2:high"), room.history("high"), room.notices()) == before
    assert room.on_mqtt("high", "state") == [(50, state != "cleared", state)]


def test_a_delay_under_way_survives_a_restart(control_room):
    room = control_room(QUIET + HIGH + "delay_s = 10")
    room.stream(range(6), x=12)
    room.restart()
    room.stream(range(6, 12), x=12)
    assert room.history("high") == [(10, "raised")]


def test_a_stamp_in_the_future_does_not_deafen_it(room):
    room.send(1, stamps=86_400, x=1)
    room.send(5, x=20)
    assert (room.state("o2:high"), room.notices()) == ("active", [(5, "mail", ALARM)])


def test_a_rule_that_leaves_the_configuration_leaves_every_screen(room):
    room.send(1, x=12)
    room.wait_until(5)
    room.restart(QUIET + "[turbines.o2]")
    room.wait_until(6)
    assert room.history("high", "state")[-1] == (5, "removed", "normal")
    assert (room.on_mqtt("high", "acknowledged")[-1], room.open_alarms()) == ((6, False, True), {})


def test_an_acknowledgement_is_kept_until_a_full_disk_has_room(room, monkeypatch):
    def refuse(*_, **__):
        raise StorageError("full")

    room.send(1, x=12)
    with monkeypatch.context() as patch:
        patch.setattr(room.store, "change", refuse)
        room.desk.find("o2:high")[0].acknowledge("high", moment(2), "operator")
    room.wait_until(3)
    room.restart()
    assert (room.state("o2:high"), room.history("high")[-1]) == (
        "acknowledged",
        (2, "acknowledged"),
    )


class TestNotifications:
    def test_chatter_is_one_notice_and_one_all_clear(self, room):
        room.stream(range(0, 1000, 5), x=lambda at: 1 if at % 10 else 12)
        room.wait_until(1294, 1295, 2000)
        assert len(room.history("high")) == 200
        assert room.notices() == [(0, "mail", ALARM), (1295, "mail", CLEARED)]

    def test_a_raise_is_news_after_an_all_clear_or_an_acknowledgement(self, room):
        room.stream([0, 1], x=lambda at: 1 if at else 12)
        room.wait_until(301)
        room.stream([400, 401], x=lambda at: 1 if at % 2 else 12)
        room.act(410, "acknowledge", "o2:high")
        room.send(420, x=12)
        assert [at for at, _, title in room.notices() if title == ALARM] == [0, 400, 420]

    def test_it_escalates_once_through_a_restart_though_it_has_cleared(self, control_room):
        room = control_room(QUIET + BOSS + HIGH)
        room.stream([0, 1], x=lambda at: 1 if at else 12)
        room.wait_until(300)
        room.restart()
        room.wait_until(599, 600, 601)
        room.restart()
        room.wait_until(5000)
        assert room.notices() == [(600, "boss", "UNACKNOWLEDGED (medium): o2 high")]
        assert "it was clear, and not acknowledged after 10 min" in room.notified[0][3]
        assert room.history("high", "comment")[-1] == (600, "escalated", "to boss")

    @pytest.mark.parametrize(
        "answer", [("acknowledge", "o2:high"), ("shelve", "o2:high", 9000)], ids=["ack", "shelve"]
    )
    def test_an_answer_in_time_stops_the_escalation(self, control_room, answer):
        room = control_room(QUIET + MAIL + BOSS + HIGH)
        room.send(0, x=12)
        room.act(599, *answer)
        room.wait_until(600, 5000)
        assert room.notices() == [(0, "mail", ALARM)]

    def test_chatter_does_not_put_off_the_escalation(self, control_room):
        room = control_room(QUIET + BOSS + HIGH)
        room.stream(range(0, 700, 50), x=lambda at: 1 if at % 100 else 12)
        assert [at for at, *_ in room.notices()] == [600]

    def test_routes_go_by_priority_and_turbine(self, control_room):
        routes = {
            "all": "min_priority = 'low'",
            "urgent": "min_priority = 'high'",
            "b": "turbines = ['b']",
        }
        text = QUIET + "".join(
            f"[notify.{name}]\nurl = 'json://127.0.0.1'\n{key}\n" for name, key in routes.items()
        )
        for turbine, priority in (("a", "critical"), ("b", "medium"), ("c", "low")):
            text += HIGH.replace("o2", turbine) + f"priority = '{priority}'\n"
        room = control_room(text)
        for at, turbine in enumerate("abc"):
            room.send(at, turbine=turbine, x=12)
        assert [it[:2] for it in room.notices()] == [
            (0, "all"),
            (0, "urgent"),
            (1, "all"),
            (1, "b"),
            (2, "all"),
        ]
        assert list(room.open_alarms()) == ["a:high", "b:high", "c:high"]

    def test_times_are_in_the_sites_zone_and_simulated_data_say_so(self, control_room):
        room = control_room(
            "timezone = 'America/Halifax'\n" + QUIET + MAIL + HIGH + "description = 'Derate.'"
        )
        room.send(0, x=12, simulated=1)
        assert room.notified[0][2] == f"SIMULATED {ALARM}"
        assert "Raised Wed 31 Dec 2025 20:00:00 AST.\n" in room.notified[0][3]
        assert room.notified[0][3].endswith("Derate.")


class TestBackfill:
    """The link is down for three hours, with an overload from 1000 to 1003 s."""

    @staticmethod
    def send_backlog(room, arrival, first=1, end=10_800, size=200):
        for start in range(first, end, size):
            stamps = np.arange(start, min(end, start + size))
            room.send(
                arrival + start / 1e4,
                stamps=stamps,
                x=np.where(np.abs(stamps - 1001) <= 1, stamps - 980, 1),
            )

    @pytest.mark.parametrize("live_first", [False, True])
    def test_it_is_recorded_and_pages_nobody(self, control_room, live_first):
        room = control_room(QUIET + MAIL + BOSS + HIGH)
        room.send(0, x=1)
        if live_first:
            room.send(10_800, x=1)
        self.send_backlog(room, 10_801)
        room.send(10_810, x=1)
        room.wait_until(20_000)
        assert room.history("high", "peak", "backfill") == [
            (1000, "raised", 20, True),
            (1003, "cleared", 22, True),
        ]
        assert room.notices() == []
        assert [active for _, active in room.on_mqtt("high")] == [False]
        assert room.open_alarms() == {"o2:high": "cleared"}
        waveform = room.store.waveform("o2", "high", moment(1000)).samples
        assert (len(waveform), waveform.value.max()) == (61, 22)

    def test_sending_it_again_changes_nothing(self, room):
        self.send_backlog(room, 10_801)
        room.act(10_900, "acknowledge", "o2:high")
        history = room.history("high")
        self.send_backlog(room, 11_000, first=1001, size=77)
        self.send_backlog(room, 11_100)
        room.wait_until(11_200)
        assert (room.history("high"), room.open_alarms()) == (history, {})

    def test_an_overload_that_lasts_into_live_data_pages(self, room):
        room.send(10_800, stamps=np.arange(10_800), x=np.where(np.arange(10_800) >= 1000, 12, 1))
        assert room.history("high", "backfill") == [
            (1000, "raised", True),
            (9900, "restated", False),
        ]
        assert room.notices() == [(10_800, "mail", ALARM)]
        assert seconds_of(room.desk.view("o2:high").raised) == 1000

    def test_a_backlog_does_not_disturb_an_alarm_that_is_active_now(self, room):
        room.send(10_800, x=30)
        room.act(10_801, "acknowledge", "o2:high")
        self.send_backlog(room, 10_802)
        room.wait_until(10_900)
        assert [it[:2] for it in room.history("high")] == [
            (1000, "raised"),
            (1003, "cleared"),
            (10_800, "raised"),
            (10_801, "acknowledged"),
        ]
        assert (room.state("o2:high"), room.desk.view("o2:high").peak) == ("acknowledged", 30)
        assert {it[1:] for it in room.on_mqtt("high", "acknowledged")[1:]} == {(True, True)}

    def test_the_latest_record_has_the_present_state_after_an_answer_during_the_outage(self, room):
        room.send(0, x=12)
        room.act(5000, "acknowledge", "o2:high")
        room.send(10_800, stamps=[1, 2], x=1)
        room.wait_until(10_802)
        assert room.history("high", "active")[-2:] == [
            (5000, "acknowledged", True),
            (10_802, "restated", False),
        ]

    def test_an_excursion_at_the_end_of_late_samples_is_closed_there(self, room):
        room.send(10_800, x=1)
        room.send(10_801, stamps=[1, 2], x=[1, 12])
        room.send(10_801.5, stamps=[3, 4], x=[14, 13])
        room.wait_until(10_805)
        assert room.history("high", "peak", "note") == [
            (2, "raised", 12, None),
            (4, "cleared", 14, "the late samples end here"),
        ]

    def test_a_message_that_is_only_out_of_order_pages(self, room):
        room.send(11, x=1)
        room.send(11.1, stamps=[10, 10.1], x=[12, 1])
        assert room.on_mqtt("high") == [(11.1, True), (11.1, False)]
        assert room.notices() == [(11.1, "mail", ALARM)]

    def test_a_clock_that_is_hours_behind_still_pages(self, room):
        room.stream(
            range(10_800, 10_830),
            stamps=lambda at: at - 7200,
            x=lambda at: 12 if at == 10_825 else 1,
        )
        assert (10_825, "mail", ALARM) in room.notices()

    def test_a_slow_backlog_is_not_taken_for_such_a_clock(self, room):
        room.stream(
            range(100_000, 100_060),
            stamps=lambda at: (at - 100_000) * 3,
            x=lambda at: 12 if at % 10 == 0 else 1,
        )
        assert len(room.history("high")) == 12
        assert ALARM not in [title for *_, title in room.notices()]


class TestWaveforms:
    @staticmethod
    def send_seconds(room, seconds, spikes):
        for at in seconds:
            stamps = at + np.arange(10) / 10
            room.send(at + 1, stamps=stamps, x=np.sin(stamps) + 20 * np.isin(stamps, spikes))

    @pytest.mark.parametrize("restart", [False, True])
    def test_it_has_every_sample_either_side(self, room, restart):
        self.send_seconds(room, range(60), [50])
        assert not room.store.waveform("o2", "high", moment(50)).complete
        if restart:
            room.restart()
        self.send_seconds(room, range(60, 90), [])
        waveform, stamps = room.store.waveform("o2", "high", moment(50)), np.arange(200, 801) / 10
        assert waveform.complete
        assert [seconds_of(it) for it in waveform.samples.time] == pytest.approx(stamps)
        assert waveform.samples.value == pytest.approx(np.sin(stamps) + 20 * (stamps == 50))

    def test_every_raise_of_a_chattering_alarm_has_its_surroundings(self, control_room):
        room, spikes = control_room(QUIET + HIGH + "waveform_s = 3"), list(range(10, 70, 2))
        self.send_seconds(room, range(80), spikes)
        for at in spikes:
            time = room.store.waveform("o2", "high", moment(at)).samples.time
            assert time[0] <= moment(at - 3) and moment(at + 3) <= time[-1]
            assert len(time) <= 241


class TestConditions:
    RULE = QUIET + HIGH + "when = { channel = 'power', above = 50 }\n"

    def test_it_applies_only_while_generating(self, control_room):
        room = control_room(self.RULE)
        room.stream(range(10), x=12, power=lambda at: 100 if 3 <= at < 7 else 0)
        assert room.history("high") == [(3, "raised"), (7, "cleared")]

    def test_a_sample_waits_for_a_condition_on_another_stream(self, control_room):
        room = control_room(self.RULE)
        room.send(0, stream="plc", power=0)
        room.send(1, x=12)
        room.send(1.1, stamps=1, stream="plc", power=100)
        assert room.on_mqtt("high") == [(1.1, True)]

    def test_a_lost_condition_does_not_silence_it(self, control_room):
        room = control_room(self.RULE)
        room.send(0, stream="plc", power=0)
        room.stream(range(10, 400, 10), x=12)
        assert room.history("high") == [(310, "raised")]

    def test_a_backlog_is_judged_by_the_condition_of_its_own_time(self, control_room):
        room = control_room(self.RULE)
        room.send(10_000, x=1, power=100)
        room.send(10_001, stamps=range(6), x=[12, 1, 1, 1, 12, 1], power=[0, 0, 0, 100, 100, 100])
        assert room.history("high") == [(4, "raised"), (5, "cleared")]


class TestRates:
    RULE = QUIET + "[turbines.o2.alarms.fast]\nchannel = 'x'\nrate_above = 5\nrate_per_s = 10\n"

    def test_it_raises_on_a_fall_as_on_a_rise_and_not_on_a_level(self, control_room):
        room = control_room(self.RULE)
        room.stream(range(60), x=lambda at: 1000 - np.clip(at - 20, 0, 10))
        assert room.history("fast", "value") == [(26, "raised", -6), (35, "cleared", -5)]
        assert room.desk.view("o2:fast").unit == "per 10 s"

    def test_a_rate_spread_over_a_gap_clears_nothing(self, control_room):
        room = control_room(self.RULE)
        room.stream([*range(15), *range(500, 520)], x=lambda at: at if at < 15 else 20)
        # A rate is known from nine tenths of its span.
        assert room.history("fast") == [(9, "raised"), (509, "cleared")]
