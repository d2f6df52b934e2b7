"""Stored records as plain values. A data frame would cost more than the query."""

from typing import Any

from processors.event_time import EARLIEST, LATEST
from processors.records import Series
from sinks.store import Store

# A record's time, and those of its columns that have a value.
Record = tuple[int, dict[str, Any]]


def records(
    store: Store,
    series: Series,
    turbine: str,
    start: int = EARLIEST,
    end: int = LATEST,
    newest: int | None = None,
    **tags: str,
) -> list[Record]:
    """In time order. `tags` should choose one set of records."""
    found = store.results(series.name, turbine, start, end, newest, **tags)
    return [it for rows in found for it in zip(rows.time, rows.fields, strict=True)]


def last_record(
    store: Store, series: Series, turbine: str, end: int = LATEST, **tags: str
) -> Record | None:
    return next(iter(records(store, series, turbine, EARLIEST, end, 1, **tags)), None)
