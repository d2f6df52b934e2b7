import struct
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.payloads.native import decode_payload, encode_payload
from monitor.payloads.routing import decode_native
from monitor.pipeline.intake import Intake
from monitor.sources.journal import Message
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.statistics import Statistics
from simulators.frames import Ping, pd0_ensemble
from tests.support import START, Site, Timeline, block, peer_del

FATIGUE = "[turbines.o2.fatigue.thrust]\nslopes = [4, 10]\n"
TORQUE = """
[turbines.o2.torque.torque]
raw = "gauge"
temperature = "temperature"
idle_when = { channel = "power", below = 5 }
[turbines.o2.fatigue.torque]
"""


def tidal_load(seconds, seed=0):
    """Rounded, so that it has flat peaks."""
    noise = np.random.default_rng(seed).normal(0, 20, len(seconds))
    return np.round(500 * np.sin(2 * np.pi * seconds / 44_700) + noise)


@pytest.fixture
def timeline(tmp_path):
    site = Site(tmp_path, TORQUE)
    with site.writing() as store:
        yield Timeline(site, store)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32),
    hours=st.sampled_from([1.5, 3, 26]),
    cuts=st.lists(st.floats(0, 1), max_size=30),
    shuffled=st.booleans(),
)
def test_rolling_and_lifetime_del_equal_the_peer_for_any_split(seed, hours, cuts, shuffled):
    seconds = np.arange(0, hours * 3600, 20)
    load = tidal_load(seconds, seed)
    edges = sorted(int(cut * len(load)) for cut in cuts)
    parts = [part for part in np.split(np.arange(len(load)), edges) if len(part)]
    if shuffled:
        parts = [parts[at] for at in np.random.default_rng(seed).permutation(len(parts))] + parts[
            :1
        ]
    messages = [encode_payload(block(seconds[part], thrust=load[part])) for part in parts]
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder), FATIGUE)
        site.replay(*(decode_payload(each).blocks[0] for each in messages))
        table = site.table("fatigue")

    assert len(table) == 2 * hours * 6
    spans = {"del": 600, "del_1h": 3600, "del_24h": 86_400, "del_lifetime": np.inf}
    for row in table.tail(30).to_dict("records"):
        end = (row["time"].value - START) / SECOND + 600
        for column, span in spans.items():
            inside = load[(seconds >= end - span) & (seconds < end)]
            expected = peer_del(inside, int(row["slope"]), 20 * len(inside))
            assert row[column] == pytest.approx(expected, rel=1e-9)


def test_damage_includes_the_flood_to_ebb_cycle_and_skips_gaps(tmp_path):
    seconds = np.arange(0, 26 * 3600, 30)
    load = tidal_load(seconds)
    load[700:1000] = np.nan
    site = Site(tmp_path, FATIGUE + "sn_curve = { slope = 10, log_a = 35 }")
    site.replay(block(seconds, thrust=load))
    table = site.table("fatigue", slope="10")

    cycles = rainflow.extract_cycles(load[np.isfinite(load)])
    damage = sum(count * size**10 for size, _, count, *_ in cycles) / 1e35
    assert [table.damage_total.iloc[-1], table.damage.sum()] == pytest.approx([damage] * 2)
    assert table.lifetime_s.iloc[-1] == 26 * 3600 - 300 * 30
    assert table["del"].isna().sum() == (table.coverage == 0).sum() == 15


def test_new_slopes_are_counted_over_the_whole_archive(tmp_path):
    seconds = np.arange(0, 7200, 5)
    load = tidal_load(seconds)
    site = Site(tmp_path, FATIGUE)
    site.replay(block(seconds[:720], thrust=load[:720]))
    site.configure(FATIGUE.replace("[4, 10]", "[3, 10]"))
    site.replay(block(seconds[720:], thrust=load[720:]))
    for slope in (3, 10):
        last = site.table("fatigue", slope=str(slope)).iloc[-1]
        assert last.del_lifetime == pytest.approx(peer_del(load, slope, 7200))


def test_statistics_and_second_means_match_numpy(tmp_path):
    value = np.random.default_rng(0).normal(5, 2, 6000)
    value[100:400] = np.nan
    site = Site(tmp_path, "[turbines.o2.channels]\nx = { samples = true }")
    site.replay(block(np.arange(6000) / 10, x=value))
    valid = value[np.isfinite(value)]
    row = site.table("stats").iloc[0]
    assert row[["count", "coverage", "mean", "min", "max", "std", "rms"]].tolist() == pytest.approx(
        [5700, 0.95, valid.mean(), valid.min(), valid.max(), valid.std(), np.mean(valid**2) ** 0.5]
    )
    assert site.table("samples").value.tolist() == pytest.approx(valid.reshape(-1, 10).mean(axis=1))


def test_a_window_closes_when_its_stream_passes_the_grace_period(timeline):
    timeline.at(599, data=block(np.arange(600), x=1))
    timeline.at(604, data=block([604], x=1))
    assert timeline.site.table("stats").empty
    timeline.at(605, data=block([605], x=1))
    assert timeline.site.table("stats")["count"].tolist() == [600]


def test_a_stream_that_stops_has_its_window_closed_by_the_clock(timeline):
    timeline.at(300, data=block(np.arange(301), x=1))
    timeline.at(604)
    assert timeline.site.table("stats").empty
    timeline.at(605)
    assert timeline.site.table("stats").coverage.tolist() == [0.5]


def test_late_samples_repair_their_window(timeline):
    timeline.at(700, data=block([*range(300), 700], x=1))
    timeline.at(701, data=block(np.arange(300, 600), x=3))
    timeline.at(706)
    assert timeline.site.table("stats")[["count", "mean"]].values.tolist() == [[600, 2]]


def test_a_window_waits_a_bounded_time_for_another_stream_and_says_what_it_lacked(timeline):
    timeline.at(0, "slow", block([-1300, -1290], temperature=12))
    timeline.at(10)
    timeline.at(605, "fast", block(np.arange(606), gauge=1, power=0))
    timeline.at(614)
    assert START not in timeline.site.table("torque").time.astype("int64").values
    timeline.at(615)
    assert timeline.site.table("torque").note.iloc[-1] == "uncorrected; lacked temperature"


def test_the_journal_is_held_from_the_first_message_of_an_open_window(timeline):
    timeline.at(100, data=block([100], x=1), message=7)
    timeline.at(601, data=block([601], x=1), message=8)
    assert timeline.intake.oldest_message == 7
    timeline.at(606, data=block([606], x=1), message=9)
    assert timeline.intake.oldest_message == 8


def test_the_journal_is_held_for_a_record_that_spans_messages(timeline):
    cells = np.ones((3, 4))
    record = pd0_ensemble(Ping(START, cells, cells, cells), 1, 2)
    for message, piece in enumerate([record[:9], record[9:50], record[50:] + record[:20]], 4):
        timeline.intake.receive("adcp/a", None, Message(message, START, "", piece), START)
        assert timeline.intake.oldest_message == 4
    timeline.at(700)
    assert timeline.intake.oldest_message == 6
    timeline.at(2 * 3600)
    assert timeline.intake.oldest_message is None


def cooling_then_generating():
    """Idle for 40 minutes while cooling by 12 °C, then 500 of torque while warming."""
    seconds = np.arange(4800)
    idle = seconds < 2400
    temperature = 13 + np.abs(seconds - 2400) / 200
    gauge = np.where(idle, 0, 500) - 30 + 2 * temperature
    return (
        block(seconds, gauge=gauge, power=np.where(idle, 0, 900)),
        block(seconds[::10], temperature=temperature[::10]),
    )


def test_torque_is_marked_uncorrected_until_the_idle_data_support_a_fit(tmp_path):
    site = Site(tmp_path, TORQUE)
    fast, slow = cooling_then_generating()
    site.replay(("data/fast", fast), ("data/slow", slow.between(START, START + HOUR)))

    fits, stats = site.table("torque"), site.table("stats", channel="torque")
    assert fits.corrected.tolist() == [False] + [True] * 7
    assert stats.note.tolist() == ["uncorrected"] + ["corrected"] * 7
    assert fits.iloc[-1][["offset", "slope"]].tolist() == pytest.approx([-30, 2], rel=0.01)
    assert stats["mean"][1:6].tolist() == pytest.approx([0, 0, 0, 500, 500], abs=0.2)
    # The last temperature is held for five minutes. After that there is no corrected value.
    assert stats["count"][6:].tolist() == [291, 0]
    assert set(site.table("samples").note) == {"corrected", "uncorrected"}


def test_a_stream_an_hour_late_gives_the_results_of_a_punctual_one(tmp_path, timeline):
    fast, slow = cooling_then_generating()
    punctual = Site(tmp_path / "punctual", TORQUE)
    punctual.replay(("data/fast", fast), ("data/slow", slow))
    for minute in range(141):
        start = START + minute * MINUTE
        timeline.at(60 * minute + 60, "fast", fast.between(start, start + MINUTE))
        timeline.at(60 * minute + 60, "slow", slow.between(start - HOUR, start - HOUR + MINUTE))
    timeline.at(9000)
    timeline.at(9100)
    for series in ("stats", "torque", "fatigue", "samples"):
        pd.testing.assert_frame_equal(timeline.site.table(series), punctual.table(series))


def test_corrected_torque_is_logged_before_its_window_closes(timeline):
    fast, slow = cooling_then_generating()
    for end in (2500, 2510):
        timeline.at(end, "slow", slow.between(START, START + end * SECOND))
        timeline.at(end, "fast", fast.between(START, START + end * SECOND))
    last = timeline.site.table("samples").iloc[-1]
    assert (last.time.value, last.value) == (START + 2508 * SECOND, pytest.approx(500, abs=0.2))


def test_channels_take_their_configured_names_and_units(tmp_path):
    site = Site(tmp_path, FATIGUE + '[turbines.o2.channels]\nthrust = { unit = "kN" }')
    site.replay(block([0], **{"Thrust (N)": 5000, "pitch_rad": np.pi, "power_kW": 3}))
    means = site.table("stats").set_index("channel")["mean"].to_dict()
    assert means == pytest.approx({"thrust": 5, "pitch": 180, "power_kW": 3})
    with pytest.raises(InputError, match="does not convert to kN"):
        site.replay(block([0], thrust_kNm=1))


def test_a_received_channel_never_mixes_with_a_derived_one_of_its_name(tmp_path):
    site = Site(tmp_path, TORQUE)
    site.replay(block([0, 1], torque=7, gauge=2))
    means = site.table("stats").set_index("channel")["mean"].to_dict()
    assert means == {"received_torque": 7, "gauge": 2, "torque": 2}


def test_a_step_that_throws_is_reported_and_tried_again_at_the_next_start(tmp_path, monkeypatch):
    site = Site(tmp_path, FATIGUE)
    with monkeypatch.context() as patch:
        patch.setattr(Statistics, "summarise", lambda *_: 1 / 0)
        _, worker = site.replay(block(np.arange(600), thrust=np.arange(600) % 2))
    assert list(worker.failures) == [("stats:thrust", START)]
    assert (len(site.table("stats")), len(site.table("fatigue"))) == (0, 2)
    site.replay()
    assert len(site.table("stats")) == 1


def test_a_refold_reaches_past_one_round(tmp_path):
    seconds = np.arange(0, 2 * DAY + WINDOW, MINUTE) / SECOND
    load = tidal_load(seconds)
    load[3] = 9000
    site = Site(tmp_path, FATIGUE)
    site.replay(block(seconds[10:], thrust=load[10:]))
    site.replay(block(seconds[:10], thrust=load[:10]))
    last = site.table("fatigue", slope="4").iloc[-1]
    assert last.del_lifetime == pytest.approx(peer_del(load, 4, 60 * len(load)))


ALARM = "[turbines.o2.alarms.high]\nchannel = '{}'\nabove = {}\n"


def test_replayed_alarms_judge_the_corrected_torque(tmp_path):
    fast, slow = cooling_then_generating()
    fast.values[0] += 90  # raw values now pass 560 whenever it generates
    fast.values[0, 4000] += 100
    site = Site(tmp_path, TORQUE + ALARM.format("torque", 560))
    hours = [(START, START + HOUR), (START + HOUR, START + 2 * HOUR)]
    streams = {"data/fast": fast, "data/slow": slow}
    site.replay(*((name, it.between(*hour)) for hour in hours for name, it in streams.items()))
    alarms = site.table("alarms")
    assert (alarms.active.tolist(), set(alarms.note)) == ([True, False], {"corrected"})
    assert alarms.value.tolist() == pytest.approx([600, 500], abs=0.5)


def test_an_alarm_before_the_first_fit_says_that_it_is_uncorrected(tmp_path):
    site = Site(tmp_path, TORQUE + ALARM.format("torque", 560))
    site.replay(block([0], gauge=600))
    assert site.table("alarms").note.tolist() == ["uncorrected"]


def test_an_older_file_is_recorded_but_does_not_leave_an_alarm_raised(tmp_path):
    site = Site(tmp_path, ALARM.format("x", 9))
    site.replay(block([3600], x=1))
    site.replay(block([0], x=20))
    assert site.table("alarms")[["active", "backfill"]].values.tolist() == [
        [True, True],
        [False, True],
    ]


def test_recovery_does_not_judge_a_message_twice(tmp_path):
    site = Site(tmp_path, ALARM.format("x", 9))
    messages = [encode_payload(block([20], x=1)), encode_payload(block([0], x=20))]
    for now, journalled in ((START, 0), (START + MINUTE, 2)):
        with site.writing() as store:
            intake = Intake("o2", site.configuration, store, journalled)
            for number, payload in enumerate(messages, 1):
                intake.receive("data/a", decode_native, Message(number, now, "", payload), now)
                intake.raise_alarms(now)
    assert site.table("alarms").active.tolist() == [True]


def test_stamps_coarser_than_the_sampling_are_reported_and_hide_no_overload(tmp_path, caplog):
    site = Site(tmp_path, ALARM.format("x", 9))
    _, worker = site.replay(block([0, 0, 0], x=[1, 20, 2]), block([0], x=2))
    assert site.table("alarms").active.tolist() == [True, False]
    assert (worker.replaced_values, "2 values on data/test were replaced" in caplog.text) == (
        2,
        True,
    )


def test_a_channel_keeps_the_unit_that_it_was_first_sent_in(tmp_path):
    site = Site(tmp_path, FATIGUE)
    site.replay(block([0], thrust_kN=5))
    site.replay(block([600], thrust_N=5000))
    assert site.table("stats")["mean"].tolist() == [5, 5]


@pytest.mark.parametrize(("table", "warns"), [("", True), ("adcp.a.beam_angle_deg = 20", False)])
def test_a_header_with_another_beam_angle_is_reported(tmp_path, caplog, table, warns):
    def checksum(data):
        return struct.pack("<H", (0xB58C + int(np.frombuffer(data, "<u2").sum())) & 0xFFFF)

    text = b"BEAMCFGLIST,BEAM=1,THETA=20.00"
    header = struct.pack("<4BH", 0xA5, 10, 0xA0, 0x10, len(text)) + checksum(text)
    site = Site(tmp_path, f"[turbines.o2]\n{table}")
    with site.writing() as store:
        intake = Intake("o2", site.configuration, store)
        intake.receive(
            "adcp/a", None, Message(1, START, "", header + checksum(header) + text), START
        )
    assert ("set adcp.a.beam_angle_deg" in caplog.text) == warns


def test_a_history_in_one_unit_cannot_go_on_in_another(tmp_path):
    site = Site(tmp_path, FATIGUE + '[turbines.o2.channels]\nthrust.unit = "N"\nplain.unit = "N"')
    site.replay(block([0], thrust_kN=5, plain=1))
    site.configure(site.path.read_text().replace('plain.unit = "N"', 'plain.unit = "kN"'))
    site.replay()  # nothing was converted, so this only corrects a label
    site.configure(site.path.read_text().replace('"N"', '"kN"'))
    with pytest.raises(InputError, match="'thrust' is stored in N"):
        site.replay()


def test_fatigue_added_later_counts_the_history_under_its_suffixed_name(tmp_path):
    seconds = np.arange(0, 3600, 5)
    load = tidal_load(seconds)
    site = Site(tmp_path)
    site.replay(block(seconds[:400], thrust_kN=load[:400]))
    site.configure(FATIGUE)
    site.replay(block(seconds[400:], thrust_N=1000 * load[400:]))
    last = site.table("fatigue", slope="4").iloc[-1]
    assert last.del_lifetime == pytest.approx(peer_del(load, 4, 3600))


def test_two_streams_that_disagree_on_a_sample_are_reported(tmp_path, caplog):
    Site(tmp_path).replay(("data/a", block([0, 1], x=1, y=1)), ("data/b", block([1], x=2, y=1)))
    assert "data/a and data/b come with different values of 'x'" in caplog.text
    assert "'y'" not in caplog.text


def test_a_torque_alarm_sees_through_a_temperature_that_lags_on_its_own_stream(tmp_path):
    site = Site(tmp_path, TORQUE + ALARM.format("torque", 900))
    site.replay(*cooling_then_generating())
    with site.writing() as store:
        timeline = Timeline(site, store)
        for at, gauge in ((5000, 500), (5001, 2000)):
            timeline.at(at, data=block([at], gauge=gauge))
            timeline.at(at, data=block([at - 10], temperature=15))
    assert site.table("alarms").value.tolist() == pytest.approx([2000], abs=1)


@pytest.mark.parametrize(("kept", "coverage"), [(602, 0.1), (3300, 0.55), (2, 0)])
def test_coverage_shows_samples_lost_at_random(tmp_path, kept, coverage):
    ticks = np.sort(np.random.default_rng(0).choice(6000, kept, replace=False))
    site = Site(tmp_path)
    site.replay(block(ticks / 10 if kept > 2 else [5, 594], x=1))
    assert site.table("stats").coverage.tolist() == pytest.approx([coverage], abs=0.001)


def test_a_backlog_is_repaired_ten_seconds_on_though_another_stream_never_comes(timeline):
    fast, slow = cooling_then_generating()
    timeline.at(5000, "slow", slow.between(START, START + WINDOW))
    timeline.at(5001, "fast", fast.between(START + HOUR, START + 2 * HOUR))
    for at in range(5002, 5060):
        timeline.at(at)
    timeline.at(5060, "fast", fast.between(START, START + HOUR))
    for at in range(5061, 5071):
        timeline.at(at)
    assert timeline.site.table("fatigue").lifetime_s.iloc[-1] == 4800
