"""A long history of a simulated O2, made cheaply: two hours go through the pipeline, and SQL
repeats what they stored. The flow and its forecast follow the simulated tide all through.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.alarms.states import ALARMS
from monitor.data_folder import ARCHIVE
from monitor.demo import write_forecast, write_survey
from monitor.example.site import START as A_SLACK_AT_SPRINGS
from monitor.pipeline.replay import replay_samples
from monitor.profile import profile_path
from monitor.simulation import joined_streams
from monitor.status import HEALTH
from monitor.thrust.stored import PEAK_THRUST
from monitor.tides.refresh import refresh_tide
from monitor.tides.series import TIDE
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.samples import Block, Frames
from processors.statistics import STATS
from simulators.o2 import O2
from simulators.scenarios import find_scenario
from simulators.tide import tidal_speed
from sinks.archive import Archive
from sinks.store import FILE_NAME
from tests.support import Site

TURBINE = "o2"
STRETCH = 2 * HOUR
_ADCP_THINNING = 20
# No page reads the one-second `samples`. Trends reads the archive, for spans of up to six hours.
_OF_SAMPLES, _OF_ARCHIVE = DAY, 8 * HOUR
_ALARM_EVERY = 3 * HOUR
_OWN = f"SELECT id, name, tags FROM series WHERE turbine = '{TURBINE}'"

Pieces = list[tuple[str, Block | Frames]]


def fleet_text(count: int, top: str = "") -> str:
    """The O2 profile for each of so many turbines, with a survey and a weather forecast."""
    profile = profile_path("o2").read_text()
    for key in ("survey", "forecast"):
        profile = profile.replace(f'# {key} = "{key}.csv"', f'{key} = "{key}.csv"')
    shared, header, tables = profile.partition("[turbines.o2")
    names = [TURBINE, *(f"t{number:02}" for number in range(1, count))]
    each = ((header + tables).replace("turbines.o2", f"turbines.{it}") for it in names)
    return top + shared + "".join(each)


def simulated(turbine: O2, length: int) -> Pieces:
    minutes = [turbine.next_minute(_ADCP_THINNING) for _ in range(length // MINUTE)]
    return list(joined_streams(minutes).items())


def simulate_stretch(folder: Path, end: int) -> O2:
    """Returns the turbine, which can go on from `end`."""
    start, scenario = end - STRETCH, find_scenario("normal")
    turbine = O2(start, scenario, tide_shift=A_SLACK_AT_SPRINGS - start)
    folder.mkdir(parents=True)
    write_survey(folder / "survey.csv", end - 366 * DAY, turbine.tide_shift)
    write_forecast(folder / "forecast.csv", scenario, start, end)
    site = Site(folder, fleet_text(1))
    with site.writing() as store:
        for _ in range(STRETCH // HOUR):
            replay_samples(site.configuration, store, TURBINE, simulated(turbine, HOUR))
    return turbine


def lengthen(site: Site, end: int, length: int, tide_shift: int) -> None:
    """Repeat the stretch backwards. The tide model is the survey's."""
    folder, tide = site.configuration.data_dir, site.configuration.turbine(TURBINE).tide
    assert tide
    with site.writing() as store:
        refresh_tide(store, TURBINE, tide, folder, end - length)
    _repeat_rows(folder, end, length)
    _repeat_archive(folder, end)
    windows = np.arange(end - length, end, WINDOW)
    flow = tidal_speed(windows + WINDOW // 2 + tide_shift)
    flow += np.random.default_rng(1).normal(0, 0.03 + 0.02 * np.abs(flow))
    ones, minutes = np.ones(len(windows)), np.arange(end - length, end, MINUTE)
    sound = {"count": 600 * ones, "coverage": ones, "min": flow - 0.3, "max": flow + 0.3}
    counts = dict.fromkeys(HEALTH.columns, 0 * minutes) | {"messages": minutes // SECOND}
    peaks = dict.fromkeys(("peak", "peak_high"), 300 * np.abs(flow))
    results = [
        STATS.rows(windows, [tide.channel], mean=flow, **sound),
        TIDE.rows(windows, speed=tidal_speed(windows + tide_shift).round(4)),
        PEAK_THRUST.rows(windows, **peaks),
        HEALTH.rows(minutes, **counts),
    ]
    raised = np.arange(end - length, end, _ALARM_EVERY)
    for later, event in enumerate(("raised", "cleared", "acknowledged")):
        fields = {"event": event, "active": later == 0, "acknowledged": later == 2}
        fields |= {"priority": "high", "peak": 1100.0, "limit": 1050.0, "unit": "kN"}
        columns = {name: [it] * len(raised) for name, it in fields.items()}
        results.append(ALARMS.rows(raised + later * MINUTE, ["port_thrust_high"], **columns))
    with site.writing() as store, store.change(TURBINE) as change:
        change.put_results(results)
        change.take_changed_windows(-1)


def add_fleet(site: Site, since: int) -> None:
    """Each of the others gets the first turbine's latest records and states, and all its alarms."""
    with _database(site.configuration.data_dir) as database:
        series = database.execute(_OWN).fetchall()
        for name in site.configuration.turbines.keys() - {TURBINE}:
            for key, kind, tags in series:
                if kind in ("samples", "adcp_cells"):
                    continue
                copy = database.execute(
                    "INSERT INTO series VALUES (NULL, ?, ?, ?)", (kind, name, tags)
                ).lastrowid
                database.execute(
                    "INSERT INTO results SELECT ?, time, fields FROM results "
                    "WHERE series = ? AND time >= ?",
                    (copy, key, 0 if kind == ALARMS.name else since),
                )
        database.execute(
            "CREATE TEMP TABLE latest AS SELECT step, start, state FROM states "
            "WHERE turbine = ? AND (start >= ? OR start = 0)",
            (TURBINE, since),
        )
        for name in site.configuration.turbines.keys() - {TURBINE}:
            database.execute("INSERT INTO states SELECT ?, * FROM latest", [name])
            database.execute(
                "INSERT INTO channels SELECT ?, name, stream FROM channels WHERE turbine = ?",
                (name, TURBINE),
            )
            database.execute(
                "INSERT INTO facts SELECT rtrim(key, ?1) || ?2, value FROM facts "
                "WHERE key LIKE '%/' || ?1",
                (TURBINE, name),
            )


@contextmanager
def _database(folder: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        with database:
            yield database
        database.execute("PRAGMA journal_mode = WAL")


def _repeat_rows(folder: Path, end: int, length: int) -> None:
    start, repeats = end - STRETCH, length // STRETCH - 1
    shifts = list(range(repeats * STRETCH, 0, -STRETCH))
    with _database(folder) as database:
        # Rewritten in the order of their keys, which is several times quicker than inserting.
        database.execute("CREATE TEMP TABLE stretch AS SELECT * FROM results")
        database.execute("CREATE INDEX temp.by_series ON stretch (series, time)")
        database.execute("DELETE FROM results")
        for key, name, _ in sorted(database.execute(_OWN).fetchall()):
            own = shifts[-_OF_SAMPLES // STRETCH :] if name == "samples" else shifts
            database.execute(
                "INSERT OR IGNORE INTO results SELECT series, time - value, fields "
                "FROM json_each(?) CROSS JOIN stretch WHERE series = ? AND time >= ? AND time < ?",
                (json.dumps(own), key, start, end),
            )
            database.execute(
                "INSERT OR IGNORE INTO results SELECT * FROM stretch WHERE series = ?", [key]
            )
            if name == "fatigue":
                _grow_totals(database, key, end - length)
        for table, columns in {
            "states": "turbine, step, start - value, state",
            "windows": "turbine, stream, start - value, arrived, partial",
        }.items():
            database.execute(
                f"INSERT INTO {table} SELECT {columns} FROM {table} CROSS JOIN json_each(?) "
                "WHERE start >= ? AND start < ?",
                (json.dumps(shifts), start, end),
            )


def _grow_totals(database: sqlite3.Connection, key: int, began: int) -> None:
    """So that the life is projected from a long record."""
    database.execute(
        "UPDATE results SET fields = json_replace(fields, '$.lifetime_s', (time - ?2) / 1e9 + 600, "
        "'$.damage_total', (time - ?2 + 6e11) * 1e-18) WHERE series = ?1",
        (key, began),
    )


def _repeat_archive(folder: Path, end: int) -> None:
    archive = Archive(folder / ARCHIVE)
    with _database(folder) as database:
        listed = database.execute(
            "SELECT stream, start FROM windows WHERE start >= ?", [end - STRETCH]
        ).fetchall()
    for stream, start in listed:
        if isinstance(data := archive.read(TURBINE, stream, start), Block):
            for shift in range(STRETCH, _OF_ARCHIVE, STRETCH):
                archive.write(TURBINE, stream, start - shift, replace(data, time=data.time - shift))
