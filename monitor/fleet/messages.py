"""One turbine's part of the journal, and the messages that the broker held for it on the way.

Each session is subscribed before the one before it ends, so that nothing falls between them. What
both were sent is then the end of the one and the beginning of the other, and is taken once.
"""

import hashlib
import json
import sqlite3
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path

from monitor.payloads.addressed import addressed, split_address
from monitor.payloads.topics import covers
from monitor.pipeline.graph import ADCP, DATA
from monitor.sources.journal import FILE_NAME, Journal
from monitor.turbine_settings import TurbineSettings
from sinks.turbine_rows import one_commit

MOVED, OF_THE_SERVICE = ("messages", "contexts"), ("rejected", "receipts", "sqlite_sequence")
# A decoder's keys begin with its turbine, so this is none of theirs.
_LAST_MOVE = "/move"
_ITS_CONTEXT = "instr(key, ? || '/') = 1"


class Readers:
    """Which turbines take a journal message, by its topic."""

    def __init__(self, turbines: Mapping[str, TurbineSettings]) -> None:
        self._turbines = turbines
        self.of = cache(self._find)

    def _find(self, stored: str) -> set[str]:
        topic, only = split_address(stored)
        found = {
            name
            for name, it in self._turbines.items()
            if any(covers(source.subscription, topic) for source in it.sources.values())
        } or {
            name
            for name in self._turbines.keys() & topic.split("/")[1:2]
            if any(covers(f"tidemon/{name}/{kind}#", topic) for kind in (DATA, ADCP))
        }
        return found.intersection(only) if only else found


class _Sequence:
    """Appends a turbine's messages to a journal, one session's after another's."""

    def __init__(self, target: sqlite3.Connection, stored_as: Callable[[str], str]) -> None:
        self._target, self._stored_as = target, stored_as
        self._digests: dict[str, list[bytes]] = defaultdict(list)

    def extend(self, source: sqlite3.Connection, ids: Sequence[int], may_overlap: bool) -> None:
        by_topic: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
        for key in ids:
            _, topic, payload, retained = _message(source, key)
            # A retained message is sent at each subscription, outside its topic's order.
            if not retained:
                by_topic[topic].append((key, hashlib.sha256(payload).digest()[:16]))
        repeats: set[int] = set()
        for topic, found in by_topic.items():
            digests = [digest for _, digest in found]
            count = overlap(self._digests[topic], digests) if may_overlap else 0
            repeats.update(key for key, _ in found[:count])
            self._digests[topic] += digests[count:]
        for key in (it for it in ids if it not in repeats):
            received, topic, payload, retained = _message(source, key)
            self._target.execute(
                "INSERT INTO messages (received, topic, payload, retained) VALUES (?, ?, ?, ?)",
                (received, self._stored_as(topic), payload, retained),
            )


def overlap(earlier: Sequence[bytes], later: Sequence[bytes]) -> int:
    """The length of the longest end of `earlier` with which `later` begins (Knuth-Morris-Pratt)."""
    most = min(len(earlier), len(later))
    text = [*later[:most], None, *earlier[len(earlier) - most :]]
    borders = [0] * len(text)
    for at in range(1, len(text)):
        length = borders[at - 1]
        while length and text[at] != text[length]:
            length = borders[length - 1]
        borders[at] = length + (text[at] == text[length])
    return borders[-1]


def pack_messages(
    folder: Path, spool: Path, parcel: Path, turbine: str, readers: Readers, judged: int
) -> int:
    """The parcel's messages count from 1. Returns the id `judged` in that count."""
    for each in (spool, parcel):
        each.mkdir(parents=True, exist_ok=True)
        Journal(each).close()
    with _reading(folder) as journal, _reading(spool) as transit:
        ids = _ids(journal, _its_topics(journal, turbine, readers))
        with one_commit(parcel / FILE_NAME) as packed:
            sequence = _Sequence(packed, lambda topic: topic)
            sequence.extend(journal, ids, may_overlap=False)
            sequence.extend(transit, _live_ids(transit), may_overlap=True)
            contexts = journal.execute(
                f"SELECT * FROM contexts WHERE {_ITS_CONTEXT} ORDER BY message", [turbine]
            )
            _put_contexts(packed, ((key, bisect_right(ids, at), it) for key, at, it in contexts))
    with closing(sqlite3.connect(parcel / FILE_NAME)) as connection:
        connection.execute("PRAGMA journal_mode = DELETE")
    return bisect_right(ids, judged)


def remove_messages(folder: Path, turbine: str, readers: Readers) -> None:
    with one_commit(folder / FILE_NAME) as journal:
        _withdraw(journal, turbine, readers, _last_id(journal))


def unpack_messages(
    folder: Path, spool: Path, parcel: Path, turbine: str, readers: Readers, move: str, since: int
) -> int:
    """Put the parcel's messages, and then the spool's, before those that came after the id `since`.

    Returns the id after which the parcel's begin. The same `move` is unpacked only once.
    """

    def stored_as(topic: str) -> str:
        return addressed(topic, [turbine]) if readers.of(topic) - {turbine} else topic

    spool.mkdir(parents=True, exist_ok=True)
    Journal(spool).close()
    with one_commit(folder / FILE_NAME) as journal:
        done = "SELECT message FROM contexts WHERE key = ? AND content = ?"
        if row := journal.execute(done, (_LAST_MOVE, json.dumps(move))).fetchone():
            return int(row[0])
        base, sequence = _last_id(journal), _Sequence(journal, stored_as)
        newest = [it for it in _ids(journal, _its_topics(journal, turbine, readers)) if it > since]
        with _reading(parcel) as packed, _reading(spool) as transit:
            every = [key for (key,) in packed.execute("SELECT id FROM messages ORDER BY id")]
            sequence.extend(packed, every, may_overlap=False)
            # The transit session was drained when the parcel was packed, so all this is new.
            sequence.extend(transit, _live_ids(transit), may_overlap=False)
            sequence.extend(journal, newest, may_overlap=True)
            _withdraw(journal, turbine, readers, base)
            contexts = packed.execute("SELECT * FROM contexts").fetchall()
        journal.execute("DELETE FROM contexts WHERE key = ?", [_LAST_MOVE])
        contexts.append((_LAST_MOVE, 0, json.dumps(move)))
        _put_contexts(journal, ((key, base + at, it) for key, at, it in contexts))
    return base


def _withdraw(journal: sqlite3.Connection, turbine: str, readers: Readers, last: int) -> None:
    """Up to this id, nothing is for the turbine any more."""
    changes = {}
    for topic in _its_topics(journal, turbine, readers):
        others = readers.of(topic) - {turbine}
        changes[topic] = addressed(split_address(topic)[0], others) if others else None
    rows = journal.execute("SELECT id, topic FROM messages WHERE id <= ?", [last])
    for key, topic in [it for it in rows if it[1] in changes]:
        if changes[topic]:
            journal.execute("UPDATE messages SET topic = ? WHERE id = ?", (changes[topic], key))
        else:
            journal.execute("DELETE FROM messages WHERE id = ?", [key])
    journal.execute(f"DELETE FROM contexts WHERE {_ITS_CONTEXT}", [turbine])


def _reading(folder: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{(folder / FILE_NAME).resolve().as_uri()}?mode=ro", uri=True))


def _its_topics(journal: sqlite3.Connection, turbine: str, readers: Readers) -> set[str]:
    topics = journal.execute("SELECT DISTINCT topic FROM messages")
    return {topic for (topic,) in topics if turbine in readers.of(topic)}


def _ids(journal: sqlite3.Connection, topics: set[str]) -> list[int]:
    rows = journal.execute("SELECT id, topic FROM messages ORDER BY id")
    return [key for key, topic in rows if topic in topics]


def _live_ids(transit: sqlite3.Connection) -> list[int]:
    """The services' own sessions bring the retained ones."""
    rows = transit.execute("SELECT id FROM messages WHERE NOT retained ORDER BY id")
    return [key for (key,) in rows]


def _message(journal: sqlite3.Connection, key: int) -> tuple[int, str, bytes, bool]:
    received, topic, payload, retained = journal.execute(
        "SELECT received, topic, payload, retained FROM messages WHERE id = ?", [key]
    ).fetchone()
    return received, split_address(topic)[0], payload, retained


def _last_id(journal: sqlite3.Connection) -> int:
    return int(journal.execute("SELECT total(seq) FROM sqlite_sequence").fetchone()[0])


def _put_contexts(journal: sqlite3.Connection, rows: Iterable[tuple[str, int, str]]) -> None:
    journal.executemany("INSERT OR REPLACE INTO contexts VALUES (?, ?, ?)", rows)
