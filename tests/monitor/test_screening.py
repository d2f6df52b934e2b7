"""Stuck, out-of-range and spiking sensors, from the flags to the lifetime total."""

import numpy as np
import pandas as pd
import pytest

from processors.samples import Channel
from processors.screening import Screening, SensorLimits, suspected_spikes
from tests.servers import free_port
from tests.support import Site, block, peer_del, shared, wait_for

FATIGUE = """
[turbines.o2]
fatigue.thrust.slopes = [10]
alarms.high = { channel = "thrust", above = 900 }
"""
SECONDS = np.arange(1800)
CLEAN = np.random.default_rng(0).normal(400, 30, len(SECONDS))


def glitched():
    load = CLEAN.copy()
    load[[700, 701]] = 32_767
    return load


def test_a_glitch_is_flagged_and_counted_until_a_limit_excludes_it(tmp_path, tidemon):
    site = Site(tmp_path, FATIGUE)
    site.replay(block(SECONDS, thrust=glitched()))
    fatigue, without = site.table("fatigue"), np.delete(CLEAN, [700, 701])
    assert site.table("stats").spikes.tolist() == fatigue.spikes.tolist() == [0, 2, 0]
    assert fatigue.del_lifetime.iloc[-1] == pytest.approx(peer_del(glitched(), 10, 1800))
    assert fatigue.spike_share.tolist() == pytest.approx([0, 1, 1])
    tidemon("report", site.path, "--date", "2026-01-01", "-o", tmp_path / "r.html")
    assert "suspected spikes make up 100" in (tmp_path / "r.html").read_text()

    for limit in ("max = 5000", "spike = 1000"):
        site.configure(f"{FATIGUE}channels.thrust.{limit}")
        site.replay()
        last, stats = site.table("fatigue").iloc[-1], site.table("stats").iloc[1]
        assert last.del_lifetime == pytest.approx(peer_del(without, 10, 1798))
        assert (last.spike_share, last.excluded_lifetime) == (0, 2)
        assert (stats["count"], stats.excluded, stats.out_of_range + stats.spikes) == (598, 2, 2)
        assert stats.coverage == pytest.approx(598 / 600)
    archived = pd.read_parquet(tmp_path / "data/archive/o2/data/test/2026-01-01")
    assert archived.thrust.tolist() == glitched().tolist()

    site.configure(FATIGUE)
    site.replay()
    pd.testing.assert_frame_equal(site.table("fatigue"), fatigue)


def test_the_share_of_spikes_is_that_of_the_peers_sums(tmp_path):
    load = CLEAN.copy()
    load[700] = 900
    site = Site(tmp_path, FATIGUE.replace("[10]", "[3]"))
    site.replay(block(SECONDS, thrust=load))
    share = 1 - (peer_del(np.delete(load, 700), 3, 1) / peer_del(load, 3, 1)) ** 3
    assert site.table("fatigue").spike_share.iloc[-1] == pytest.approx(share)


def test_an_impossible_value_raises_no_alarm_but_a_possible_spike_does(tmp_path):
    load = glitched()
    load[900] = 2000
    site = Site(tmp_path, FATIGUE + "channels.thrust = { max = 5000, spike = 1000 }")
    site.replay(block(SECONDS, thrust=load))
    assert site.table("alarms").query("active").value.tolist() == [2000]


def test_an_excluded_gauge_sample_is_missing_from_the_corrected_torque(tmp_path):
    torque = "torque.t = { raw = 'g', temperature = 'c', idle_when = { channel = 'p', below = 5 } }"
    site = Site(tmp_path, f"[turbines.o2]\n{torque}\nchannels.g.min = -100")
    site.replay(block(range(4), g=[1, -9999, 3, 5], c=10, p=9))
    assert site.table("stats", channel="t")[["count", "mean"]].values.tolist() == [[3, 3]]


def test_a_stuck_sensor_is_found_across_a_gap_and_excluded_only_on_request():
    load = CLEAN[:600].copy()
    load[100:200] = 400
    load[120:190] = np.nan
    channel = block(SECONDS[:600], x=load).channel("x")
    flagged, excluded = (Screening.of(channel, SensorLimits(stuck_s=it)) for it in (None, 90))
    assert (flagged.stuck, flagged.excluded, len(flagged.kept)) == (30, 0, 530)
    assert (excluded.stuck, excluded.excluded, len(excluded.kept)) == (30, 30, 500)
    assert Screening.of(channel, SensorLimits(stuck_s=120)).stuck == 0


@pytest.mark.parametrize("at", [0, 1, 2, 50, 98, 99])
def test_a_spike_limit_takes_the_spike_alone_and_spares_a_step(at):
    load = np.where(np.arange(100) < 30, 0.0, 500)
    load[at] = 9000
    kept = Screening.of(Channel(np.arange(100), load), SensorLimits(spike=100)).kept
    assert kept.time.tolist() == [it for it in range(100) if it != at]


@pytest.mark.parametrize(
    "signal",
    [[0] * 99 + [1] + [0] * 99, [12.0] * 99 + [12.1] + [12.0] * 99, [*CLEAN / 100, *CLEAN[:20]]],
    ids=["flag", "last digit", "start-up"],
)
def test_ordinary_signals_have_no_suspected_spike(signal):
    assert not suspected_spikes(np.array(signal, float)).any()


@pytest.mark.parametrize(
    "name", ["loads/oc3_spar_1.csv", "loads/oc3_spar_2.csv", "strain/bridge_2022-09-01.csv"]
)
def test_sound_recordings_have_no_suspected_spike(name):
    table = pd.read_csv(shared(name))
    assert {it: int(suspected_spikes(table[it].to_numpy()).sum()) for it in table} == dict.fromkeys(
        table, 0
    )


def test_the_fatigue_command_states_spikes_and_coverage(tmp_path, tidemon):
    load = CLEAN.copy()
    load[700], load[100:279] = 5000, np.nan
    pd.DataFrame({"time_s": SECONDS, "x": load}).to_csv(tmp_path / "a.csv", index=False)
    outcome = tidemon("fatigue", tmp_path / "a.csv", "--slope", 10)
    assert "1 values of 'x' look like spikes, such as 5000" in outcome.err
    assert outcome.table.loc[0, ["del", "coverage"]].tolist() == pytest.approx(
        [peer_del(load, 10, 1620), 1620 / 1799]
    )


def test_the_fatigue_command_sees_samples_lost_at_random_as_the_service_does(tmp_path, tidemon):
    kept = np.sort(np.random.default_rng(0).choice(1800, 360, replace=False))
    pd.DataFrame({"time_s": kept, "x": CLEAN[kept]}).to_csv(tmp_path / "a.csv", index=False)
    assert tidemon("fatigue", tmp_path / "a.csv", "--slope", 4).table.duration_s.tolist() == [359]


def test_spikes_in_a_total_and_lost_results_raise_alarms_in_the_service(
    serve, mosquitto, tmp_path, tidemon
):
    class Refuser:
        def deliver(self, batch):
            return [("a line", "a reason")]

    away = f'influxdb = {{ url = "http://127.0.0.1:{free_port()}", database = "tidemon" }}\n'
    earlier = Site(tmp_path / "live", away + FATIGUE)
    earlier.replay(block(SECONDS[:900], thrust=glitched()[:900]))
    with earlier.writing() as store:
        store.outbox.deliver_next("influxdb", Refuser())
    earlier.replay(block(SECONDS[900:], thrust=CLEAN[900:]))
    site, service = serve(FATIGUE, mosquitto, top=away + "retention.outbox_days = 1e-6")
    expected = {
        f"system.{it}" for it in ("spikes_in_fatigue", "results_dropped", "results_refused")
    }
    wait_for(lambda: set(service.system_alarms()) == expected, "three alarms")
    listed = tidemon("rejected", site.path, "--results").table
    assert listed[["reason", "record"]].values.tolist() == [["a reason", "a line"]]
