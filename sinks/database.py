"""A SQLite file with a format version, shared between threads."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from processors.errors import InputError


class Database:
    """`migrations[n]` takes the file from format version n to n + 1. Never edit a released one."""

    def __init__(self, path: Path, migrations: Sequence[str], read_only: bool = False) -> None:
        # Readers have a connection of their own, so that they never wait for a commit.
        self._reading, self._writing = threading.Lock(), threading.Lock()
        try:
            self._writer = self._connect(path, read_only)
            (version,) = self._writer.execute("PRAGMA user_version").fetchone()
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: cannot be opened ({error})") from error
        if version > len(migrations):
            raise InputError(f"{path} has format {version}, from a later tidemon; upgrade tidemon")
        if read_only and version < len(migrations):
            raise InputError(f"{path} has an earlier format; start `tidemon run` to upgrade it")
        if not read_only:
            self._writer.execute("PRAGMA journal_mode = WAL")
        for reached, script in enumerate(migrations[version:], version + 1):
            self._writer.executescript(f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT")
        self._reader = self._connect(path, read_only=True)

    @staticmethod
    def _connect(path: Path, read_only: bool) -> sqlite3.Connection:
        address = path.resolve().as_uri() + ("?mode=ro" if read_only else "")
        return sqlite3.connect(
            address, timeout=30, isolation_level=None, check_same_thread=False, uri=True
        )

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._reading:
            return self._reader.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self, durable: bool = False) -> Iterator[sqlite3.Connection]:
        """A power cut can undo the newest commits, each whole, unless they are `durable`."""
        with self._writing:
            self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.commit()
            except BaseException:
                self._writer.rollback()
                raise

    def close(self) -> None:
        with self._reading, self._writing:
            self._reader.close()
            self._writer.close()
