"""An xlsx workbook's one sheet of data."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from monitor.files.body import Body
from monitor.files.cells import is_stamp, names_a_time
from monitor.files.layout import HEAD_ROWS, Layout, Row, find_layout
from monitor.files.opening import Source, decoding
from monitor.files.options import ReadOptions
from monitor.files.tables import Table, check_width
from monitor.names import name_key
from processors.errors import InputError, suggest

_WORKSHEET_ROWS = 1_048_576
# Everything but the sheets is held in memory, and a small archive can unpack to any size.
_LARGEST_SHARED_PART = 200_000_000
_HEAD_CELLS = 200_000


def read_workbook(source: Source, options: ReadOptions) -> Table:
    import openpyxl

    path = source.path
    with decoding(path, "xlsx"), warnings.catch_warnings(action="ignore"):
        _check_archive(source)
        with closing(openpyxl.load_workbook(source.stream, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            name, layout = _choose_sheet(source, sheets, options)
            body = Body(path, options, layout)
            rows = (row for row in _rows(source, sheets[name]) if row[0] >= layout.first_line)
            body.add_rows(rows, may_end_early=True)
    table = body.finish()
    if len(sheets) > 1 and not options.sheet:
        table.notice(f"reading the sheet '{name}'; --sheet chooses another")
    return table


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(source.stream) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(
            f"{source.path}: a zip archive, but no workbook; unpack it, or save as xlsx"
        )
    if any(it.file_size > _LARGEST_SHARED_PART for it in parts if "worksheets/" not in it.filename):
        raise InputError(f"{source.path}: holds too much text for a workbook; export it as CSV")


def _choose_sheet(
    source: Source, sheets: dict[str, Any], options: ReadOptions
) -> tuple[str, Layout]:
    names = list(sheets)
    if wanted := options.sheet:
        by_number = [it for at, it in enumerate(names, 1) if str(at) == wanted]
        names = [it for it in names if name_key(it) == name_key(wanted)] or by_number
        if not names:
            raise InputError(f"{source.path}: has no sheet '{wanted}'; {suggest(wanted, sheets)}")
    tables, timed = {}, {}
    for name in names:
        head = _head(_rows(source, sheets[name]))
        if layout := find_layout(head, is_heading=options.is_heading):
            tables[name] = layout
            data = [cells for at, cells in head if at >= layout.first_line]
            dated = len(data) > 1 and all(any(map(is_stamp, cells)) for cells in data[:2])
            if dated or (layout.fit[1] and any(map(names_a_time, layout.names))):
                timed[name] = layout
    found = timed or tables
    if len(found) > 1:
        raise InputError(
            f"{source.path}: the sheets {', '.join(map(repr, found))} each hold a table; "
            "choose one with --sheet"
        )
    if not found:
        raise InputError(f"{source.path}: has no rows of data; it needs times and numbers")
    return found.popitem()


def _head(rows: Iterator[Row]) -> list[Row]:
    head, width = [], 0
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        width = max(width, len(row[1]))
        if len(head) * width > _HEAD_CELLS:
            break
    return [(at, cells + [""] * (width - len(cells))) for at, cells in head]


def _rows(source: Source, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a range that leaves out most of the data
    for at, values in enumerate(islice(sheet.iter_rows(values_only=True), _WORKSHEET_ROWS), 1):
        cells = list(map(_as_text, values))
        while cells and not cells[-1]:
            cells.pop()
        check_width(source.path, len(cells))
        if at % 1000 == 0:
            source.report_position()
        if cells:
            yield at, cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal, so that 1.234 cannot be taken for a thousand and more.
        return f"{value!r}0" if repr(value)[-4:-3] == "." else repr(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
