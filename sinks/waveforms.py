"""The samples around each alarm. They are kept for ever, whatever leaves the archive."""

import sqlite3
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from processors.samples import Channel
from sinks.database import Database

_COLUMNS = "channel, start, finish, complete, samples"


@dataclass(frozen=True)
class Waveform:
    channel: str
    start: int
    end: int
    samples: Channel
    # Whether samples had passed its end.
    complete: bool


def save_waveform(
    connection: sqlite3.Connection, turbine: str, alarm: str, waveform: Waveform
) -> None:
    """It adds to the one with the same start, which may be from before a restart."""
    key = (turbine, alarm, waveform.start)
    select = f"SELECT {_COLUMNS} FROM waveforms WHERE turbine = ? AND alarm = ? AND start = ?"
    if row := connection.execute(select, key).fetchone():
        stored = _decode(*row)
        outside = ~np.isin(stored.samples.time, waveform.samples.time)
        if stored.channel == waveform.channel and outside.any():
            waveform = replace(waveform, samples=Channel.merge([stored.samples, waveform.samples]))
        waveform = replace(waveform, end=max(stored.end, waveform.end))
    samples = {
        "offset_ns": (waveform.samples.time - waveform.start).tolist(),
        "value": waveform.samples.value.tolist(),
    }
    connection.execute(
        "INSERT OR REPLACE INTO waveforms VALUES (?, ?, ?, ?, ?, ?, ?)",
        (
            *key,
            waveform.end,
            waveform.channel,
            waveform.complete,
            msgspec.json.encode(samples).decode(),
        ),
    )


def find_waveform(database: Database, turbine: str, alarm: str, time: int) -> Waveform | None:
    """Of those that hold this time, the one that reaches furthest on both sides of it."""
    rows = database.query(
        f"SELECT {_COLUMNS} FROM (SELECT * FROM waveforms WHERE turbine = ?1 AND alarm = ?2 "
        "AND start <= ?3 ORDER BY start DESC LIMIT 8) WHERE finish >= ?3 "
        "ORDER BY min(?3 - start, finish - ?3) DESC LIMIT 1",
        (turbine, alarm, time),
    )
    return _decode(*rows[0]) if rows else None


def _decode(channel: str, start: int, end: int, complete: int, text: str) -> Waveform:
    samples = msgspec.json.decode(text)
    time = start + np.array(samples["offset_ns"], np.int64)
    return Waveform(
        channel, start, end, Channel(time, np.array(samples["value"], np.float64)), bool(complete)
    )
