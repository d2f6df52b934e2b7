"""Tables and JSON out: CSV when piped, aligned in a terminal, or a file by its extension."""

import json
import sys
from collections.abc import Iterable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from processors.errors import InputError
from processors.event_time import to_iso

_EXTENSIONS = (".csv", ".tsv", ".json", ".parquet", ".xlsx")
_WORKSHEET_ROWS = 1_048_575


def as_times(nanoseconds: Iterable[int]) -> pd.DatetimeIndex:
    return pd.to_datetime(np.fromiter(nanoseconds, np.int64), unit="ns", utc=True)


def write_table(table: pd.DataFrame, path: Path | None = None, zone: tzinfo = UTC) -> None:
    extension = path.suffix.lower() if path else ""
    if path and extension not in _EXTENSIONS:
        raise InputError(f"{path}: give it one of the extensions {', '.join(_EXTENSIONS)}")
    if path and extension == ".parquet":
        table.to_parquet(path, index=False)
        return
    table = table.copy()
    for name in table.select_dtypes("datetimetz"):
        stamps, position = np.unique(table[name].astype("int64"), return_inverse=True)
        table[name] = np.array([to_iso(stamp, zone) for stamp in stamps.tolist()], object)[position]

    if path and extension == ".json":
        path.write_text(to_json(table.astype(object).where(table.notna(), None).to_dict("records")))
    elif path and extension == ".xlsx":
        if len(table) > _WORKSHEET_ROWS:
            raise InputError(f"{path}: {len(table)} rows do not fit a worksheet; use .csv")
        as_text = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
        with pd.ExcelWriter(path, engine="xlsxwriter", engine_kwargs=as_text) as book:
            table.to_excel(book, index=False, freeze_panes=(1, 0))
            book.sheets["Sheet1"].autofit()
    elif path or not sys.stdout.isatty():
        table.to_csv(path or sys.stdout, index=False, sep="\t" if extension == ".tsv" else ",")
    elif table.empty:
        print("  ".join(table.columns))
    else:
        print(table.map(_cell).to_string(index=False))


def to_json(content: Any) -> str:
    """NaN becomes null."""
    return json.dumps(msgspec.json.decode(msgspec.json.encode(content)), indent=2) + "\n"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
