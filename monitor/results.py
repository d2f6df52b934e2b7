"""Stored results as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import monitor.alarms.states
import monitor.array.stored
import monitor.settings
import monitor.status
import monitor.thrust.stored
import monitor.tides.series  # noqa: F401 - importing these declares every series
from processors.errors import InputError, suggest
from processors.event_time import EARLIEST, LATEST
from processors.records import SERIES, Rows, Series
from sinks.store import Store

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {float: "float64", int: "Int64", bool: "boolean", str: "string"}


def find_series(name: str) -> Series:
    if name not in SERIES:
        raise InputError(f"there is no series '{name}'; {suggest(name, sorted(SERIES))}")
    return SERIES[name]


def results_frame(
    store: Store,
    series: Series,
    turbine: str,
    start: int = EARLIEST,
    end: int = LATEST,
    newest: int | None = None,
    **tags: str,
) -> "pd.DataFrame":
    """`time`, `turbine`, the tags and then the columns, in time order."""
    found = store.results(series.name, turbine, start, end, newest, **tags)
    # So that slope 4 comes before slope 10.
    found.sort(
        key=lambda rows: [(it.zfill(9) if it.isdigit() else it) for it in rows.tags.values()]
    )
    frame = records_frame(series, found)
    for position, tag in enumerate(series.tags, 1):
        frame.insert(position, tag, [rows.tags[tag] for rows in found for _ in rows.time])
    frame.insert(1, "turbine", turbine)
    return frame.sort_values("time", kind="stable", ignore_index=True)


def records_frame(series: Series, results: Sequence[Rows]) -> "pd.DataFrame":
    """`time` and then the columns, of those of the results that are of this series."""
    import pandas as pd  # the service needs only `find_series`

    own = [rows for rows in results if rows.series == series.name]
    frame = pd.DataFrame(
        [fields for rows in own for fields in rows.fields], columns=list(series.columns)
    ).astype({name: _DTYPES[kind] for name, kind in series.columns.items()})
    time = pd.Series([time for rows in own for time in rows.time], dtype="int64")
    frame.insert(0, "time", pd.to_datetime(time, unit="ns", utc=True))
    return frame
