"""Finds the title, the names, the units and the start of the data in a table's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from monitor.files.cells import (
    PADDING,
    TIME_NAMES,
    bare_name,
    is_clock,
    is_half_day,
    is_missing,
    is_stamp,
    is_value,
    names_a_time,
)
from monitor.files.options import HeadingTest
from monitor.names import known_unit

# A line number, and the cells on it.
Row = tuple[int, list[str]]

HEAD_ROWS = 2000
_ENOUGH_DATA_ROWS = 120
# More rows of numbers than this above a row of names are data, not part of a title.
_NUMERIC_TITLE_ROWS = 5
_TELLING_CHARACTERS = 500
_NO_UNIT = {"-", "--", "TS", "RN", "n/a", "N/A", "none", "unitless", "1"}
_TIME_UNIT = re.compile(r"(?i)ts|rn|yr|mo|dy|mn|utc|gmt|-+|%|[ymdhst]{2,4}([-/:. ][ymdhst]+)+")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    units: list[str]
    title: list[str]
    # The first cell of each row between the names and the data that gives no units.
    passed_over: list[str]
    # Every row above the data, as `plain` gives it, so that a repeat can be known.
    heading: set[tuple[str, ...]]
    names_row: tuple[str, ...] | None
    first_line: int
    value_columns: list[int]
    # How well this way of cutting the lines explains them. More is better.
    fit: tuple[bool, bool, float]


def plain(cells: Sequence[str]) -> tuple[str, ...]:
    """Cells with no padding, no comment mark in front and no empty ones at the end."""
    trimmed = [cell.strip(PADDING)[:_TELLING_CHARACTERS] for cell in cells]
    if trimmed and trimmed[0].startswith(("#", "%")) and not is_missing(trimmed[0]):
        trimmed[0] = trimmed[0].lstrip("#% ")
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return tuple(trimmed)


@dataclass(frozen=True)
class _Line:
    number: int
    cells: tuple[str, ...]
    width: int
    values: frozenset[int]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def is_labelled(self) -> bool:
        return 0 not in self.values and not is_missing(self.cells[0])

    @property
    def names_a_time(self) -> bool:
        return any(names_a_time(cell) for cell in self.cells if len(cell) < 80)

    @property
    def holds_units(self) -> bool:
        cells = [cell for cell in self.cells if cell]
        return 2 * sum(map(_is_unit, cells)) > len(cells)


def _is_unit(cell: str) -> bool:
    if re.fullmatch(r"[kM]?W/m\^?[2²]?", cell):
        return True
    return cell.startswith(("(", "[")) or bool(known_unit(cell) or _TIME_UNIT.fullmatch(cell))


def find_layout(
    rows: Sequence[Row], spaced: bool = False, is_heading: HeadingTest | None = None
) -> Layout | None:
    """None if no row holds data. In a `spaced` table, one name may be cut into several cells."""
    lines = _classified(rows, spaced)
    body = [line for line in lines if line.values][-_ENOUGH_DATA_ROWS // 2 :]
    if not body:
        return None
    # Weighted, so that the many short rows of a title do not outvote a few rows of data.
    weights = Counter[int]()
    for at, line in enumerate(body):
        weights[line.width] += len(line.values) * (3 if 0 in line.values else 1) * (len(body) + at)
    width = weights.most_common(1)[0][0]
    body = [line for line in body if line.width == width]
    seen = Counter(at for line in body for at in line.values)
    columns = sorted(at for at, count in seen.items() if 3 * count >= max(seen.values()))

    def is_data(line: _Line) -> bool:
        enough = len(line.values) >= min(2, len(columns)) and line.width > columns[-1]
        return enough and columns[0] in line.values

    def could_name(line: _Line) -> bool:
        if line.values and not line.names_a_time:
            return False
        if spaced:
            return len(_spaced_names(line.cells, body[0].cells)) == width
        return line.filled >= max(len(columns) - 1, min(2, len(columns)))

    data = [at for at, line in enumerate(lines) if is_data(line)]
    if not data:
        data = [lines.index(body[0])]
    first = data[0]
    if not any(could_name(line) and line.names_a_time for line in lines[:first]):
        for at in data[: _NUMERIC_TITLE_ROWS + 1]:
            above = lines[max(first, at - 3) : at]
            rows_of_names = [it for it in above if could_name(it) and not it.values]
            # Settings such as `Serial,1234` can have the data's shape, but each begins with a word.
            settings = all(it.is_labelled for it in lines[first:at]) and not lines[at].is_labelled
            if any(it.names_a_time or settings for it in rows_of_names):
                first = at
                break

    settings_end = max((it.number for it in lines[:first] if it.values), default=0)
    candidates = [it for it in lines[:first] if could_name(it)]
    known = [it for it in candidates if is_heading and is_heading(it.cells)]
    header = _names_line(known or candidates, settings_end)
    if header is None and first and not (last := lines[first - 1]).values and not last.cells[0]:
        header = last if len(last.cells) == width else None  # pandas leaves its index unnamed
    matched = header is not None and len(header.cells) > columns[-1] - spaced
    if header is None and first and lines[first - 1].filled > 1 and lines[first - 1].names_a_time:
        header = lines[first - 1]  # too short for the data, which is then refused for it
    names, units = [""] * width, [""] * width
    if header:
        names = _spaced_names(header.cells, body[0].cells) if spaced else list(header.cells)
        names += [""] * (not spaced and header.width - len(names))
        at = lines.index(header)
        if at and not spaced and not lines[at - 1].values and lines[at - 1].filled > 1:
            names = _with_groups(names, lines[at - 1].cells)
        below = lines[at + 1 : first]
        count = next((at for at, it in enumerate(below) if not _is_heading(it)), len(below))
        first += count - len(below)
        units = _units(below[:count], len(names), spaced)
    else:
        while first and columns[0] in lines[first - 1].values and lines[first - 1].width == width:
            first -= 1
        # A row of numbers whose first cell is damaged must not pass for a title.
        while first and lines[first - 1].width == width > 2 * (
            width - len(lines[first - 1].values)
        ):
            first -= 1
    return Layout(
        names,
        units,
        [" ".join(it.cells) for it in lines[:first] if not header or it.number < header.number],
        [
            it.cells[0]
            for it in lines[:first]
            if header and it.number > header.number and not it.holds_units
        ],
        {line.cells for line in lines[:first]},
        header.cells if header else None,
        lines[first].number,
        [at for at in columns if at < len(names)] or [0],
        (any(line.filled > 1 for line in body), matched, _share_explained(lines, width, spaced)),
    )


def _share_explained(lines: Sequence[_Line], width: int, spaced: bool) -> float:
    """The share of the digits in the last rows that lie in sound cells."""
    digits = explained = 0
    for line in lines[-_ENOUGH_DATA_ROWS // 2 :]:
        counts = [sum(map(str.isdigit, cell)) for cell in line.cells]
        digits += sum(counts)
        explained += sum(counts[at] for at in line.values) * (line.width == width)
    # Cut at its space, `2026-01-01 00:00:00,1` is sound too, so spaces must do clearly better.
    return explained / max(1, digits) * (0.8 if spaced else 1)


def _classified(rows: Sequence[Row], spaced: bool) -> list[_Line]:
    lines: list[_Line] = []
    data_rows = 0
    for number, raw in rows:
        is_comment = bool(raw) and raw[0].lstrip(PADDING)[:1] in ("#", "%")
        if spaced and is_comment and not raw[0].strip(PADDING + "#%"):
            raw = raw[1:]
        if not (cells := plain(raw)):
            continue
        values = frozenset(at for at, cell in enumerate(cells) if is_value(cell))
        if is_comment and not (cells and is_missing(cells[0])):
            values = frozenset()
        lines.append(_Line(number, cells, len(raw), values))
        # Only in a run, since the settings in a long title are numbers too.
        alike = bool(values) and len(lines) > 1 and lines[-2].width == len(raw)
        data_rows = data_rows + 1 if alike and (0 in values or len(values) > 1) else 0
        if data_rows >= _ENOUGH_DATA_ROWS:
            break
    return lines


def _names_line(candidates: list[_Line], settings_end: int) -> _Line | None:
    """The last row that names a time, or else the last of words that are not units."""
    return max(
        candidates,
        key=lambda line: (
            not line.holds_units or line is candidates[0],
            not line.values,
            line.number > settings_end,
            any(names_a_time(it) and not _is_unit(it) for it in line.cells if len(it) < 80),
            line.number,
        ),
        default=None,
    )


def _with_groups(names: list[str], above: Sequence[str]) -> list[str]:
    """The row above lends a name where there is none, and a group where two are alike."""
    uses, group, joined = Counter(names), "", []
    for name, upper in zip(names, chain(above, repeat("")), strict=False):
        group = upper or group
        joined.append(f"{group} {name}" if name and uses[name] > 1 else name or upper)
    return joined


def _is_heading(line: _Line) -> bool:
    """Whether a row between the names and the first sound row of data describes the columns."""
    return not line.values or (line.holds_units and 0 not in line.values)


def _units(below: Sequence[_Line], width: int, spaced: bool) -> list[str]:
    def known(line: _Line) -> int:
        return sum(bool(known_unit(cell.strip("()[]"))) for cell in line.cells)

    fitting = [it for it in below if len(it.cells) == width or not spaced]
    line = max((it for it in fitting if it.holds_units or known(it)), key=known, default=None)
    cells = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", it).strip() for it in (line.cells if line else ())]
    units = ["" if cell in _NO_UNIT or not cell.strip("-") else cell for cell in cells]
    return (units + [""] * width)[:width]


def _spaced_names(cells: Sequence[str], data: Sequence[str]) -> list[str]:
    """Rejoin `Thrust (kN)`, and give a name to each part of a stamp that a space divides."""
    names: list[str] = []
    for cell in cells:
        unclosed = names and max(map(names[-1].rfind, "([")) > max(map(names[-1].rfind, ")]"))
        if names and (unclosed or cell.startswith(("(", "["))):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    if len(cells) == len(data) != len(names):
        return list(cells)
    halves = [at for at in range(1, len(data)) if is_half_day(data[at]) and is_clock(data[at - 1])]
    for at in range(1, len(data)):
        if not at <= len(names) < len(data):
            break
        if at in halves:
            names.insert(at, "AM/PM")
        elif is_stamp(data[at - 1]) and is_clock(data[at]):
            # A clock that has its own name must not push the other names along.
            is_named = at < len(names) and bare_name(names[at]) in TIME_NAMES
            if not is_named and len(names) + len(halves) < len(data):
                names.insert(at, "time of day")
    return names
