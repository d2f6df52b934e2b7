"""Puts the rows of a text file or a sheet into a table, leaving out those that are not data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.files.cells import PADDING, VALUE, is_missing, is_value, shown
from monitor.files.layout import Layout, Row, plain
from monitor.files.options import ReadOptions
from monitor.files.spool import Column, Spool
from monitor.files.tables import Table
from processors.errors import InputError
from processors.samples import Times

_FOOTER = re.compile(
    r"(?i)((grand |sub-?)?totals?|summe?|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|std|stdev|standard dev\w*|rms|count|number of|rows|records|samples|end|exported|generated"
    r"|created|source|notes?)\b.*|\D+:"
)
# A logger that loses power cuts a line now and then. More than this is another layout.
_MOST_SHORT_ROWS, _MOST_SHORT_SHARE = 10, 0.01
_BATCH_CELLS = 600_000
# Filling out short rows must not turn a small file into a vast table.
_EMPTY_CELLS_A_CELL, _EMPTY_CELLS_AT_FIRST = 50, 2_000_000


@dataclass
class _LeftOut:
    count: int = 0
    line: int = 0
    text: str = ""

    def add(self, line: int, cells: Sequence[str]) -> None:
        if not self.count:
            self.line, self.text = line, shown(" ".join(plain(cells)) or "".join(cells))
        self.count += 1


class Body:
    def __init__(
        self, path: Path, options: ReadOptions, layout: Layout, separator: str | None = None
    ) -> None:
        self.width = len(layout.names)
        table = Table.empty(path, options, layout.names, [pa.string()] * self.width, layout.units)
        table.lines = self._lines = Column(Spool(), pa.int64())
        table.title, table.passed_over = layout.title, layout.passed_over
        table.separator = separator
        self._table = table
        self._layout = layout
        self._allowance = _EMPTY_CELLS_AT_FIRST
        self._key = layout.value_columns[0]
        self._notes, self._repeats, self._short = _LeftOut(), _LeftOut(), _LeftOut()
        # A row of words as wide as the table: a footer, unless more data follow it.
        self._other_names: Row | None = None

    def add_rows(self, rows: Iterator[Row], may_end_early: bool = False) -> None:
        """With `may_end_early`, as in a sheet, the cells that a row lacks are empty ones."""
        while batch := list(islice(rows, 1 + _BATCH_CELLS // max(self.width, 10))):
            ragged, even = {}, [cells for _, cells in batch]
            for at, cells in enumerate(even):
                self._allowance += _EMPTY_CELLS_A_CELL * len(cells) - self.width
                if len(cells) != self.width:
                    even[at] = (cells + [""] * self.width)[: self.width]
                    if len(cells) > self.width or not may_end_early:
                        ragged[at] = cells
            if self._allowance < 0:
                raise InputError(
                    f"{self._table.path}, line {batch[-1][0]}: the rows up to here have far fewer "
                    f"cells than the {self.width} columns; delete the columns that are not used"
                )
            columns = [pa.array(cells, pa.string()) for cells in zip(*even, strict=True)]
            self.add_columns(np.array([line for line, _ in batch]), columns, ragged)

    def add_columns(
        self, lines: Times, columns: Sequence[pa.Array], ragged: Mapping[int, list[str]]
    ) -> None:
        """Rows whose first value is sound pass in bulk, and the rest are looked at one by one."""
        sound = pc.match_substring_regex(pc.utf8_trim(columns[self._key], PADDING), VALUE)
        keep = sound.to_numpy(zero_copy_only=False, writable=True)
        keep[list(ragged)] = False
        doubtful = np.flatnonzero(~keep)
        picked = (column.take(doubtful).to_pylist() for column in columns)
        rows = zip(*picked, strict=True) if len(doubtful) else ()
        previous = -1
        for at, cells in zip(doubtful.tolist(), rows, strict=True):
            if at > previous + 1:
                self._data_follow()
            keep[at] = self._is_data(int(lines[at]), ragged.get(at, cells))
            previous = at - bool(keep[at])
        if previous < len(keep) - 1:
            self._data_follow()
        self._lines.append(pa.array(lines[keep], pa.int64()))
        self._table.append(columns if keep.all() else [it.filter(keep) for it in columns])

    def leave_out_cut(self, line: int, text: str) -> None:
        self._short.add(line, [text])

    def finish(self) -> Table:
        table, short = self._table, self._short
        if short.count > max(_MOST_SHORT_ROWS, _MOST_SHORT_SHARE * len(table)):
            raise InputError(
                f"{table.path}, line {short.line}: this row and {short.count - 1:,} more have "
                f"fewer than {self.width} cells; give every row a cell for each column, such as NaN"
            )
        for rows, kind in (
            (self._notes, "not data"),
            (self._repeats, "a repeat of the header"),
            (short, "cut short"),
        ):
            if rows.count:
                more = f", and {rows.count - 1:,} more like it" * (rows.count > 1)
                table.notice(f"left out line {rows.line} ({rows.text}), which is {kind}{more}")
        return table

    def _data_follow(self) -> None:
        if self._other_names:
            line, cells = self._other_names
            raise InputError(
                f"{self._table.path}, line {line}: {shown(' '.join(cells))} is neither data nor "
                "the first header again; delete the line, or split the file there"
            )

    def _is_data(self, line: int, raw: Sequence[str]) -> bool:
        cells, layout = plain(raw), self._layout
        if not cells or all(map(is_missing, cells)):
            # With a fixed rate, a row of missing values still stands for a step in time.
            return bool(self._table.options.rate_hz and (cells or len(raw) > 1 or self.width == 1))
        is_comment = raw[0].lstrip(PADDING)[:1] in ("#", "%") and not is_missing(cells[0])
        if is_comment and self._table.separator == " " and not cells[0]:
            cells = cells[1:]
        if cells in layout.heading:
            if cells == layout.names_row:
                self._repeats.add(line, raw)
                self._other_names = None  # it was the title of the part that starts here
            return False
        key = cells[self._key] if self._key < len(cells) else ""
        has_values = any(map(is_value, cells))
        is_words = not is_value(key) and (
            not has_values
            or cells[0] == "TOA5"
            or (self._table.separator == " " and len(raw) != self.width)
            or bool(_FOOTER.fullmatch(key or cells[0]))
        )
        if is_comment or (is_words and self.width > 1):
            is_wide = sum(map(bool, cells)) >= max(2, len(layout.value_columns) - 1)
            if self._table.separator == " ":
                is_wide = len(cells) == self.width
            reordered = sorted(cells) == sorted(layout.names_row or ())
            if reordered or (is_wide and not is_comment and not has_values):
                self._other_names = self._other_names or (line, list(cells))
            self._notes.add(line, raw)
            return False
        if len(raw) <= layout.value_columns[-1]:
            self._short.add(line, raw)
            return False
        # A flag or a remark may follow the last column, but a number there has been displaced.
        if any(map(is_value, cells[self.width :])):
            raise InputError(
                f"{self._table.path}, line {line}: has {len(cells)} cells, but the table has "
                f"{self.width} columns; name every column, and quote cells that hold the separator"
            )
        return True
