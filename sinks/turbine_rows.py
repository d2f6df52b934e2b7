"""One turbine's rows of the store, copied to another store or removed."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from processors.errors import InputError
from sinks.store import FILE_NAME, Store

# Every table is in one of these four, and a store with any other is refused.
BY_TURBINE = (
    *("series", "states", "pending", "channels", "windows"),
    *("incidents", "waveforms", "outbox"),
)
# Their column `series` holds an id of the table `series`.
BY_SERIES = ("results",)
# A turbine's keys are `<kind>/<turbine>` and `<kind>/<turbine>/<more>`.
BY_KEY = ("facts",)
OF_THE_SERVICE = ("refused", "changed", "sqlite_sequence")

_IS_ITS_KEY = (
    "instr(key, '/') AND instr(substr(key, instr(key, '/') + 1) || '/', :turbine || '/') = 1"
)


@contextmanager
def one_commit(path: Path, other: Path | None = None) -> Iterator[sqlite3.Connection]:
    """A durable transaction on a SQLite file, with `other` attached for reading."""
    with closing(sqlite3.connect(_address(path, "rwc"), 30, isolation_level=None, uri=True)) as db:
        db.execute("PRAGMA synchronous = FULL")
        if other:
            db.execute("ATTACH ? AS other", [_address(other, "ro")])
        db.execute("BEGIN")
        yield db
        db.execute("COMMIT")


def export_turbine(folder: Path, turbine: str, target: Path) -> None:
    """Writes a store that holds this turbine alone into the folder `target`."""
    Store(target).close()
    import_turbine(target, turbine, folder)
    # One plain file, which can also be read where nothing may be written.
    with closing(sqlite3.connect(target / FILE_NAME)) as connection:
        connection.execute("PRAGMA journal_mode = DELETE")


def import_turbine(folder: Path, turbine: str, source: Path) -> None:
    """In place of whatever rows it had, so doing it twice is harmless."""
    with one_commit(folder / FILE_NAME, source / FILE_NAME) as connection:
        _remove(connection, turbine)
        its = {"turbine": turbine}
        for table in BY_TURBINE:
            # An id is given afresh, in the same order: the outbox delivers in that order.
            names = _columns(connection, table)
            listed = ", ".join(it for it in names if it != "id")
            connection.execute(
                f"INSERT INTO main.{table} ({listed}) SELECT {listed} FROM other.{table} "
                f"WHERE turbine = :turbine {'ORDER BY id' * ('id' in names)}",
                its,
            )
        ids = connection.execute(
            "SELECT new.id, old.id FROM main.series AS new JOIN other.series AS old "
            "USING (name, turbine, tags) WHERE turbine = :turbine ORDER BY new.id",
            its,
        ).fetchall()
        for table in BY_SERIES:
            listed = ", ".join(it for it in _columns(connection, table) if it != "series")
            connection.executemany(
                f"INSERT INTO main.{table} (series, {listed}) "
                f"SELECT ?, {listed} FROM other.{table} WHERE series = ?",
                ids,
            )
        for table in BY_KEY:
            connection.execute(
                f"INSERT INTO main.{table} SELECT * FROM other.{table} WHERE {_IS_ITS_KEY}", its
            )


def remove_turbine(folder: Path, turbine: str) -> None:
    with one_commit(folder / FILE_NAME) as connection:
        _remove(connection, turbine)


def look_into(folder: Path, fact: str) -> tuple[set[str], Any]:
    """The turbines of which a store holds anything, and one fact. It may be of any format."""
    with closing(sqlite3.connect(_address(folder / FILE_NAME, "ro"), 30, uri=True)) as connection:
        names = {name for (name,) in connection.execute("SELECT DISTINCT turbine FROM series")}
        keys = connection.execute("SELECT key FROM facts WHERE instr(key, '/')")
        names.update(key.split("/")[1] for (key,) in keys)
        found = connection.execute("SELECT value FROM facts WHERE key = ?", [fact]).fetchone()
    return names - {""}, found and msgspec.json.decode(found[0])


def format_of(path: Path) -> int:
    with closing(sqlite3.connect(_address(path, "ro"), 30, uri=True)) as connection:
        return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _remove(connection: sqlite3.Connection, turbine: str) -> None:
    tables = connection.execute("SELECT name FROM main.sqlite_master WHERE type = 'table'")
    known = {*BY_TURBINE, *BY_SERIES, *BY_KEY, *OF_THE_SERVICE}
    for name in sorted({name for (name,) in tables} - known):
        raise InputError(f"the store has a table '{name}', which this tidemon cannot move")
    for group, condition in (
        (BY_SERIES, "series IN (SELECT id FROM main.series WHERE turbine = :turbine)"),
        (BY_TURBINE, "turbine = :turbine"),
        (BY_KEY, _IS_ITS_KEY),
    ):
        for table in group:
            connection.execute(f"DELETE FROM main.{table} WHERE {condition}", {"turbine": turbine})


def _columns(connection: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in connection.execute(f"PRAGMA main.table_info({table})")]


def _address(path: Path, mode: str) -> str:
    return f"{path.resolve().as_uri()}?mode={mode}"
