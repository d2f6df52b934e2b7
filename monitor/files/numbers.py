"""Cells as floats, exactly, under the decimal mark that the file shows."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.files.cells import EXPONENT, GROUP_MARKS, SIGN, is_number
from monitor.files.tables import Table, first_true
from processors.errors import InputError
from processors.samples import Floats
from sinks.arrow_arrays import to_floats

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_PATTERNS = {
    mark: rf"^{SIGN}(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{GROUP_MARKS}][0-9]{{3}})+)"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){EXPONENT}$"
    for mark, other in _OTHER.items()
}


def is_numeric(table: Table, label: str) -> bool:
    """Whether a column is meant to be numbers, even if some cells are not."""
    if not table.is_text(label):
        return not pa.types.is_timestamp(table.columns[label].kind)
    sample = table.sample(label)
    return 2 * sum(bool(is_number(cell)) for cell in sample) >= len(sample)


def read_numbers(table: Table, label: str, strict: bool = True) -> Iterator[Floats]:
    """Batches in the file's order, NaN where missing. Unless `strict`, so is a bad cell."""
    if not table.is_text(label):
        if not is_numeric(table, label):
            raise table.fault(0, f"column '{label}' holds times, not numbers; choose another")
        return (_as_floats(cells) for _, cells in table.cells(label))
    mark = _decimal_mark(table, label, strict)
    return (_parse(table, label, *batch, mark, strict) for batch in table.raw_cells(label))


def joined(batches: Iterator[Floats], count: int) -> Floats:
    """As np.concatenate, but in half the memory."""
    values, at = np.empty(count), 0
    for batch in batches:
        values[at : at + len(batch)] = batch
        at += len(batch)
    return values


def _as_floats(cells: pa.Array) -> Floats:
    values = to_floats(cells)
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values.copy()


def _plain_numbers(cells: pa.Array, mark: str) -> Floats | None:
    """The quick way, where no cell has anything but digits, a sign and the mark."""
    if mark == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        _as_floats(cells[:100])  # a cast that fails on every cell is slow
        return _as_floats(cells)
    except pa.ArrowInvalid:
        return None


def _parse(
    table: Table, label: str, first: int, cells: pa.Array, mark: str, strict: bool
) -> Floats:
    if (values := _plain_numbers(cells, mark)) is not None:
        return values
    cells = table.cleaned(cells)
    if (values := _plain_numbers(cells, mark)) is not None:
        return values
    wrong = pc.invert(pc.match_substring_regex(cells, _PATTERNS[mark]))
    if strict and (at := first_true(wrong)) >= 0:
        cell = cells[at].as_py()
        remedy = "write only the number, or give --missing for a word that means no value"
        if re.match(_PATTERNS[_OTHER[mark]], cell):
            remedy = f"the decimal mark is taken to be a {_MARK_NAMES[mark]} (see --decimal)"
        raise table.fault(
            first + at,
            f"{table.quote(first + at, [label])} in column '{label}' is not a number; {remedy}",
        )
    cells = pc.if_else(wrong, None, cells)
    cells = pc.replace_substring_regex(cells, f"[{_OTHER[mark]}{GROUP_MARKS}+]", "")
    for written, plain in ((",", "."), ("\u2212", "-"), ("d", "e"), ("D", "e")):
        cells = pc.replace_substring(cells, written, plain)
    return _as_floats(cells)


def _decimal_mark(table: Table, label: str, strict: bool) -> str:
    """A cell such as 1,5 or 0.125 shows the mark. One such as 1,234 could be read either way."""
    if table.options.decimal:
        return table.options.decimal
    doubtful: tuple[int, str] | None = None
    for first, raw in table.raw_cells(label):
        marked = pc.or_(pc.match_substring(raw, "."), pc.match_substring(raw, ","))
        rows = pc.indices_nonzero(marked)
        for part in (rows[:20], rows) if len(rows) else ():
            cells = table.cleaned(raw.take(part))
            point, comma = (pc.match_substring_regex(cells, it) for it in _PATTERNS.values())
            if (at := first_true(pc.xor(point, comma))) >= 0:
                mark = "." if point[at].as_py() else ","
                # One stray 1,5 must not turn a column of 1.234 into thousands.
                grouped = pc.and_(pc.and_(point, comma), pc.match_substring(cells, _OTHER[mark]))
                if strict and grouped.true_count > pc.xor(point, comma).true_count:
                    raise _either_mark(table, label, first + part[first_true(grouped)].as_py())
                return mark
            if not doubtful and (at := first_true(point)) >= 0:
                doubtful = first + part[at].as_py(), "." if "." in cells[at].as_py() else ","
    if not doubtful or not strict:
        return doubtful[1] if doubtful else "."
    row, written = doubtful
    # Semicolons are the separator where a point may group thousands.
    if written == "." and table.separator in (",", " ", None):
        return written
    elsewhere = _marks_shown(table)
    if elsewhere == {written}:
        return written
    cell = f"{table.quote(row, [label])} in column '{label}'"
    # Between semicolons a comma is too likely a decimal one for another column to overrule it.
    if len(elsewhere) == 1 and (written, table.separator) != (",", ";"):
        table.notice(f"{cell} is read as thousands, as other columns suggest; see --decimal")
        return _OTHER[written]
    whole = [each for each in table.sample(label) if "." not in each]
    could_group = any(table.separator == ";" or len(each.lstrip("-")) == 3 for each in whole)
    if written == "." and not elsewhere and not could_group:
        if table.separator == ";":
            table.notice(f"{cell} is read with a decimal point; see --decimal")
        return written
    raise _either_mark(table, label, row)


def _either_mark(table: Table, label: str, row: int) -> InputError:
    return table.fault(
        row,
        f"{table.quote(row, [label])} in column '{label}' could have decimals or thousands; "
        "give --decimal point or --decimal comma",
    )


def _marks_shown(table: Table) -> set[str]:
    if table.decimal_marks is None:
        readings = (
            [mark for mark, pattern in _PATTERNS.items() if re.match(pattern, cell)]
            for label in table.columns
            if table.is_text(label) and is_numeric(table, label)
            for cell in table.sample(label)
        )
        table.decimal_marks = {marks[0] for marks in readings if len(marks) == 1}
    return table.decimal_marks
