import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from monitor.sources import journal
from processors.errors import InputError
from processors.event_time import WINDOW
from processors.statistics import SAMPLES, STATS
from sinks import store as store_module
from sinks.archive import Archive
from sinks.database import Database
from sinks.outbox import UnavailableError
from sinks.store import Store
from tests.support import START, block


class Recorder:
    def __init__(self, available=True):
        self.available, self.means = available, []

    def deliver(self, batch):
        if not self.available:
            raise UnavailableError("away")
        self.means += [fields["mean"] for _, rows in batch for fields in rows.fields]
        return []


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, {"a": lambda _: True, "b": lambda _: True})) as opened:
        yield opened


def put(store, *means):
    for mean in means:
        with store.change("o2") as change:
            change.put_results([STATS.row(START, ["thrust"], mean=mean)])


def test_a_result_is_an_upsert_and_only_changes_are_delivered(store):
    put(store, 1, 1, 2)
    assert store.results("stats", "o2")[0].fields == [{"mean": 2.0}]
    store.outbox.deliver_next("a", sink := Recorder())
    assert sink.means == [1, 2]


def test_a_result_and_its_deliveries_commit_together_or_not_at_all(store):
    with pytest.raises(RuntimeError), store.change("o2") as change:
        change.put_results([STATS.row(START, ["thrust"], mean=1)])
        raise RuntimeError
    assert (store.results("stats", "o2"), store.outbox.waiting("a")) == ([], 0)


def test_a_sink_that_is_away_keeps_its_queue_and_holds_up_no_other(store):
    put(store, 1)
    with pytest.raises(UnavailableError):
        store.outbox.deliver_next("a", Recorder(available=False))
    store.outbox.deliver_next("b", Recorder())
    assert (store.outbox.waiting("a"), store.outbox.waiting("b")) == (1, 0)


def test_a_store_from_a_later_release_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="later tidemon"):
        Store(tmp_path)


def test_a_store_and_a_journal_of_the_first_format_open_whole(tmp_path):
    with (
        closing(Database(tmp_path / "store.sqlite", store_module._MIGRATIONS[:1])) as old,
        old.transaction() as connection,
    ):
        rows = '[{"series": "stats", "tags": {}, "time": [1], "fields": [{"mean": 5}]}]'
        connection.execute("INSERT INTO outbox VALUES (1, 'a', 'o2', ?)", [rows])
    with (
        closing(Database(tmp_path / "journal.sqlite", journal._MIGRATIONS[:1])) as old,
        old.transaction() as connection,
    ):
        connection.execute("INSERT INTO messages VALUES (1, 2, 't', x'00')")
    with closing(Store(tmp_path)) as store, closing(journal.Journal(tmp_path)) as messages:
        assert not store.outbox.drop_queued_before(START, START)
        store.outbox.deliver_next("a", sink := Recorder())
        assert (sink.means, messages.read_after(0)) == ([5], [(1, 2, "t", b"\0", False)])


def test_an_upgraded_store_notes_each_window_whose_records_change_or_go(tmp_path):
    Database(tmp_path / "store.sqlite", store_module._MIGRATIONS[:3]).close()

    def changed_by(rows, span=None):
        with store.change("o2") as change:
            change.put_results([rows], span)
        with store.change("") as change:
            return change.take_changed_windows(10)

    with closing(Store(tmp_path)) as store:
        both = STATS.rows([START, START + WINDOW], ["thrust"], mean=[1, 2])
        assert changed_by(both) == [("stats", START), ("stats", START + WINDOW)]
        assert changed_by(both) == []
        assert changed_by(SAMPLES.row(START, ["thrust"], value=1)) == []
        first = STATS.row(START, ["thrust"], mean=1)
        assert changed_by(first, (START, START + 2 * WINDOW)) == [("stats", START + WINDOW)]
        assert not store.has_changed_windows()


def test_pages_give_each_record_of_a_span_once_and_in_order(store):
    with store.change("o2") as change:
        change.put_results([STATS.rows(range(6000), ["thrust"], mean=range(6000))])
    pages = list(store.pages("stats", "o2", {"channel": "thrust"}, 10, 5990))
    assert [time for times, _ in pages for time in times] == list(range(10, 5990))
    assert [it["mean"] for _, text in pages for it in json.loads(text)] == list(range(10, 5990))


def test_the_archive_merges_and_is_plain_parquet(tmp_path):
    archive = Archive(tmp_path)
    for data in (block([1, 2], a=[1, 2]), block([0, 2], a=[0, 2], b=[7, np.nan])) * 2:
        archive.add("o2", "data/loads", START, data)
    table = pd.read_parquet(tmp_path / "o2/data/loads/2026-01-01/2026-01-01T0000Z.parquet")
    assert table.time.iloc[-1] == pd.Timestamp("2026-01-01T00:00:02Z")
    np.testing.assert_array_equal(table[["a", "b"]], [[0, 7], [1, np.nan], [2, np.nan]])


@pytest.mark.parametrize("name", ["..", "../../x", "a/b", "é" * 200])
def test_a_stream_name_is_never_a_path(tmp_path, name):
    archive = Archive(tmp_path)
    archive.add("o2", f"data/{name}", START + WINDOW, block([600], a=1))
    assert len(list(tmp_path.glob("o2/data/*/*/*.parquet"))) == 1
    assert archive.starts("o2", f"data/{name}") == [START + WINDOW]
