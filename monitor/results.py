"""Stored results as tables."""

import pandas as pd

import monitor.forecasting
import monitor.settings
import monitor.status  # noqa: F401 - importing these three declares every series
from processors.errors import InputError, suggest
from processors.event_time import EARLIEST, LATEST
from processors.records import SERIES, Series
from sinks.store import Store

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
) -> pd.DataFrame:
    """`time`, `turbine`, the tags and then the columns, in time order."""
    found = store.results(series.name, turbine, start, end, newest, **tags)
    # So that slope 4 comes before slope 10.
    found.sort(
        key=lambda rows: [(it.zfill(9) if it.isdigit() else it) for it in rows.tags.values()]
    )
    frame = pd.DataFrame(
        [fields for rows in found for fields in rows.fields], columns=list(series.columns)
    ).astype({name: _DTYPES[kind] for name, kind in series.columns.items()})
    for position, tag in enumerate(series.tags):
        frame.insert(position, tag, [rows.tags[tag] for rows in found for _ in rows.time])
    frame.insert(0, "turbine", turbine)
    time = pd.Series([time for rows in found for time in rows.time], dtype="int64")
    frame.insert(0, "time", pd.to_datetime(time, unit="ns", utc=True))
    return frame.sort_values("time", kind="stable", ignore_index=True)
