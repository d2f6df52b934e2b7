"""Rules on results, and on derived channels that late samples make."""

import numpy as np
import pytest

from processors.waves.steps import WAVES
from tests.control_room import moment
from tests.support import Site, block, peer_del

TOP = "stale_s = 1e8\nnotify.mail.url = 'json://127.0.0.1'\n[turbines.o2]\n"
DEL = TOP + "fatigue.x.slopes = [4]\n[turbines.o2.alarms.a]\nresult = 'fatigue.del'\nabove = 100\n"


def load(window, amplitude):
    stamps = window * 600 + np.arange(600)
    return stamps, amplitude * np.sin(stamps * np.pi / 2)


def send_windows(room, amplitudes, arrival=None, **others):
    for window, amplitude in amplitudes.items():
        stamps, values = load(window, amplitude)
        at = arrival or stamps[-1] + 1
        room.send(at, stamps=stamps, x=values, **others)
        room.wait_until(at + 6, at + 30)
        arrival = arrival and arrival + 31


def test_a_del_raises_as_its_window_closes(control_room):
    room = control_room(DEL)
    send_windows(room, {0: 10, 1: 100, 2: 10})
    assert room.history("a") == [(1200, "raised"), (1800, "cleared")]
    assert room.history("a", "value")[0][2] == pytest.approx(peer_del(load(1, 100)[1], 4, 600))
    assert [at for at, *_ in room.notices()] == [1206]
    assert room.desk.view("o2:a").watches == "fatigue.del of x, slope 4"


def test_a_window_that_is_mostly_missing_clears_nothing(control_room):
    room = control_room(DEL)
    send_windows(room, {0: 100})
    room.send(630, stamps=range(600, 630), x=np.arange(30) % 2)
    room.wait_until(1206, 1300)
    assert (len(room.site.table("fatigue")), room.state("o2:a")) == (2, "active")


def test_a_late_window_is_recorded_once_and_pages_nobody(control_room):
    room = control_room(DEL)
    send_windows(room, {0: 10, 2: 10, 9: 10})
    send_windows(room, {1: 100}, arrival=6100)
    send_windows(room, {0: 11, 1: 100}, arrival=6200)
    assert room.history("a", "backfill") == [(1200, "raised", True), (1800, "cleared", True)]
    assert room.notices() == []


def test_a_result_obeys_its_condition(control_room):
    room = control_room(DEL + "when = { channel = 'power', above = 50 }")
    send_windows(room, {0: 100}, power=0)
    send_windows(room, {1: 100}, power=900)
    assert room.history("a") == [(1200, "raised")]


def test_a_new_rule_judges_the_latest_result_and_not_the_past(control_room):
    room = control_room(TOP + "fatigue.x.slopes = [4]")
    send_windows(room, {0: 100, 1: 10, 2: 100})
    room.journalled.clear()
    room.restart(DEL)
    room.wait_until(1900)
    assert room.history("a") == [(1800, "raised")]


def test_a_damage_rate_is_the_damage_of_its_span(control_room):
    text = (
        TOP + "fatigue.x.sn_curve = { slope = 4, ultimate_load = 1000 }\n[turbines.o2.alarms.a]\n"
    )
    room = control_room(
        text + "result = 'fatigue.damage_total'\nrate_above = 0.02\nrate_per_s = 1800"
    )
    send_windows(room, dict(enumerate([10, 10, 10, 10, 100, 100, 10, 10, 10])))
    # Two windows of 150 cycles, each cycle using (100/1000)^4 of the life.
    assert room.history("a") == [(3600, "raised"), (4800, "cleared")]
    assert room.history("a", "value")[0][2] == pytest.approx(0.03, rel=0.01)


def test_a_sea_state_in_doubt_can_raise_but_not_clear(control_room):
    room = control_room(TOP + "alarms.sea = { result = 'waves.hs', above = 2 }")
    seas = [(2.5, "suspect"), (0.1, "suspect"), (None, "failed"), (1.0, "uncalibrated")]
    for window, (hs, quality) in enumerate(seas):
        row = WAVES.row(moment(1200 * window), ["spectral"], hs=hs, quality=quality, coverage=1)
        with room.store.change("o2") as change:
            change.put_results([row])
        # A restart finds results that were stored, but not yet judged.
        room.restart()
        room.wait_until(1200 * window + 1210)
    assert room.history("sea", "unit", "note") == [
        (1200, "raised", "m", "suspect"),
        (4800, "cleared", "m", "uncalibrated"),
    ]


def test_a_derived_channels_backlog_is_recorded_when_its_window_is_computed(control_room):
    torque = (
        "torque.t = { raw = 'g', temperature = 'c', idle_when = { channel = 'p', below = 5 } }\n"
    )
    room = control_room(TOP + torque + "alarms.a = { channel = 't', above = 9 }")
    room.send(10_000, g=1, c=10, p=100)
    room.send(10_001, stamps=range(100), g=np.where(np.arange(100) == 50, 12, 1), c=10, p=100)
    room.wait_until(10_010, 10_030)
    assert room.history("a", "backfill", "note") == [
        (50, "raised", True, "uncorrected"),
        (51, "cleared", True, "uncorrected"),
    ]
    assert room.store.waveform("o2", "a", moment(50)).samples.value.max() == 12


def test_replay_records_what_a_live_run_would_and_queues_no_notification(tmp_path):
    rules = "alarms.b = { channel = 'x', abs_above = 50, off_delay_s = 5, "
    rules += "when = { channel = 'p', above = 1 } }\n"
    site = Site(tmp_path, DEL.replace("fatigue.x", rules + "fatigue.x"))
    stamps = np.arange(2400)
    values = np.concatenate(
        [load(window, size)[1] for window, size in enumerate([10, 100, 100, 10])]
    )
    site.replay(
        ("data/loads", block(stamps, x=values)),
        ("data/plc", block(stamps, p=2.0 * (stamps >= 1200))),
    )
    table = site.table("alarms")
    seconds = (table.time - table.time.dt.floor("D")).dt.total_seconds()
    assert list(zip(table.name, seconds, table.active, strict=True)) == [
        ("a", 1200, True),
        ("b", 1201, True),
        ("b", 1805, False),
        ("a", 2400, False),
    ]
    with site.writing() as store:
        assert store.outbox.waiting("notify.mail") == 0
