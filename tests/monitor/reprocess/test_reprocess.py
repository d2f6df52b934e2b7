"""Reprocessing against a fresh replay with the new settings, and against `rainflow`."""

import itertools
import shutil
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.pipeline import worker
from monitor.pipeline.spans import joined, without
from monitor.profile import profile_path
from monitor.reprocess import sweep, tasks
from monitor.reprocess.survey import MAKERS
from processors.event_time import DAY, HOUR, WINDOW
from processors.samples import Block, Frames
from processors.statistics import Statistics
from simulators.o2 import O2
from sinks.database import Database
from tests.reprocessing import (
    LOADS,
    NEW,
    OLD,
    RECALIBRATED,
    SECONDS,
    STRAIN,
    THRUST,
    assert_same,
    files,
    peer_damage,
    query,
    records,
    replayed,
)
from tests.support import START, Site, peer_del

EARLY, LATE = "2026-01-01T00:30:00Z", "2026-01-01T01:30:00Z"
AGES = "SELECT stream, start, arrived FROM windows"


def loads_file(site, window):
    return [it for name, it in files(site, "data").items() if "loads" in name.parts][window]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[400] ^= 0xFF
    path.write_bytes(content)


def reminders(site):
    """What a start says of reprocessing."""
    with mock.patch.object(worker, "log") as log:
        site.replay()
    said = [it.args[0] % it.args[1:] for it in log.warning.call_args_list]
    return [it for it in said if "reprocess" in it]


@contextmanager
def interrupted_at(commit, monkeypatch):
    transaction, commits = Database.transaction, itertools.count(1)

    @contextmanager
    def counted(self, durable=False):
        with transaction(self, durable) as connection:
            yield connection
            if next(commits) == commit:
                raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Database, "transaction", counted)
        yield


@pytest.fixture
def computed(monkeypatch):
    """Each job that is computed, as it is."""
    jobs, compute = [], tasks.compute_window

    def noting(reader, step, start, fit):
        jobs.append((step.key, start))
        return compute(reader, step, start, fit)

    monkeypatch.setattr(tasks, "compute_window", noting)
    return jobs


def test_the_results_are_those_of_a_fresh_replay_and_of_the_peer(site, fresh, tidemon, monkeypatch):
    monkeypatch.setattr(sweep, "_FOLDS_A_TASK", 5)
    ages = query(site, AGES)
    outcome = tidemon("reprocess", site.path)
    totals = outcome.table.set_index(["channel", "slope"])
    assert "o2: 12 windows done, 0 kept, 0 failed" in outcome.err
    assert "windows: 100% (12 of 12)" in outcome.err
    assert_same(site, fresh)
    assert query(site, AGES) == ages
    assert query(site, "SELECT * FROM outbox") == []

    for when, gain, ultimate in (("before", 2, 2000), ("after", 2.5, 1500)):
        damage, loads = totals[f"damage_total_{when}"], totals[f"del_lifetime_{when}"]
        assert damage["moment", 4] == pytest.approx(peer_damage(gain * STRAIN, 4, 900), rel=1e-9)
        assert damage["thrust", 10] == pytest.approx(
            peer_damage(THRUST, 10, ultimate), rel=1e-9, abs=0
        )
        assert loads["moment", 4] == pytest.approx(peer_del(gain * STRAIN, 4, 7200))
    assert np.isnan(totals.del_lifetime_after["thrust", 4])
    # The next start finds nothing left to do.
    assert query(site, "SELECT * FROM pending WHERE start < 1767232800e9") == []
    site.replay()
    assert_same(site, fresh)


def test_every_processor_of_the_o2_follows_its_new_settings(tmp_path, tidemon):
    turbine = O2(START + 4 * DAY + 2 * HOUR)
    minutes = [turbine.next_minute(adcp_thinning=20).streams for _ in range(20)]
    pieces = [
        (
            stream,
            (Block if isinstance(first, Block) else Frames).merge([it[stream] for it in minutes]),
        )
        for stream, first in minutes[0].items()
    ]
    old = new = profile_path("o2").read_text()
    for before, after in (
        ("arm_m = 6.6", "arm_m = 7.0"),
        ("boundary_m = 33.5", "boundary_m = 20"),
        ('hull = "o2"', 'method = "dispersion"'),
        ("port_generator_speed.slopes = [4]", ""),
    ):
        assert before in new
        new = new.replace(before, after)
    site, fresh = Site(tmp_path / "site", old), Site(tmp_path / "fresh", new)
    for each in (site, fresh):
        each.replay(*pieces)
    site.configure(new)
    # As in a store from before this series was added. What only the run records is not made again.
    with site.writing() as store, store._database.transaction() as connection:
        connection.execute("DELETE FROM series WHERE name = 'inflow'")
    outcome = tidemon("reprocess", site.path)
    assert "no longer configured: fatigue of port_generator_speed" in outcome.err
    ours, theirs = (
        {key: it for key, it in records(each).items() if key[1] not in ("alarms", "waves_rolling")}
        for each in (site, fresh)
    )
    assert [key for key in ours | theirs if ours.get(key) != theirs.get(key)] == []
    assert {key[1] for key in ours} == MAKERS.keys() - {"wave_spectrum"}


@pytest.mark.parametrize(
    "text",
    [
        "[turbines.o2.fatigue.thrust]\ncount_from = 2026-01-01T01:00:00Z",
        NEW.replace("bridges.shaft", "bridges.axle"),
        NEW.replace('["strain"]', '["never_sent"]'),
    ],
    ids=["tables removed", "a table renamed", "an input that never came"],
)
def test_what_the_new_settings_do_not_make_is_removed(site, tmp_path, tidemon, text):
    site.configure(text)
    outcome = tidemon("reprocess", site.path)
    assert outcome.code == 0
    assert ("covered 2 h, and now" in outcome.err) == ("axle" not in text)
    site.replay()
    assert_same(site, replayed(tmp_path / "fresh", text))


def test_a_span_changes_its_own_windows_and_every_later_total(site, tidemon):
    site.configure(RECALIBRATED)
    (reminder,) = reminders(site)
    assert "[bridges.shaft] has changed since the windows from 2026-01-01T00:00:00Z" in reminder
    outcome = tidemon("reprocess", site.path, "--from", EARLY, "--to", LATE)
    assert "6 windows done" in outcome.err
    assert "mix old and new settings" in outcome.err
    moment = STRAIN * np.where((SECONDS >= 1800) & (SECONDS < 5400), 2.5, 2)
    last = site.table("fatigue", channel="moment").iloc[-1]
    assert last.damage_total == pytest.approx(peer_damage(moment, 4, 900), rel=1e-9)
    assert last.del_24h == pytest.approx(peer_del(moment, 4, 7200))
    assert len(reminders(site)) == 1
    tidemon("reprocess", site.path, "--from", EARLY, "--to", LATE, "--keep-rest")
    assert reminders(site) == []


def test_spans_in_any_order_add_up_to_the_whole(site, fresh, tidemon):
    tidemon("reprocess", site.path, "--from", "2026-01-01T00:25:00Z")
    # A total never mixes two S-N curves, whatever the span.
    pd.testing.assert_frame_equal(*(it.table("fatigue", channel="thrust") for it in (site, fresh)))
    tidemon("reprocess", site.path, "--to", "2026-01-01T00:15:00Z")
    assert_same(site, fresh)
    assert reminders(site) == []


def test_it_goes_on_from_wherever_it_was_stopped(site, fresh, tidemon, computed, monkeypatch):
    shutil.copytree(site.path.parent, site.path.parent.with_name("whole"))
    whole = tidemon("reprocess", site.path.parent.with_name("whole"))
    needed, stops = len(computed), 0
    computed.clear()
    while stops < 40:
        with interrupted_at(8, monkeypatch):
            outcome = tidemon("reprocess", site.path)
        if outcome.code != 130:
            break
        stops += 1
    assert 3 < stops < 40
    assert "going on where the last run stopped" in outcome.err
    assert outcome.out == whole.out
    assert_same(site, fresh)
    # Each stop loses at most one task, where starting over would never finish.
    assert needed <= len(computed) <= needed + stops * 36


@pytest.mark.parametrize("commit", [6, 16])
def test_the_service_can_run_between_two_parts(site, fresh, tidemon, monkeypatch, commit):
    with interrupted_at(commit, monkeypatch):
        assert tidemon("reprocess", site.path).code == 130
    assert "did not finish" in reminders(site)[0]
    assert site.table("fatigue").groupby("channel").lifetime_s.last().tolist() == [7200] * 3
    assert "going on" in tidemon("reprocess", site.path).err
    assert_same(site, fresh)


def test_it_starts_over_only_if_the_results_would_differ(site, fresh, tidemon, monkeypatch):
    other = NEW.replace("2.5", "9")
    site.configure(other)
    with interrupted_at(12, monkeypatch):
        tidemon("reprocess", site.path)
    site.configure(other + "[turbines.o2.alarms.high]\nchannel = 'moment'\nabove = 1")
    assert "would go on" in tidemon("reprocess", site.path, "--dry-run").out
    site.configure(NEW)
    assert "starting over" in tidemon("reprocess", site.path).err
    assert_same(site, fresh)


def test_a_turbine_that_is_done_is_not_done_again(tmp_path, tidemon, computed, monkeypatch):
    site = Site(tmp_path, "[turbines.o2]\n[turbines.other]")
    site.replay(LOADS)
    with interrupted_at(9, monkeypatch):
        assert "o2: 12 windows done" in tidemon("reprocess", site.path).err
    assert len(computed) > 24
    computed.clear()
    assert "other: 0 windows done" in tidemon("reprocess", site.path).err
    assert computed == []
    tidemon("reprocess", site.path, "--turbine", "o2")
    assert len(computed) > 24


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), flip_a_byte], ids=["gone", "damaged"])
def test_a_window_without_its_samples_keeps_its_results(site, tidemon, lose):
    before, path = records(site), loads_file(site, 9)
    lose(path)
    refused = tidemon("reprocess", site.path)
    assert (refused.code, "count_from = 2026-01-01T01:40:00Z" in refused.err) == (2, True)
    assert records(site) == before

    site.configure(RECALIBRATED.replace("torque = { slopes = [4] }", ""))
    outcome = tidemon("reprocess", site.path)
    assert "11 windows done, 1 kept, 0 failed" in outcome.err
    assert (f"{path} is damaged" in outcome.err) == path.exists()
    last = outcome.table.set_index("channel").loc["moment"]
    moment = STRAIN * np.where(SECONDS // 600 == 9, 2, 2.5)
    assert last.damage_total_after == pytest.approx(peer_damage(moment, 4, 900), rel=1e-9)
    assert last.lifetime_s_after == 7200
    assert len(site.table("stats", channel="thrust")) == 12
    assert len(site.table("fatigue", channel="torque")) == 1


def test_a_hole_that_a_start_has_left_in_a_total_is_a_failure(site, tidemon):
    flip_a_byte(loads_file(site, 9))
    site.replay()
    outcome = tidemon("reprocess", site.path)
    assert (outcome.code, "rainflow:thrust failed" in outcome.err) == (1, True)


def test_unchanged_settings_change_nothing_after_the_oldest_windows_have_expired(site, tidemon):
    site.configure(OLD)
    for path in files(site).values():
        if "T00" in path.name:
            path.unlink()
    before = records(site)
    assert tidemon("reprocess", site.path).code == 0
    assert records(site) == before


def test_a_step_that_throws_is_reported_and_tried_again(site, fresh, tidemon, monkeypatch):
    summarise = Statistics.summarise
    with monkeypatch.context() as patch:
        patch.setattr(
            Statistics, "summarise", lambda *it: summarise(*it) if it[1].start - START else 1 / 0
        )
        outcome = tidemon("reprocess", site.path)
    assert (outcome.code, "11 windows done, 0 kept, 1 failed" in outcome.err) == (1, True)
    assert "stats:moment failed, first on the window at 2026-01-01T00:00:00Z" in outcome.err
    assert tidemon("reprocess", site.path, "--to", EARLY).code == 0
    assert_same(site, fresh)


def test_influxdb_follows_and_no_alarm_is_made(tmp_path, influxdb, tidemon):
    top = f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "tidemon"\n'
    site = replayed(tmp_path / "site", top + OLD)
    site.configure(f"{top}{NEW}[turbines.o2.alarms.high]\nchannel = 'moment'\nabove = 1")
    assert tidemon("reprocess", site.path).code == 0
    points = influxdb.query("SELECT * FROM fatigue WHERE channel = 'thrust'")
    assert sorted((it["time"], it["slope"]) for it in points) == [
        (START + at * WINDOW, slope) for at in range(12) for slope in ("10", "3")
    ]
    assert points[-1]["damage_total"] == pytest.approx(
        peer_damage(THRUST, 10, 1500), rel=1e-9, abs=0
    )
    assert query(site, "SELECT * FROM outbox") == []
    assert site.table("alarms").empty


def test_only_a_dry_run_works_beside_the_service(site, tidemon):
    stored = query(site, "SELECT * FROM facts"), records(site)
    with site.writing():
        refused, dry = (tidemon("reprocess", site.path, *it) for it in ([], ["--dry-run"]))
    assert (refused.code, "publishers must keep their messages" in refused.err) == (2, True)
    assert "would compute 12 windows" in dry.out
    assert "new settings for bridges.shaft, rainflow:thrust" in dry.out
    assert (query(site, "SELECT * FROM facts"), records(site)) == stored


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--workers", "0"], "--workers must be"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "leave it out"),
        (["--scheduler", ""], "is not an address"),
        (["--turbine", "o3"], "there is no 'o3'"),
        (["--keep-rest"], "needs --from or --to"),
        (["--from", LATE, "--to", EARLY], "--to must be later"),
        (["-o", "totals.txt"], "one of the extensions"),
        ([], "holds no results yet"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, tidemon, options, message):
    outcome = tidemon("reprocess", Site(tmp_path).path, *options)
    assert (outcome.code, message in outcome.err, outcome.err.count("\n")) == (2, True, 1)


SPANS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=5)


@given(SPANS, SPANS)
def test_spans_behave_as_sets(some, others):
    def members(spans):
        return {it for span in spans for it in range(*span)}

    assert members(without(joined(some), joined(others))) == members(some) - members(others)
