"""Totals when the archive loses windows, or the disk refuses writes."""

import time
from contextlib import closing, contextmanager
from functools import partial
from threading import Event, Thread

import numpy as np
import pandas as pd
import pytest

from monitor.pipeline import room
from monitor.pipeline.runner import PipelineRunner
from monitor.pipeline.worker import Worker
from monitor.sources.journal import REJECTED_KEPT, Arrival, Journal, Message
from processors.errors import InputError
from processors.event_time import DAY
from sinks import archive
from sinks.database import Database, StorageError
from tests.support import Site, block, peer_del, wait_for
from tests.traffic import TURBINE, Traffic

FATIGUE = "retention.archive_days = 30\n[turbines.o2.fatigue.thrust]\nslopes = [4]\n"
SECONDS = np.arange(0, 7200, 5)
LOAD = np.random.default_rng(0).normal(0, 50, len(SECONDS))


def part(first, end):
    return block(SECONDS[first:end], thrust=LOAD[first:end])


def files(site):
    return sorted(site.configuration.data_dir.glob("archive/*/*/*/*/*.parquet"))


def expire(site, days):
    with site.writing() as store:
        now = time.time_ns() + days * DAY
        worker = Worker("o2", site.configuration, store, now)
        while worker.expire(now):
            pass


def incidents(site):
    with site.writing() as store:
        return [it.name for it in store.incidents(0)]


@pytest.fixture
def site(tmp_path):
    """An hour of data, stamped months before it arrives."""
    made = Site(tmp_path, FATIGUE)
    made.replay(part(0, 720))
    return made


def test_the_archive_expires_by_arrival_and_the_lifetime_total_goes_on(site):
    expire(site, 29)
    assert len(files(site)) == 6
    expire(site, 31)
    assert files(site) == []
    site.replay(part(720, None))
    assert site.table("fatigue").del_lifetime.iloc[-1] == pytest.approx(peer_del(LOAD, 4, 7200))
    assert incidents(site) == []


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[400] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize(
    "lose",
    [
        lambda site: expire(site, 31),
        lambda site: files(site)[0].unlink(),
        lambda site: flip_a_byte(files(site)[0]),
    ],
    ids=["expired", "deleted", "damaged"],
)
def test_a_late_sample_cannot_shrink_a_window_that_has_left_the_archive(site, lose):
    before = [site.table(name) for name in ("stats", "fatigue")]
    lose(site)
    for _ in range(2):
        site.replay(part(0, 3))
    for name, table in zip(("stats", "fatigue"), before, strict=True):
        pd.testing.assert_frame_equal(site.table(name), table)
    assert incidents(site) == ["samples_too_late"]


def test_new_fatigue_settings_cannot_silently_drop_the_expired_part_of_a_total(site):
    expire(site, 31)
    site.replay(part(720, None))
    site.configure(FATIGUE.replace("[4]", "[3]"))
    with pytest.raises(InputError, match=r"6 windows.*count_from = 2026-01-01T01:00:00Z"):
        site.replay()
    site.configure(FATIGUE)
    site.replay()
    assert site.table("fatigue").del_lifetime.iloc[-1] == pytest.approx(peer_del(LOAD, 4, 7200))

    site.configure(FATIGUE.replace("[4]", "[3]") + "count_from = 2026-01-01T01:00:00Z")
    site.replay()
    last = site.table("fatigue", slope="3").iloc[-1]
    assert last.del_lifetime == pytest.approx(peer_del(LOAD[720:], 3, 3600))


def test_count_from_and_other_slopes_can_be_taken_back_after_windows_have_expired(site):
    expire(site, 31)
    site.configure(FATIGUE.replace("[4]", "[3, 5]") + "count_from = 2027-01-01")
    site.replay(part(720, None))
    site.configure(FATIGUE.replace("[4]", "[3, 5]"))
    with pytest.raises(InputError, match="6 windows"):
        site.replay()
    site.configure(FATIGUE)
    site.replay()
    assert site.table("fatigue").del_lifetime.iloc[-1] == pytest.approx(peer_del(LOAD, 4, 7200))


def test_a_window_that_cannot_be_counted_again_keeps_its_old_count(site):
    flip_a_byte(files(site)[2])
    site.configure(FATIGUE.replace("[4]", "[3]"))
    assert "is damaged" in str(site.replay()[1].failures)
    site.configure(FATIGUE)
    site.replay(part(720, None))
    last = site.table("fatigue", slope="4").iloc[-1]
    assert last.del_lifetime == pytest.approx(peer_del(LOAD, 4, 7200))


def test_a_fatigue_table_that_is_taken_out_and_put_back_keeps_its_total(site):
    expire(site, 31)
    site.configure("[turbines.o2]")
    site.replay(part(720, None))
    site.configure(FATIGUE)
    site.replay()
    assert site.table("fatigue").del_lifetime.iloc[-1] == pytest.approx(peer_del(LOAD, 4, 7200))


@contextmanager
def running(site):
    """The pipeline's threads, with no broker."""
    with site.writing() as store, closing(Journal(site.configuration.data_dir)) as journal:
        runner = PipelineRunner(site.configuration, store, journal)
        journal_loop = partial(runner.run_journal, lambda events: [it.set() for it in events])
        loops = (journal_loop, runner.run_intake, runner.run_worker)
        threads = [Thread(target=loop) for loop in loops]
        for thread in threads:
            thread.start()
        try:
            yield runner
        finally:
            runner.stop()
            for thread in threads:
                thread.join()


def test_any_write_can_fail_and_be_tried_again(tmp_path, monkeypatch):
    random, failing, failures = np.random.default_rng(0), Event(), []
    transaction, write = Database.transaction, archive.write_durably

    def maybe_fail():
        if failing.is_set() and random.random() < 0.3:
            failures.append(1)
            raise StorageError("no space")

    @contextmanager
    def failing_commit(self, durable=False):
        with transaction(self, durable) as connection:
            yield connection
            maybe_fail()

    monkeypatch.setattr(Database, "transaction", failing_commit)
    monkeypatch.setattr(archive, "write_durably", lambda *it: (maybe_fail(), write(*it)))
    monkeypatch.setattr(room, "_RETRY_S", 0.001)
    traffic, site = Traffic(80), Site(tmp_path / "live", f"grace_s = 1\nwait_s = 1\n{TURBINE}")
    with running(site) as runner:
        failing.set()
        for topic, payload in traffic.messages():
            acknowledged = Event()
            runner.submit([(Arrival(time.time_ns(), topic, payload), acknowledged)])
            assert acknowledged.wait(90)
        traffic.wait_until_stored(site)
        failing.clear()
        wait_for(lambda: not runner.workers["o2"].backlog, "the last jobs")
    assert len(failures) > 100
    traffic.check(site, None, tmp_path)


def test_a_full_journal_holds_messages_back_until_its_windows_are_archived(tmp_path, monkeypatch):
    monkeypatch.setattr(room, "_MB", 3000)  # makes the limit 300 kB
    site, now = Site(tmp_path, "retention.journal_mb = 100\n[turbines.o2]"), time.time()
    with running(site) as runner:
        sizes = []
        for at in range(12):
            payload = f'{{"time": {now + 3600 + at}, "x": 1}}'.encode() + b" " * 100_000
            acknowledged = Event()
            runner.submit([(Arrival(time.time_ns(), "tidemon/o2/data/a", payload), acknowledged)])
            assert acknowledged.wait(90)
            sizes.append(runner._journal.bytes_in_use())
    assert max(sizes) < 450_000
    site.replay()
    assert sum(len(pd.read_parquet(path)) for path in files(site)) >= 9


def test_rejected_messages_are_bounded_and_a_flood_of_them_is_reported(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        floods = [
            journal.reject(Message(at, 0, "t", b"x"), "why") for at in range(REJECTED_KEPT + 1)
        ]
        assert floods == [False] * REJECTED_KEPT + [True]
        assert not journal.reject(Message(5000, 2 * DAY, "t", bytes(99_999)), "why")
        kept = journal.rejected()
    assert (len(kept), len(kept[-1][0].payload)) == (REJECTED_KEPT, 65_536)


def test_only_a_redelivery_of_the_same_packet_is_left_out_of_the_journal(tmp_path):
    first = Arrival(0, "t", b"1", packet=7)
    again = first._replace(redelivered=True)
    with closing(Journal(tmp_path)) as journal:
        journal.append(
            [first, again, first, again._replace(packet=8), again._replace(payload=b"2")]
        )
        journal.release_before(2)
        journal.append([again._replace(packet=8)])
        assert [it.payload for it in journal.read_after(0)] == [b"1", b"1", b"2"]
