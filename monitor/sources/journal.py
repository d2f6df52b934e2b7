"""The journal: raw messages, on the disk before they are acknowledged, until they are archived."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from processors.event_time import DAY
from sinks.connection import RECEIVE_MAXIMUM
from sinks.database import Database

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

    def close(self) -> None:
        self._database.close()

    def append(self, arrivals: Sequence[Arrival]) -> None:
        """A message that comes again because its acknowledgement was lost is left out."""
        with self._database.transaction(durable=True) as connection:
            for arrival in arrivals:
                digest = hashlib.sha256(arrival.topic.encode() + b"\0" + arrival.payload).digest()
                if arrival.redelivered and _has_receipt(connection, arrival.packet, digest[:16]):
                    continue
                message = connection.execute(
                    "INSERT INTO messages VALUES (NULL, ?, ?, ?, ?)", arrival[:4]
                ).lastrowid
                if arrival.packet:
                    connection.execute(
                        "INSERT OR REPLACE INTO receipts VALUES (?, ?, ?)",
                        (arrival.packet, message, digest[:16]),
                    )

    def read_after(self, message_id: int) -> list[Message]:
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

    def release_before(self, message_id: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM messages WHERE id < ?", (message_id,))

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


def _has_receipt(connection: sqlite3.Connection, packet: int | None, digest: bytes) -> bool:
    # Packet ids go round, so a receipt older than any message that can be in flight is another's.
    return bool(
        connection.execute(
            "SELECT 1 FROM receipts WHERE packet = ? AND digest = ? "
            "AND message > (SELECT seq FROM sqlite_sequence) - ?",
            (packet, digest, 3 * RECEIVE_MAXIMUM),
        ).fetchone()
    )
