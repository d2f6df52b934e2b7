"""Reads a logger's table, from delimited text (also gzipped) or Parquet, as it stands."""

import csv
import gzip
import io
import re
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.names import split_unit, standard_unit
from processors.errors import InputError
from processors.samples import Floats

_MISSING = ["", "NaN", "NAN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    """`frame` is indexed by line number, so that a message can point at a cell."""

    path: Path
    frame: pd.DataFrame
    units: dict[str, str | None]

    def is_numeric(self, label: str) -> bool:
        """Whether a column is meant to be numbers, even if some cells are not."""
        column = self.frame[label]
        if pd.api.types.is_numeric_dtype(column):
            return True
        cells = column.dropna().astype(str).str.strip().head(1000)
        return bool(len(cells) and cells.str.fullmatch(_NUMBER).mean() > 0.5)

    def numbers(self, label: str) -> Floats:
        column = self.frame[label]
        if not pd.api.types.is_numeric_dtype(column):
            text = column.astype("string").str.strip()
            text = text.mask(text.isin(_MISSING))
            column = pd.to_numeric(text, errors="coerce")
            if len(wrong := text[column.isna() & text.notna()]):
                raise InputError(
                    f"{self.path}, line {wrong.index[0]}: '{wrong.iloc[0]}' in column '{label}' is "
                    "not a number; use a decimal point, and leave missing values empty"
                )
        values = column.to_numpy(np.float64, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)


def read_bytes(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason})") from None


def read_table(path: Path, content: bytes) -> Table:
    try:
        table = (
            _read_parquet(path, content) if content[:4] == b"PAR1" else _read_text(path, content)
        )
    except InputError:
        raise
    except (ValueError, OSError, csv.Error, pd.errors.ParserWarning) as error:
        reason = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(f"{path}: not a table with one row of names ({reason})") from None
    if table.frame.empty:
        raise InputError(f"{path}: has no rows of data")
    return table


def _read_parquet(path: Path, content: bytes) -> Table:
    frame = pd.read_parquet(io.BytesIO(content))
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    frame.index += 1
    return Table(path, frame, {label: split_unit(label)[1] for label in frame.columns})


def _read_text(path: Path, content: bytes) -> Table:
    text = _decode(path, content)
    head = [line.rstrip("\r") for line in text[:1_000_000].split("\n", 200)[:200]]
    lines = [(at, line) for at, line in enumerate(head) if line.strip() and line[0] != "#"]
    if len(lines) < 2:
        raise InputError(f"{path}: has no rows of data")
    header = lines[0][1]
    separator = next((mark for mark in "\t;,|" if mark in header), None)

    def cells(line: str) -> list[str]:
        parts = next(csv.reader([line], delimiter=separator)) if separator else line.split()
        return [part.strip() for part in parts]

    labels = [label or f"column {at + 1}" for at, label in enumerate(cells(header))]
    if all(_NUMBER.fullmatch(label) for label in labels):
        raise InputError(f"{path}: the first row holds numbers; add a row of column names")
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{path}: two columns are named '{repeated[0]}'; rename one")
    units = {label: split_unit(label)[1] for label in labels}
    first_line = lines[0][0] + 1
    second = cells(lines[1][1])
    if len(second) == len(labels) and not any(re.match(r"[-+.]?\d", cell) for cell in second):
        stated = (standard_unit(cell.strip("()[]")) for cell in second)
        units |= {label: unit for label, unit in zip(labels, stated, strict=True) if unit}
        first_line = lines[1][0] + 1

    with warnings.catch_warnings():
        # pandas would otherwise drop the cells of a row that is longer than the header.
        warnings.simplefilter("error", pd.errors.ParserWarning)
        frame = pd.read_csv(
            io.StringIO(text),
            sep=separator or r"\s+",
            names=labels,
            header=None,
            index_col=False,
            skiprows=first_line,
            skip_blank_lines=False,
            skipinitialspace=True,
            na_values=_MISSING,
            keep_default_na=False,
            low_memory=False,
            dtype_backend="numpy_nullable",  # keeps nanosecond stamps exact beside an empty row
        )
    frame.index += first_line + 1
    return Table(path, frame.dropna(how="all"), units)


def _decode(path: Path, content: bytes) -> str:
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = content.decode("utf-16")
    elif b"\0" in content[:4096]:
        raise InputError(f"{path}: not a text table, Parquet, PD0 or AD2CP; export it as CSV")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")  # touches names only, not numbers
    return text if "\n" in text else text.replace("\r", "\n")
