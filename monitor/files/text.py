"""Delimited text: its encoding, its separator and its cells, a block at a time."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from monitor.files.body import Body
from monitor.files.cells import PADDING, is_clock, is_number, is_stamp, is_value
from monitor.files.layout import HEAD_ROWS, Layout, Row, find_layout
from monitor.files.opening import Source
from monitor.files.options import ReadOptions
from monitor.files.tables import MOST_COLUMNS, Table, check_width
from processors.errors import InputError

LONGEST_LINE = 1_000_000
BLOCK_CHARACTERS = 4_000_000
_HEAD_CHARACTERS = 1_500_000
_SEPARATORS = "\t;,| "
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LINES_IN_A_CELL = 100
_ROWS_THAT_SHOW_A_FORMAT = 10


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def read_text(source: Source, options: ReadOptions) -> Table:
    path = source.path
    blocks = _blocks(source, options)
    _, head = next(blocks, (1, ""))
    if not head.strip():
        raise InputError(f"{path}: is empty; export it again")
    separator, layout = _dialect(path, head, options)
    body = Body(path, options, layout, separator)
    data = head.split("\n", layout.first_line - 1)[-1]
    for line, text in chain([(layout.first_line, data)], blocks):
        if not text.endswith("\n"):
            whole, newline, last = text.rpartition("\n")
            if _is_cut(last, whole[-50_000:].split("\n")[1:], separator):
                body.leave_out_cut(line + text.count("\n"), last)
                text = whole + newline
        _add_block(path, body, line, _squeezed(text) if separator == " " else text, separator)
        source.report_position()
    table = body.finish()
    if not options.encoding and any(
        label not in source.head.decode("utf-8", "replace") and b"\0" not in source.head[:200]
        for label in layout.names
        if re.search(r"[^\x00-\x7f°µ²³]", label)
    ):
        table.notice("is not UTF-8, so its names are read as Windows-1252; see --encoding")
    return table


def _encoding(source: Source, options: ReadOptions) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if source.head.startswith(mark):
            return encoding
    if options.encoding:
        return options.encoding
    head = source.head[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(
            f"{source.path}: not text, xlsx, Parquet, TDMS, PD0 or AD2CP; export it as CSV"
        )
    return "utf-8"


def _blocks(source: Source, options: ReadOptions) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first."""
    encoding = _encoding(source, options)
    errors = "windows-1252" if encoding == "utf-8" else "replace"
    reader = io.TextIOWrapper(source.stream, encoding, errors)
    line = 1
    try:
        text = reader.read(max(BLOCK_CHARACTERS, _HEAD_CHARACTERS)).removeprefix("\ufeff")
        while text:
            text += reader.readline(LONGEST_LINE + 1)
            quotes = text.count('"')
            for _ in range(_LINES_IN_A_CELL):
                if quotes % 2 == 0:
                    break
                text += (more := reader.readline(LONGEST_LINE + 1))
                quotes += more.count('"')
            following = reader.read(BLOCK_CHARACTERS)
            if not following:
                text = text.rstrip("\0\x1a")  # what a card holds after a loss of power
            _check_line_lengths(source.path, line, text)
            yield line, text
            line += text.count("\n")
            text = following
    except UnicodeError as error:
        raise InputError(f"{source.path}: is not {encoding} ({error}); see --encoding") from None
    finally:
        reader.close()


def _check_line_lengths(path: Path, line: int, text: str) -> None:
    at = 0
    while len(text) - at > LONGEST_LINE:
        end = text.rfind("\n", at, at + LONGEST_LINE + 1)
        if end < 0:
            line += text.count("\n", 0, at)
            raise InputError(
                f"{path}, line {line}: is over {LONGEST_LINE:,} characters long; "
                "put each time in a row of its own"
            )
        at = end + 1


def _dialect(path: Path, head: str, options: ReadOptions) -> tuple[str, Layout]:
    """The separator under which the first lines make the best table."""
    lines = head[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)
    if len(lines) > HEAD_ROWS or len(head) > _HEAD_CHARACTERS:
        lines.pop()
    head = "\n".join(lines)
    declared = re.match(r'(?i)"?sep=([^\w\n"])', head)
    separators = options.separator or (declared and declared[1].isascii() and declared[1])
    layouts, widest = {}, 0
    for separator in separators or [it for it in _SEPARATORS if it in head] or ",":
        rows = _head_rows(_squeezed(head) if separator == " " else head, separator)
        if (width := max((len(cells) for _, cells in rows[-2:]), default=0)) > 2 * MOST_COLUMNS:
            widest = max(widest, width)
        elif layout := find_layout(rows, separator == " ", options.is_heading):
            layouts[separator] = layout
    if not any(layout.fit[1] for layout in layouts.values()):
        check_width(path, widest)
    if not separators and not any(layout.fit[0] for layout in layouts.values()):
        single = find_layout(_head_rows(head, "\x1f"))
        layouts |= {"\x1f": single} if single else {}
    if not layouts:
        raise InputError(
            f"{path}: has no rows of data; it needs times and numbers within its first "
            f"{HEAD_ROWS:,} lines, and --separator if that is an unusual one"
        )
    return max(layouts.items(), key=lambda item: item[1].fit)


def _head_rows(text: str, separator: str) -> list[Row]:
    """A title may hold a stray quote, which must not swallow the lines after it."""
    lines = text.split("\n")
    rows, at = [], 0
    while at < len(lines):
        cells, count = lines[at].split(separator), 1
        if '"' in lines[at]:
            rest = (line + "\n" for line in islice(lines, at, at + 4))
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
            try:
                quoted = next(reader)
                if reader.line_num < 4 and not _swallows_rows(quoted, separator):
                    cells, count = quoted, reader.line_num
            except csv.Error:
                pass
        rows.append((at + 1, cells))
        at += count
    return rows


def _squeezed(text: str) -> str:
    """With one space for each run of blanks, and none at the ends of a line."""
    raw = np.frombuffer(b"\n" + text.encode().replace(b"\t", b" "), np.uint8)
    needless = (raw[1:] == 32) & ((raw[:-1] == 32) | (raw[:-1] == 10))
    squeezed: bytes = raw[1:][~needless].tobytes()
    return squeezed.replace(b" \n", b"\n").rstrip(b" ").decode()


def _add_block(path: Path, body: Body, line: int, text: str, separator: str) -> None:
    count = text.count("\n") + (not text.endswith("\n"))
    if columns := _even_columns(text, separator, body.width, count):
        body.add_columns(np.arange(line, line + count), columns, {})
    else:
        body.add_rows(_rows(path, line, text, separator))


def _even_columns(text: str, separator: str, width: int, lines: int) -> list[pa.Array] | None:
    """The quick way, for a block in which every line is one row of the full width."""
    names = list(map(str, range(width)))
    content = text.encode()
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(content) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [it.combine_chunks() for it in cells.columns] if len(cells) == lines else None


def _rows(path: Path, first_line: int, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            following = first_line + reader.line_num
            if following > line + 1 and _swallows_rows(cells, separator):
                raise csv.Error
            if cells:
                yield line, cells
            line = following
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quote is not closed, or a cell is over "
            f"{csv.field_size_limit():,} characters long; mend that cell"
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(is_value(line.split(separator)[0].strip(PADDING)) for line in inner_lines)


def _is_cut(last: str, earlier: list[str], separator: str) -> bool:
    """Whether a last line with no line end stops inside its last cell."""

    def last_cell(line: str) -> str:
        return (line.rstrip() if separator == " " else line).rpartition(separator)[2].strip()

    def ending(cell: str) -> int:
        return len(re.sub(r"^[-+]?\d*(?=[.,]|$)", "", cell))

    cell = last_cell(last)
    if cell.count('"') == 1 and last.count('"') % 2 and cell.startswith('"'):
        return True
    cells = list(map(last_cell, earlier[-500:]))
    stamps = [it for it in cells if is_stamp(it) or is_clock(it)]
    if len(stamps) >= _ROWS_THAT_SHOW_A_FORMAT:
        return len(cell) < min(map(len, stamps))
    numbers = list(filter(is_number, cells))
    if len(numbers) < _ROWS_THAT_SHOW_A_FORMAT or not re.fullmatch(
        r"[-+\d.,]+([eE][-+\d]*)?", cell
    ):
        return False
    if not is_number(cell):
        return bool(is_number(cell + "0"))
    if any(map(ending, numbers)):
        return ending(cell) < min(map(ending, numbers))
    return len(cell) < min(map(len, numbers))
