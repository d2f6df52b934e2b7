"""Alarms through wrong clocks, stray stamps, gaps and any order of arrival."""

import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alarms.detector import Detector
from tests.control_room import ControlRoom, moment

TOP = "stale_s = 1e8\nnotify.mail.url = 'json://127.0.0.1'\n"
RULE = "[turbines.o2.alarms.a]\nchannel = 'x'\n"
HIGH = TOP + RULE + "above = 9\n"
OTHER = "[turbines.o2.alarms.b]\nchannel = 'y'\nabove = 9\n"
WHEN = "when = { channel = 'power', above = 50 }\n"
RATE = TOP + RULE + "rate_above = 5\nrate_per_s = 100\n"
MEAN = TOP + "[turbines.o2.alarms.a]\nresult = 'stats.mean'\ntags.channel = 'x'\nabove = 9\n"


def pages(room):
    return [at for at, _, title in room.notices() if title == "ALARM (medium): o2 a"]


def excursions(room):
    return [it for it in room.history("a") if it[1] in ("raised", "cleared")]


def is_active(room):
    """Wherever that is read."""
    room.wait_until(room.now + 2)
    states = {
        room.desk.view("o2:a").active,
        room.history("a", "active")[-1][2],
        room.on_mqtt("a")[-1][1],
    }
    assert len(states) == 1
    return states.pop()


class TestClocks:
    @pytest.mark.parametrize("step", [25, 7200])
    @pytest.mark.parametrize("restart", [False, True])
    def test_a_step_back_delays_an_alarm_by_ten_seconds_at_most(self, control_room, step, restart):
        room = control_room(HIGH + OTHER)
        room.stream(range(9990, 10_000), x=1, y=1)
        if restart:
            room.pipeline.intakes["o2"].alarms.save(always=True)
            room.journalled.clear()
            room.restart()
        for at in range(10_000, 10_020):
            room.send(at, stamps=at - step, y=50)
            room.send(at + 0.1, stamps=at - step, x=50)
        assert pages(room) and pages(room)[0] <= 10_011
        assert (is_active(room), room.state("o2:b")) == (True, "active")

    def test_an_overload_before_a_step_is_known_pages_once_it_is(self, control_room):
        room = control_room(HIGH)
        room.stream(
            range(9990, 10_030),
            stamps=lambda at: at - 3600 * (at >= 10_000),
            x=lambda at: 50 if at == 10_001 else 1,
        )
        assert pages(room) == [10_010]

    def test_this_machines_clock_may_step_back_with_the_stamps(self, control_room):
        room = control_room(HIGH)
        room.stream(range(10_000, 10_010), x=1)
        room.stream(range(6410, 6415), x=lambda at: 1 if at < 6412 else 50)
        assert pages(room) == [6412]

    def test_a_rule_on_a_result_follows_a_step_back(self, control_room):
        room = control_room(MEAN)
        room.stream(range(60_000, 61_230, 20), x=1)
        room.stream(range(61_240, 63_700, 20), stamps=lambda at: at - 36_000, x=50)
        assert room.desk.view("o2:a").active

    @pytest.mark.parametrize("ahead", [0, 8, 30, 3600])
    def test_a_backlog_clears_nothing_under_a_clock_that_is_ahead(self, control_room, ahead):
        room = control_room(HIGH)
        room.stream(range(10_000, 10_020), stamps=lambda at: at + ahead, x=50)
        room.send(10_019.5, stream="old", stamps=range(100), x=1)
        room.send(10_019.6, stamps=10_009 + ahead, x=1)
        assert is_active(room)

    @pytest.mark.parametrize("pace", [0, 1, 3])
    def test_old_messages_between_live_batches_clear_nothing(self, control_room, pace):
        room = control_room(HIGH)
        for at in (99_940, 99_970, 100_000):
            room.send(at, stamps=np.arange(at - 29, at + 1), x=50)
        room.stream(range(100_001, 100_030), stamps=lambda at: pace * (at - 100_000), x=1)
        assert is_active(room)

    def test_another_streams_clock_does_not_make_backfill_page(self, control_room):
        room = control_room(MEAN)
        room.stream(range(100_000, 100_030), stream="b", stamps=lambda at: at - 90_000, z=1)
        room.send(100_030, stamps=range(60_000, 60_600), x=50)
        room.stream(range(100_031, 100_060), stream="b", stamps=lambda at: at - 90_000, z=1)
        assert (excursions(room), pages(room)) == ([(60_600, "raised")], [])

    def test_a_derived_channel_is_heard_after_two_stamps_ahead(self, control_room):
        torque = "[turbines.o2.torque.x]\nraw = 'g'\ntemperature = 'c'\n"
        torque += "idle_when = { channel = 'p', below = 5 }\n"
        room = control_room(HIGH + torque)
        room.stream(
            range(30),
            stamps=lambda at: at + 50 * (at in (10, 11)),
            g=lambda at: 50 if at == 20 else 1,
            c=10,
            p=100,
        )
        assert pages(room) == [20]


class TestStrayStamps:
    def test_one_raises_as_it_arrives_but_clears_nothing(self, control_room):
        room = control_room(HIGH)
        room.send(10, x=1)
        room.send(11, stamps=1000, x=50)
        room.send(12, x=50)
        room.send(13, stamps=86_400, x=1)
        assert (room.history("a"), is_active(room)) == ([(11, "raised")], True)

    @pytest.mark.parametrize("rule", [HIGH, RATE], ids=["level", "rate"])
    def test_one_costs_neither_a_rate_nor_a_waveform_its_past(self, control_room, rule):
        room = control_room(rule)
        for at in range(90, 240):
            room.send(at, x=50 * (at >= 200))
            if at in (195, 205):
                room.send(at + 0.5, stamps=86_400, x=0)
        assert excursions(room) == [(200, "raised")]
        assert len(room.store.waveform("o2", "a", moment(200)).samples) == 61


class TestBacklogs:
    def test_the_worst_of_an_outage_that_began_in_alarm_is_added_once(self, control_room):
        room, stamps = control_room(HIGH), np.arange(11, 10_000)
        room.send(10, x=10)
        room.send(10_000, x=1)
        for at in (10_001, 10_002):
            room.send(at, stamps=stamps, x=np.where(stamps == 5000, 500, 10))
        assert room.history("a", "peak") == [
            (10, "raised", 10),
            (5000, "peaked", 500),
            (10_000, "cleared", 10),
        ]
        assert (room.desk.view("o2:a").peak, is_active(room)) == (500, False)
        assert room.store.waveform("o2", "a", moment(5000)).samples.value.max() == 500

    def test_an_excursion_that_runs_into_a_recorded_one_ends_there(self, control_room):
        room, stamps = control_room(HIGH), np.arange(5000, 10_002)
        room.stream([10_000, 10_001], x=lambda at: 10 if at == 10_000 else 1)
        room.send(10_002, stamps=stamps, x=np.where((stamps > 5000) & (stamps <= 10_000), 10, 1))
        room.wait_until(10_005)
        assert excursions(room) == [
            (5001, "raised"),
            (9999.999, "cleared"),
            (10_000, "raised"),
            (10_001, "cleared"),
        ]

    def test_no_excursion_spans_a_gap_and_each_has_its_waveform(self, control_room):
        room = control_room(HIGH)
        room.stream([5000, 5001, 5002, 10_000], x=lambda at: 50 if at == 5001 else 1)
        room.send(10_001, stamps=[99, 100, 7999, 8000, 8001], x=[1, 70, 1, 70, 1])
        assert [at for at, _ in excursions(room)] == [100, 100, 5001, 5002, 8000, 8001]
        assert all(room.store.waveform("o2", "a", moment(at)) for at in (100, 8000))

    @pytest.mark.parametrize("stamps", [[100, 101, 102], [1, 2, 3]], ids=["after", "before"])
    def test_one_does_not_hide_a_live_alarm_that_needs_an_answer(self, control_room, stamps):
        room = control_room("notify.boss = { url = 'json://127.0.0.1', after_s = 3000 }\n" + HIGH)
        room.send(10, stamps=[9, 10], x=[99, 1])
        room.send(2000, stamps=stamps, x=[1, 10, 1])
        room.restart()
        room.wait_until(2005, 3020)
        assert room.on_mqtt("a", "acknowledged", "backfill", "peak")[-1][2:] == (False, False, 99)
        assert "reached 99" in room.notified[-1][3]

    def test_an_all_clear_tells_of_the_live_alarm_and_not_of_one(self, control_room):
        room = control_room(HIGH)
        room.send(9000, stamps=[8999, 9000], x=[20, 1])
        room.act(9001, "acknowledge", "o2:a")
        room.send(9002, stamps=[1, 2], x=[99, 1])
        room.wait_until(9400)
        (*_, title, body) = room.notified[-1]
        assert (title, "reached 20" in body, "and acknowledged" in body) == (
            "Cleared (medium): o2 a",
            True,
            True,
        )
        assert room.desk.view("o2:a").peak == 99

    def test_a_revised_result_keeps_the_record_of_its_raise(self, control_room):
        room = control_room(MEAN)
        room.send(600, stamps=range(200), x=12)
        room.wait_until(606, 640)
        room.act(650, "acknowledge", "o2:a")
        room.send(660, stamps=range(200, 600), x=1)
        room.wait_until(670, 700)
        assert (excursions(room), is_active(room)) == ([(600, "raised"), (600, "cleared")], False)

    def test_an_acknowledgement_inside_a_loggers_batch_is_not_the_last_word(self, control_room):
        room = control_room(HIGH)
        room.send(60, stamps=range(60), x=50)
        room.act(100, "acknowledge", "o2:a")
        room.send(120, stamps=range(60, 120), x=np.where(np.arange(60) < 10, 50, 1))
        assert not is_active(room)


class TestWaiting:
    def test_a_sample_that_waits_for_its_condition_survives_a_kill(self, control_room):
        room = control_room(HIGH + WHEN + OTHER)
        room.send(0, stream="plc", power=0)
        room.send(1, x=50, y=50)
        room.restart()
        room.send(2, stamps=1, stream="plc", power=100)
        assert excursions(room) == [(1, "raised")]

    def test_it_waits_five_seconds_whatever_else_comes(self, control_room):
        room = control_room(HIGH + WHEN + OTHER)
        room.send(0, x=50, power=100)
        room.send(1, power=0)
        room.send(2, x=1)
        room.stream(range(3, 20), y=1)
        assert room.on_mqtt("a") == [(0, True), (7, False)]

    def test_gaps_do_not_serve_the_off_delay_of_a_channel_with_a_period(self, control_room):
        room = control_room("turbines.o2.channels.x.period_s = 1\n" + HIGH + "off_delay_s = 60")
        room.stream([0, 1, 1000, 2000], x=lambda at: 50 if at < 5 else 1)
        assert is_active(room)


def test_two_values_at_one_stamp_are_not_judged_again_at_a_restart(control_room):
    room = control_room(HIGH)
    room.send(1, x=1)
    room.send(2, stamps=1, x=50)
    room.act(3, "acknowledge", "o2:a")
    room.restart()
    room.wait_until(10)
    assert (room.state("o2:a"), pages(room)) == ("acknowledged", [2])


def test_a_rate_has_its_history_after_a_restart(control_room):
    room = control_room(RATE + OTHER)
    room.stream(range(100, 200), x=0, y=lambda at: 50 * (at == 199))
    room.restart()
    room.send(200, x=50)
    assert excursions(room) == [(200, "raised")]


def test_the_largest_float_in_a_late_rate_is_stored_and_read_again(control_room):
    room = control_room(TOP + RULE + "rate_above = 5")
    room.send(10_000, x=0)
    room.send(10_001, stamps=[9998, 9999], x=np.array([-1, 1]) * np.finfo(float).max)
    room.pipeline.intakes["o2"].alarms.save(always=True)
    room.restart()
    room.wait_until(10_010)
    assert (list(room.open_alarms()), len(excursions(room))) == (["o2:a"], 2)


def test_a_rule_that_throws_says_so_and_stops_no_other(control_room, monkeypatch):
    room, judge = control_room(HIGH + OTHER), Detector.judge
    monkeypatch.setattr(
        Detector,
        "judge",
        lambda self, samples, *more: 1 / int(samples.value[0]) and judge(self, samples, *more),
    )
    room.send(1, x=0, y=50)
    assert list(room.open_alarms()) == ["o2:b", "o2:system.processor_failed"]


@contextmanager
def opened(text):
    with tempfile.TemporaryDirectory() as folder, closing(ControlRoom(Path(folder), text)) as room:
        yield room


def as_messages(parts):
    values = np.concatenate(parts).astype(float)
    return values, np.split(np.arange(len(values)), np.cumsum([len(it) for it in parts])[:-1])


MESSAGES = st.lists(
    st.lists(st.sampled_from([1, 1, 8.5, 12]), min_size=1, max_size=5), min_size=1, max_size=8
).map(as_messages)


@settings(max_examples=60)
@given(MESSAGES, st.data(), st.sampled_from([100, 10_000]))
def test_in_any_order_the_history_is_that_of_the_samples(messages, data, now):
    (values, parts), is_old = messages, now > 1000
    repeats = data.draw(st.lists(st.sampled_from(range(len(parts))), max_size=2))
    with opened(HIGH + "waveform_s = 2") as room:
        for index in data.draw(st.permutations([*range(len(parts)), *repeats])):
            now += data.draw(st.sampled_from([0.01, 0.7]))
            room.send(now, stamps=parts[index], x=values[parts[index]])
            if data.draw(st.integers(0, 3)) == 3:
                room.restart()
        room.wait_until(now + 3, now + 10)
        changes, history = excursions(room), room.desk.find("o2:a")[0].history
        assert all(history.excursion_at("a", moment(at)) for at in np.flatnonzero(values > 9))
        assert [event for _, event in changes] == (["raised", "cleared"] * 40)[: len(changes)]
        for at, _ in changes[::2]:
            assert values[int(at)] > 9
            assert moment(at) in room.store.waveform("o2", "a", moment(at)).samples.time
        assert not changes or is_active(room) == (values[-1] > 9)
        assert bool(pages(room)) == (values.max() > 9 and not is_old)


@settings(max_examples=60)
@given(
    MESSAGES,
    st.sampled_from(
        [
            "above = 9\ndeadband = 1\noff_delay_s = 2",
            "above = 9\ndelay_s = 2",
            "rate_above = 3\nrate_per_s = 2",
            "above = 9\ndelay_s = 1\noff_delay_s = 2\n" + WHEN,
        ]
    ),
    st.data(),
)
def test_batches_restarts_and_repeats_change_no_excursion(messages, rule, data):
    values, parts = messages
    power = np.array([data.draw(st.sampled_from([0, 99, 99])) for _ in values])
    with opened(TOP + RULE + rule) as room:
        room.send(len(values), stamps=np.arange(len(values)), x=values, power=power)
        room.wait_until(100, 110)
        whole = excursions(room)
    with opened(TOP + RULE + rule) as room:
        for index, part in enumerate(parts):
            room.send(part[-1] + 0.1, stamps=part, x=values[part], power=power[part])
            fault = data.draw(st.sampled_from(["none", "restart", "repeat"]))
            if fault == "restart":
                room.restart()
            elif fault == "repeat":
                again = parts[data.draw(st.integers(0, index))]
                room.send(part[-1] + 0.2, stamps=again, x=values[again], power=power[again])
        room.wait_until(100, 110)
        assert excursions(room) == whole
