"""Finds the column, or the columns, that hold a table's times."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow as pa

from monitor.files.cells import (
    TIME_NAMES,
    bare_name,
    is_clock,
    is_half_day,
    is_number,
    is_stamp,
    names_a_time,
    words_of,
)
from monitor.files.tables import Table
from monitor.names import known_unit
from processors.errors import InputError
from processors.samples import Floats

# A label for each role: "stamp", "date", "clock", "half" (AM or PM), "number", or one of PARTS.
TimeColumns = dict[str, str]

PARTS = {
    "year": ("year", "yyyy", "yy", "yr", "jahr"),
    "month": ("month", "mm", "mo", "mon", "monat"),
    "day": ("day", "dd", "dy", "tag"),
    "day_of_year": ("doy", "day_of_year", "jday", "julian_day", "yday"),
    "hour": ("hour", "hh", "hr", "stunde"),
    "minute": ("minute", "mm", "mn", "min", "mi"),
    "second": ("second", "ss", "sec", "seconds", "sekunde"),
    "millisecond": ("millisecond", "milliseconds", "ms", "msec"),
}
_RANGES = {"year": (1900, 2199), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
_RANGES |= {"minute": (0, 59), "second": (0, 60)}
_EPOCH_1985_S = 473_385_600
_TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d")
_COMPACT = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d([0-6]\d(\.\d+)?)?)?)?"
)
_AFTER_MIDNIGHT = re.compile(r"[ T_-](?!0?0:00(:00(\.0+)?)?$)\d{1,2}:|\d{4}.\d\d.\d\d.\d\d$")


class NoTimeColumnError(InputError):
    pass


def find_time_columns(table: Table) -> TimeColumns:
    labels = list(table.columns)
    if wanted := table.options.time:
        names = [wanted] if table.matches(wanted, labels) else wanted.split(",")
        columns = _chosen(table, [table.find(it.strip(), labels, "--time COLUMN") for it in names])
    else:
        columns = _found(table)
    if "clock" in columns or "stamp" in columns:
        columns |= _following_parts(table, columns, ["millisecond"])
    for label, following in pairwise(labels):
        cells = table.sample(following) if label in columns.values() else []
        if cells and all(map(is_half_day, cells)):
            columns["half"] = following
    return columns


def given_time_unit(table: Table, label: str) -> str | None:
    return table.options.units.get("time") or table.options.units.get(label)


def time_unit(table: Table, label: str) -> str | None:
    """As an option, the heading or a word in the name gives it."""
    if given := given_time_unit(table, label):
        return known_unit(given) or given
    hints = (table.units[label] or "", *words_of(f"{label} {table.units[label] or ''}"))
    return next((unit for it in hints if (unit := known_unit(it)) in _TIME_UNITS), None)


def _kind(table: Table, label: str) -> str:
    sample = table.sample(label)[:50]
    if not sample:
        return "empty"

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    if pa.types.is_timestamp(table.columns[label].kind):
        return "stamp" if any(map(_AFTER_MIDNIGHT.search, table.sample(label))) else "date"
    if names_a_time(label) and all(map(_COMPACT.fullmatch, sample)):
        return "date" if len(sample[0]) == 8 else "stamp"
    if mostly(is_number) and not mostly(is_stamp):
        return "number"
    if mostly(is_stamp):
        has_clock = any(_AFTER_MIDNIGHT.search(it) or len(it) > 23 for it in table.sample(label))
        return "stamp" if has_clock or re.match(r"\d{8}\D", sample[0]) else "date"
    return "clock" if mostly(is_clock) else "text"


def _chosen(table: Table, labels: list[str]) -> TimeColumns:
    kinds = [_kind(table, label) for label in labels]
    if len(labels) > 2 or (len(labels) == 2 and _holds_part(table, labels[0], "year")):
        if kinds[0] == "date":
            return {"date": labels[0]} | dict(zip(list(_RANGES)[3:], labels[1:], strict=False))
        named = _named_parts(table, labels)
        return named if len(named) == len(labels) else dict(zip(_RANGES, labels, strict=False))
    if len(labels) == 2:
        return {"date": labels[0], "clock": labels[1]}
    others = {"date": "clock", "clock": "date"}
    if kinds[0] in others:
        partners = [it for it in table.columns if _kind(table, it) == others[kinds[0]]]
        if len(partners) == 1:
            return {kinds[0]: labels[0], others[kinds[0]]: partners[0]}
    return {kinds[0] if kinds[0] in ("number", "clock") else "stamp": labels[0]}


def _found(table: Table) -> TimeColumns:
    kinds = {label: _kind(table, label) for label in table.columns}
    ranked = sorted(kinds, key=_rank)

    def of_kind(kind: str) -> list[str]:
        return [label for label in ranked if kinds[label] == kind]

    stamps, dates, clocks = of_kind("stamp"), of_kind("date"), of_kind("clock")
    counts = [it for it in of_kind("number") if _counts_time(table, it)]
    counts.sort(key=lambda label: not _is_epoch(table, label))
    # A column that repeats the time of the start or of the export is not the rows' time.
    stamps = [it for it in stamps if len(set(table.sample(it))) > 1] or stamps * (not counts)
    if stamps and (names_a_time(stamps[0]) or not (counts or (dates and clocks))):
        return {"stamp": _first_of(table, stamps)}
    if dates and clocks:
        return {"date": _first_of(table, dates), "clock": _first_of(table, clocks)}
    parts = _named_parts(table, list(table.columns))
    if parts:
        clocks += [it for it in of_kind("number") if bare_name(it) in ("hhmm", "hhmmss")]
        return parts | ({"clock": clocks[0]} if clocks and "hour" not in parts else {})
    if dates and (hours := _following_parts(table, {"date": dates[0]}, list(_RANGES)[3:])):
        return {"date": dates[0]} | hours
    serial_dates = [it for it in counts if bare_name(it) in ("date", "datum")]
    others = [it for it in counts if it not in serial_dates]
    if others and (_is_epoch(table, others[0]) or time_unit(table, others[0])):
        return {"number": _first_of(table, others)}
    if (dates or serial_dates) and (times := clocks or others):
        return {"date": (dates or serial_dates)[0], "clock": times[0]}
    if counts:
        return {"number": _first_of(table, counts)}
    if dates or clocks:
        return {"stamp": dates[0]} if dates else {"clock": clocks[0]}
    for label in ranked:  # so that the message points at a cell
        if bare_name(label) in TIME_NAMES and kinds[label] == "text":
            return {"stamp": label}
    if "column 1" in kinds and (guessed := _unnamed(table, kinds)):
        roles = ", ".join(f"{it} as the {role}" for role, it in guessed.items())
        table.notice(f"names no time column; taking {roles.replace('number', 'time')}; see --time")
        return guessed
    raise NoTimeColumnError(
        f"{table.path}: found no time column among {', '.join(list(kinds)[:12])}; "
        "name it with --time, or give the sampling rate with --rate"
    )


def _rank(label: str) -> tuple[bool, int]:
    name = bare_name(label)
    likelihood = TIME_NAMES.index(name) if name in TIME_NAMES else 99 - names_a_time(label)
    return not {"utc", "gmt"} & set(words_of(label)), likelihood


def _first_of(table: Table, labels: list[str]) -> str:
    if len(labels) > 1:
        table.notice(f"times are taken from '{labels[0]}', not '{labels[1]}'; see --time")
    return labels[0]


def _numbers(table: Table, label: str) -> Floats:
    values = []
    for cell in table.sample(label):
        with suppress(ValueError):
            values.append(float(cell.replace(",", ".")))
    return np.array([it for it in values if abs(it) < 1e30])


def _is_epoch(table: Table, label: str) -> bool:
    values = _numbers(table, label)
    return bool(len(values) and np.median(values) >= _EPOCH_1985_S)


def _counts_time(table: Table, label: str) -> bool:
    """`T` may be a temperature and `rise_time` a measurement, so they must behave like a time."""
    if not names_a_time(label) or bare_name(label) in PARTS["year"]:
        return False
    if bare_name(label) in TIME_NAMES and (bare_name(label) != "t" or label[0] == "t"):
        return True
    if bare_name(label) == "t" and table.units[label] and not time_unit(table, label):
        return False
    steps = np.diff(_numbers(table, label))
    return _is_epoch(table, label) or bool(len(steps) and (steps > 0).all())


def _named_parts(table: Table, labels: list[str]) -> TimeColumns:
    def first_named(part: str, taken: TimeColumns) -> TimeColumns:
        found = [it for it in labels if _part_name(it) in PARTS[part] and it not in taken.values()]
        # Where both are there, MM is the month and mm the minute.
        found.sort(key=lambda label: label == "mm" and part == "month")
        return {part: found[0]} if found else {}

    parts: TimeColumns = {}
    for part in ("year", "month", "day"):
        parts |= first_named(part, parts)
    if len(parts) < 3:
        parts = first_named("year", {}) | first_named("day_of_year", {})
        if len(parts) < 2:
            return {}
    return parts | _following_parts(table, parts, list(PARTS)[4:])


def _part_name(label: str) -> str:
    return bare_name(re.sub(r" #\d+$", "", label))


def _following_parts(table: Table, taken: TimeColumns, wanted: list[str]) -> TimeColumns:
    """Each must stand beside a column already taken, since `min` is also a statistic."""
    labels, parts = list(table.columns), dict(taken)
    for part in wanted:
        beside = {b for a, b in pairwise(labels) if a in parts.values()}
        found = [
            label
            for label in labels
            if _part_name(label) in PARTS[part] and label not in parts.values()
            if label in beside or _part_name(label) == part
        ]
        if not found or (part == "millisecond" and not _is_millisecond(table, parts, found[0])):
            break
        parts[part] = found[0]
    return {part: label for part, label in parts.items() if part not in taken}


def _is_millisecond(table: Table, parts: TimeColumns, label: str) -> bool:
    values = _numbers(table, label)
    seconds = table.sample(parts.get("second") or parts.get("clock") or parts["stamp"])
    has_decimals = any(re.search(r"(^|:)\d+[.,]0*[1-9]\d*(\D|$)(?!\d\d)", it) for it in seconds)
    return not has_decimals and bool(len(values) and values.min() >= 0 and values.max() < 1000)


def _holds_part(table: Table, label: str, part: str) -> bool:
    values, (low, high) = _numbers(table, label), _RANGES[part]
    whole = part in ("hour", "second") or not (values % 1).any()
    return bool(len(values) and whole and low <= values.min() and values.max() <= high)


def _unnamed(table: Table, kinds: dict[str, str]) -> TimeColumns:
    """Year, month, day and on until the rows differ, or else a first column of times."""
    labels = list(table.columns)
    for at in range(min(len(labels), 4)):
        parts: TimeColumns = {}
        for part, label in zip(_RANGES, labels[at:-1], strict=False):
            rows = list(zip(*map(table.sample, parts.values()), strict=False))
            distinct = len(parts) >= 3 and len(set(rows)) == len(rows)
            if (distinct and len(set(table.sample(label))) > 1) or not _holds_part(
                table, label, part
            ):
                break
            parts[part] = label
        if len(parts) >= 3:
            return parts
    first = labels[0]
    if kinds[first] != "number" or len(labels) < 2:
        return {}
    steps = np.diff(_numbers(table, first))
    # Whole steps could as well be a count of rows, or milliseconds.
    even = len(steps) > 1 and 0 < steps.max() < min(1, 1.1 * steps.min())
    return {"number": first} if even or _is_epoch(table, first) else {}
