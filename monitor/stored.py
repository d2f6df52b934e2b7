"""Stored records as plain values. A data frame would cost more than the query."""

from functools import cache
from typing import Any

import msgspec
import numpy as np

from processors.event_time import EARLIEST, LATEST
from processors.records import Series
from processors.samples import Floats, Times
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


def numbers(
    store: Store,
    series: Series,
    turbine: str,
    span: tuple[int, int],
    columns: tuple[str, ...],
    **tags: str,
) -> tuple[Times, Floats]:
    """Records' times, and these columns as (columns, times), with NaN where there is no value.

    `tags` are all of one set's. It reads a page at a time, so a year holds up no other thread.
    """
    times, values = [np.empty(0, np.int64)], [np.empty((0, len(columns)))]
    for page, text in store.pages(series.name, turbine, tags, *span):
        times.append(np.array(page, np.int64))
        rows = list(map(msgspec.structs.astuple, _decoder(columns).decode(text)))
        values.append(np.array(rows, np.float64))
    return np.concatenate(times), np.concatenate(values).T.copy()


@cache
def _decoder(columns: tuple[str, ...]) -> "msgspec.json.Decoder[Any]":
    record = msgspec.defstruct("Numbers", [(name, Any, np.nan) for name in columns], gc=False)
    return msgspec.json.Decoder(list[record])  # type: ignore[valid-type]
