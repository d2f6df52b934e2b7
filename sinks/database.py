"""A SQLite file with a format version, shared between threads."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from processors.errors import InputError

_DISK_FAULTS = {
    *(sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN),
    *(sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY),
}
_LOG_BYTES_KEPT = 32 << 20
_ROWS_A_STATEMENT = 50


class StorageError(OSError):
    """The disk cannot take a write now. Nothing of the write was kept, so it can be tried again."""


class Database:
    """`migrations[n]` takes the file from format version n to n + 1. Never edit a released one."""

    def __init__(self, path: Path, migrations: Sequence[str], read_only: bool = False) -> None:
        self._path = path
        self._durable: bool | None = None
        # Readers have a connection of their own, so that they never wait for a commit.
        self._reading, self._writing = threading.Lock(), threading.Lock()
        try:
            self._writer = _connect(path, read_only)
            (version,) = self._writer.execute("PRAGMA user_version").fetchone()
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: cannot be opened ({error})") from error
        if version > len(migrations):
            raise InputError(f"{path} has format {version}, from a later tidemon; upgrade tidemon")
        if read_only and version < len(migrations):
            raise InputError(f"{path} has an earlier format; start `tidemon run` to upgrade it")
        with self._naming_disk_faults():
            if not read_only:
                self._writer.execute("PRAGMA journal_mode = WAL")
                # Some builds zero every freed page, which would write the journal twice over.
                self._writer.execute("PRAGMA secure_delete = FAST")
                self._writer.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES_KEPT}")
            for reached, script in enumerate(migrations[version:], version + 1):
                self._writer.executescript(
                    f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT"
                )
        self._reader = _connect(path, read_only=True)

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._reading:
            return self._reader.execute(sql, parameters).fetchall()

    def read_ahead(self, sql: str, parameters: Sequence[Any]) -> None:
        """Brings old pages off the disk, so that a transaction on them holds nobody up."""
        with suppress(sqlite3.Error), closing(_connect(self._path, read_only=True)) as connection:
            connection.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self, durable: bool = False) -> Iterator[sqlite3.Connection]:
        """A power cut can undo the newest commits, each whole, unless they are `durable`."""
        with self._writing, self._naming_disk_faults():
            if durable != self._durable:
                self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._durable = durable
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.commit()
            except BaseException:
                self._writer.rollback()
                raise

    def bytes_in_use(self) -> int:
        sizes = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        return int(
            self.query(f"SELECT (page_count - freelist_count) * page_size FROM {sizes}")[0][0]
        )

    @contextmanager
    def _naming_disk_faults(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF in _DISK_FAULTS:
                raise StorageError(f"cannot write {self._path} ({error})") from error
            raise

    def close(self) -> None:
        with self._reading, self._writing:
            self._reader.close()
            self._writer.close()


def insert_rows(connection: sqlite3.Connection, insert: str, rows: Sequence[Sequence[Any]]) -> int:
    """Returns the last row's id. `executemany` would give up the interpreter for every row."""
    last = 0
    for first in range(0, len(rows), _ROWS_A_STATEMENT):
        part = rows[first : first + _ROWS_A_STATEMENT]
        marks = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
        values = tuple(chain.from_iterable(part))
        last = connection.execute(f"{insert} VALUES {marks}", values).lastrowid or 0
    return last


def copy_database(source: Path, target: Path) -> None:
    """A checked copy as of one moment, of a file that another process may be writing."""
    try:
        with closing(_connect(source, read_only=True)) as connection:
            connection.execute("VACUUM INTO ?", [str(target.absolute())])
        with closing(_connect(target, read_only=True)) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise StorageError(f"cannot copy {source} to {target} ({verdict})")


def _connect(path: Path, read_only: bool) -> sqlite3.Connection:
    address = path.resolve().as_uri() + ("?mode=ro" if read_only else "")
    return sqlite3.connect(
        address, timeout=30, isolation_level=None, check_same_thread=False, uri=True
    )
