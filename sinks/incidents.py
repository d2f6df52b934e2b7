"""Losses that must raise an alarm. Each commits together with the loss, so none goes unreported."""

import sqlite3
from typing import NamedTuple

from sinks.database import Database

EVERY_TURBINE = ""


class Incident(NamedTuple):
    turbine: str
    name: str
    time: int
    text: str


def record_incident(connection: sqlite3.Connection, incident: Incident) -> None:
    """Only the latest of a name is kept here. The `alarms` series has the history."""
    connection.execute("INSERT OR REPLACE INTO incidents VALUES (?, ?, ?, ?)", incident)


def recent_incidents(database: Database, since: int) -> list[Incident]:
    rows = database.query("SELECT * FROM incidents WHERE time >= ?", [since])
    return [Incident(*row) for row in rows]
