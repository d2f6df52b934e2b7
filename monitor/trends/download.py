"""One channel as CSV, made a piece at a time so that memory is bounded."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from monitor.csv_cells import defused
from monitor.pipeline.keeping import SamplesGoneError
from monitor.trends.channels import ChannelSource, window_starts
from processors.event_time import HOUR, WINDOW, floor_time, to_datetime, to_iso
from processors.samples import Times

# A day, even the one on which the clocks go back.
_LONGEST_OF_SAMPLES = 25 * HOUR
# What a spreadsheet can open.
_MOST_SAMPLES = 1_000_000
_ROWS_A_PIECE = 500
_MOMENTS = ("mean", "min", "max", "std")


@dataclass(frozen=True)
class Download:
    file_name: str
    pieces: Iterator[str]


def download(source: ChannelSource, turbine: str, start: int, end: int) -> Download:
    """The samples if all are there and they are few enough, and else ten-minute records."""
    whole = _samples_fit(source, start, end)
    stamps = (f"{to_datetime(it):%Y%m%dT%H%M%SZ}" for it in (start, end))
    name = "_".join([turbine, source.name[:80], "samples" if whole else "10min", *stamps])
    rows = (_sample_rows if whole else _record_rows)(source, start, end)
    return Download(re.sub(r"[^A-Za-z0-9_-]", "_", name) + ".csv", _as_csv(rows))


def _samples_fit(source: ChannelSource, start: int, end: int) -> bool:
    """Settled before the first row goes out: a file with a silent hole would look complete."""
    if end - start > _LONGEST_OF_SAMPLES:
        return False
    count = 0
    for window in window_starts(start, end):
        try:
            count += len(source.samples(window).kept.between(start, end))
        except SamplesGoneError:
            return False
        if count > _MOST_SAMPLES:
            return False
    return True


def _sample_rows(source: ChannelSource, start: int, end: int) -> Iterator[Iterable[object]]:
    yield "time", _heading(source), "note"
    for window in window_starts(start, end):
        kept = source.samples(window).kept.between(start, end)
        for at in range(0, len(kept), _ROWS_A_PIECE):
            time, value = kept.time[at : at + _ROWS_A_PIECE], kept.value[at : at + _ROWS_A_PIECE]
            yield from zip(_stamps(time), value.tolist(), [kept.note] * len(time), strict=True)


def _record_rows(source: ChannelSource, start: int, end: int) -> Iterator[Iterable[object]]:
    others = ("count", "coverage", "excluded", "note")
    yield "time", *(_heading(source, f" {it}") for it in _MOMENTS), *others
    first = floor_time(start, WINDOW)
    fresh, _ = source.fresh_records(first, end)
    for time, record in source.records(first, end, fresh):
        yield to_iso(time), *map(record.get, (*_MOMENTS, *others))


def _heading(source: ChannelSource, suffix: str = "") -> str:
    return f"{defused(source.name)}{suffix}" + (f" ({source.unit})" if source.unit else "")


def _stamps(time: Times) -> list[str]:
    """In milliseconds, unless that would lose digits."""
    moments = time.astype("datetime64[ns]")
    finer = (time % 1_000_000).any()
    stamps: list[str] = np.datetime_as_string(moments, "ns" if finer else "ms", "UTC").tolist()
    return stamps


def _as_csv(rows: Iterator[Iterable[object]]) -> Iterator[str]:
    while piece := list(islice(rows, _ROWS_A_PIECE)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(piece)
        yield text.getvalue()
