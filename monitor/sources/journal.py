"""The journal: raw messages, on the disk before they are acknowledged, until they are archived."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sinks.database import Database

_MIGRATIONS = [
    """
    CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, received INTEGER, topic TEXT, payload BLOB);
    CREATE TABLE rejected (
        id INTEGER PRIMARY KEY, received INTEGER, topic TEXT, payload BLOB, reason TEXT)
    """
]
_READ_AT_ONCE = 200
_REJECTED_KEPT = 1000
_REJECTED_BYTES_KEPT = 65_536


class Message(NamedTuple):
    id: int
    received: int
    topic: str
    payload: bytes


class Journal:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder / "journal.sqlite", _MIGRATIONS)

    def close(self) -> None:
        self._database.close()

    def append(self, messages: Sequence[tuple[str, bytes]], now: int) -> None:
        with self._database.transaction(durable=True) as connection:
            connection.executemany(
                "INSERT INTO messages VALUES (NULL, ?, ?, ?)", [(now, *each) for each in messages]
            )

    def read_after(self, message_id: int) -> list[Message]:
        rows = self._database.query(
            "SELECT * FROM messages WHERE id > ? ORDER BY id LIMIT ?", (message_id, _READ_AT_ONCE)
        )
        return [Message(*row) for row in rows]

    def last_id(self) -> int:
        """Of the newest message ever appended, released or not."""
        return int(self._database.query("SELECT total(seq) FROM sqlite_sequence")[0][0])

    def release_before(self, message_id: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM messages WHERE id < ?", (message_id,))

    def reject(self, message: Message, reason: str) -> None:
        with self._database.transaction() as connection:
            connection.execute(
                "INSERT OR REPLACE INTO rejected VALUES (?, ?, ?, ?, ?)",
                (*message[:3], message.payload[:_REJECTED_BYTES_KEPT], reason),
            )
            connection.execute(
                "DELETE FROM rejected WHERE id <= "
                "(SELECT id FROM rejected ORDER BY id DESC LIMIT 1 OFFSET ?)",
                (_REJECTED_KEPT,),
            )
