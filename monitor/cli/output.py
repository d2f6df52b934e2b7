"""Tables and JSON out: CSV when piped, aligned in a terminal, or a file by its extension."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from monitor.csv_cells import defused
from processors.errors import InputError
from processors.event_time import SECOND, to_iso

_EXTENSIONS = (".csv", ".tsv", ".json", ".parquet", ".xlsx")
_WORKSHEET_ROWS = 1_048_575


def as_times(nanoseconds: Iterable[int]) -> pd.DatetimeIndex:
    return pd.to_datetime(np.fromiter(nanoseconds, np.int64), unit="ns", utc=True)


def check_table_name(path: Path) -> str:
    """Returns its extension."""
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{path}: give it one of the extensions {', '.join(_EXTENSIONS)}")
    return path.suffix.lower()


def write_table(
    table: pd.DataFrame,
    path: Path | None = None,
    zone: tzinfo = UTC,
    for_terminal: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
) -> None:
    """`for_terminal` makes it easier to read there. A file or a pipe gets it whole."""
    if for_terminal and not path and sys.stdout.isatty():
        table = for_terminal(table)
    try:
        _write(table, path, zone)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does, but the command's warnings and plot are still due.
        discard_output()


def discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _write(table: pd.DataFrame, path: Path | None, zone: tzinfo) -> None:
    extension = check_table_name(path) if path else ""
    if path and extension == ".parquet":
        table.to_parquet(path, index=False)
        return
    table = table.copy()
    times = table.select_dtypes("datetimetz").columns
    for name in times:
        table[name] = _as_text(pd.DatetimeIndex(table[name]), zone)

    if path and extension == ".json":
        path.write_text(to_json(table.astype(object).where(table.notna(), None).to_dict("records")))
    elif path and extension == ".xlsx":
        if len(table) > _WORKSHEET_ROWS:
            raise InputError(f"{path}: {len(table)} rows do not fit a worksheet; use .csv")
        with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
            book: Any = writer.book
            sheet = book.add_worksheet("Sheet1")
            sheet.add_write_handler(str, _write_as_text)
            table.to_excel(writer, index=False, freeze_panes=(1, 0))
            sheet.autofit()
    elif path or not sys.stdout.isatty():
        for name in table.select_dtypes(exclude=["number", "bool"]).columns.difference(times):
            table[name] = table[name].astype(object).map(defused)
        table = table.rename(columns=defused)
        table.to_csv(path or sys.stdout, index=False, sep="\t" if extension == ".tsv" else ",")
    elif table.empty:
        print("  ".join(table.columns))
    else:
        print(table.map(_cell).to_string(index=False))


def _as_text(times: pd.DatetimeIndex, zone: tzinfo) -> np.ndarray:
    """As `to_iso` writes them. That is called once for each ending: decimals and offset."""
    position, distinct = pd.factorize(times)
    moments = pd.DatetimeIndex(distinct).as_unit("ns")
    stamps = moments.astype("int64").to_numpy()
    local = moments.tz_convert(zone).tz_localize(None).to_numpy()
    seconds = local.astype("datetime64[s]")
    offset_and_decimals = local.astype(np.int64) - stamps + stamps % SECOND
    _, first, ending = np.unique(offset_and_decimals, return_index=True, return_inverse=True)
    endings = np.array([to_iso(it, zone)[19:] for it in stamps[first].tolist()], object)
    texts = np.array([it.isoformat() for it in seconds.tolist()], object) + endings[ending]
    return np.append(texts, [None])[position]


def to_json(content: Any) -> str:
    """NaN becomes null."""
    return json.dumps(msgspec.json.decode(msgspec.json.encode(content)), indent=2) + "\n"


def _write_as_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    """XlsxWriter would make a formula or a link of some text. None leaves a blank to it."""
    return sheet.write_string(row, column, text, *style) if text else None


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
