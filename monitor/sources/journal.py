"""The journal: raw messages, on the disk before they are acknowledged, until they are archived."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from processors.event_time import DAY
from sinks.connection import RECEIVE_MAXIMUM
from sinks.database import Database, insert_rows

FILE_NAME = "journal.sqlite"
_MIGRATIONS = [
    """
    CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, received INTEGER, topic TEXT, payload BLOB);
    CREATE TABLE rejected (
        id INTEGER PRIMARY KEY, received INTEGER, topic TEXT, payload BLOB, reason TEXT)
    """,
    """
    ALTER TABLE messages ADD COLUMN retained INTEGER DEFAULT 0;
    CREATE TABLE receipts (packet INTEGER PRIMARY KEY, message INTEGER, digest BLOB);
    CREATE TABLE contexts (key TEXT, message INTEGER, content TEXT, PRIMARY KEY (key, message))
    """,
]
_READ_AT_ONCE, _BYTES_READ_AT_ONCE = 200, 8 << 20
_RELEASED_AT_ONCE = 2000
# The context that says where a release of several steps was to end.
_RELEASING = "releasing"
REJECTED_KEPT = 1000
_REJECTED_BYTES_KEPT = 65_536


class Arrival(NamedTuple):
    """A message as the broker handed it over. `packet` is its MQTT packet id, if it has one."""

    received: int
    topic: str
    payload: bytes
    retained: bool = False
    packet: int | None = None
    redelivered: bool = False


class Message(NamedTuple):
    id: int
    received: int
    topic: str
    payload: bytes
    retained: bool = False


class Journal:
    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self._database = Database(folder / FILE_NAME, _MIGRATIONS, read_only)
        self._newest: tuple[int | None, list[Message]] = None, []
        self._released = 0
        if not read_only:
            self._finish_release()

    def close(self) -> None:
        self._database.close()

    def append(self, arrivals: Sequence[Arrival]) -> None:
        """A message that comes again because its acknowledgement was lost is left out."""
        appended: list[Message] = []
        with self._database.transaction(durable=True) as connection:
            unwritten: list[Arrival] = []
            for arrival in arrivals:
                if arrival.redelivered:
                    appended += _insert(connection, unwritten)
                    unwritten = []
                    if _has_receipt(connection, arrival.packet, _digest(arrival)):
                        continue
                unwritten.append(arrival)
            appended += _insert(connection, unwritten)
        if appended:
            is_small = sum(len(it.payload) for it in appended) <= _BYTES_READ_AT_ONCE
            self._newest = appended[-1].id, appended if is_small else []

    def read_after(self, message_id: int) -> list[Message]:
        # A reader that keeps up wants just what was last appended.
        newest_id, newest = self._newest
        if message_id == newest_id:
            return []
        first = message_id + 1 - newest[0].id if newest else -1
        if 0 <= first < len(newest) and message_id + 1 >= self._released:
            return newest[first : first + _READ_AT_ONCE]
        last = total = 0
        for last, size in self._database.query(  # noqa: B007 - the loop finds `last`
            "SELECT id, length(payload) FROM messages WHERE id > ? ORDER BY id LIMIT ?",
            (message_id, _READ_AT_ONCE),
        ):
            if (total := total + size) >= _BYTES_READ_AT_ONCE:
                break
        rows = self._database.query(
            "SELECT * FROM messages WHERE id > ? AND id <= ? ORDER BY id", (message_id, last)
        )
        return [Message(*row) for row in rows]

    def last_id(self) -> int:
        """Of the newest message ever appended, released or not."""
        return int(self._database.query("SELECT total(seq) FROM sqlite_sequence")[0][0])

    def bytes_in_use(self) -> int:
        return self._database.bytes_in_use()

    def release_before(self, message_id: int) -> bool:
        """Removes the oldest of them, and returns whether that was all.

        An array's window is a gigabyte, and no message could be appended while all of it went.
        """
        self._database.read_ahead(
            "SELECT total(length(substr(payload, -1))) FROM "
            "(SELECT payload FROM messages WHERE id < ? ORDER BY id LIMIT ?)",
            (message_id, _RELEASED_AT_ONCE),
        )
        with self._database.transaction() as connection:
            (oldest,) = connection.execute("SELECT min(id) FROM messages").fetchone()
            end = min(message_id, (oldest or message_id) + _RELEASED_AT_ONCE)
            connection.execute("DELETE FROM messages WHERE id < ?", (end,))
            if end < message_id:
                mark = _RELEASING, json.dumps(message_id)
                connection.execute("INSERT OR REPLACE INTO contexts VALUES (?, 0, ?)", mark)
        self._released = end
        return end == message_id

    def _finish_release(self) -> None:
        """Decoders can resume only where a release ends. Elsewhere, Sparkplug would see a skip."""
        end = self.context_before(_RELEASING, 1) or 0
        while self._database.query("SELECT 1 FROM messages WHERE id < ? LIMIT 1", (end,)):
            self.release_before(end)

    def context_before(self, key: str, message_id: int) -> Any:
        """What a decoder knew from earlier messages, which may have left the journal."""
        rows = self._database.query(
            "SELECT content FROM contexts WHERE key = ? AND message < ? "
            "ORDER BY message DESC LIMIT 1",
            (key, message_id),
        )
        return json.loads(rows[0][0]) if rows else None

    def save_context(self, key: str, message_id: int, content: Any) -> None:
        with self._database.transaction() as connection:
            connection.execute(
                "INSERT OR REPLACE INTO contexts VALUES (?, ?, ?)",
                (key, message_id, json.dumps(content)),
            )
            connection.execute(
                "DELETE FROM contexts WHERE key = ?1 AND message < (SELECT max(message) FROM "
                "contexts WHERE key = ?1 AND message < (SELECT min(id) FROM messages))",
                [key],
            )

    def reject(self, message: Message, reason: str) -> bool:
        """Returns whether this pushed out a message that was rejected within the last day."""
        with self._database.transaction() as connection:
            connection.execute(
                "INSERT OR REPLACE INTO rejected VALUES (?, ?, ?, ?, ?)",
                (*message[:3], message.payload[:_REJECTED_BYTES_KEPT], reason),
            )
            pushed_out = connection.execute(
                "SELECT id, received FROM rejected ORDER BY id DESC LIMIT 1 OFFSET ?",
                [REJECTED_KEPT],
            ).fetchone()
            if pushed_out:
                connection.execute("DELETE FROM rejected WHERE id <= ?", pushed_out[:1])
        return bool(pushed_out and message.received - pushed_out[1] < DAY)

    def rejected(self) -> list[tuple[Message, str]]:
        """Each message with its reason, oldest first."""
        rows = self._database.query("SELECT * FROM rejected ORDER BY id")
        return [(Message(*row[:4]), row[4]) for row in rows]


def _insert(connection: sqlite3.Connection, arrivals: Sequence[Arrival]) -> list[Message]:
    columns = "messages (received, topic, payload, retained)"
    last = insert_rows(connection, f"INSERT INTO {columns}", [it[:4] for it in arrivals])
    numbered = list(enumerate(arrivals, last + 1 - len(arrivals)))
    receipts = [(it.packet, number, _digest(it)) for number, it in numbered if it.packet]
    insert_rows(connection, "INSERT OR REPLACE INTO receipts", receipts)
    return [Message(number, *it[:4]) for number, it in numbered]


def _digest(arrival: Arrival) -> bytes:
    return hashlib.sha256(arrival.topic.encode() + b"\0" + arrival.payload).digest()[:16]


def _has_receipt(connection: sqlite3.Connection, packet: int | None, digest: bytes) -> bool:
    # Packet ids go round, so a receipt older than any message that can be in flight is another's.
    return bool(
        connection.execute(
            "SELECT 1 FROM receipts WHERE packet = ? AND digest = ? "
            "AND message > (SELECT seq FROM sqlite_sequence) - ?",
            (packet, digest, 3 * RECEIVE_MAXIMUM),
        ).fetchone()
    )
