"""The zone that a file names, and clock times in a zone as UTC."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from monitor.files import ndbc
from monitor.files.cells import bare_name
from monitor.files.spool import batches
from monitor.files.tables import Table
from monitor.sources.stamps import find_zone
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE
from processors.samples import Times

# Hours east of Greenwich. CST, IST and AST are left out, since each names several zones.
_ABBREVIATIONS = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "BST": 1,
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "ADT": -3,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
    "AKDT": -8,
    "AKST": -9,
    "HST": -10,
}
_OFFSET = r"([+-])(\d{1,2})(?::?([0-5]\d))?"
# "UTC - 5 hours" is an offset, but "UTC - 10 minute averages" is not.
_DASH_OR_MINUS = r" [-\u2013] \d+[ -]?[A-Za-z]{2}"
_NAMED = re.compile(
    # Windows names a zone that keeps summer time by its winter offset. UTC+5.5 could be 5:50.
    r"(?P<inexact>GMT Standard Time|\((?:UTC|GMT)[+-]\d\d:\d\d\) [A-Z][a-z]"
    rf"|(?i:UTC|GMT)(?:[+-]\d+[.,]\d|{_DASH_OR_MINUS}))"
    r"|(?P<region>(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)"
    r"(?:/[A-Za-z_]+(?:[+-]\d+)?)+)"
    rf"|(?<![A-Za-z])(?P<fixed>(?i:UTC|GMT)(?:{_OFFSET})?|[+-][01]\d:\d\d|(?<=\()[+-]\d{{4}})"
    r"(?![A-Za-z\d])"
    rf"|(?<![A-Za-z])(?P<short>(?i:{'|'.join(it for it in _ABBREVIATIONS if len(it) > 2)}))"
    r"(?![A-Za-z])"
    r"|(?<![A-Za-z])(?P<local>(?i:local|lokal|ortszeit|(?:standard|daylight|summer) time)"
    r"|LST|LDT|LT|CST|IST|AST)"
)
_ABOUT_THE_ZONE = re.compile(
    r"(?i)time ?_?zone|zeitzone|\btz\b|\b(times?|stamps) (are|is|in)\b|\ball times|utc.offset"
)
_ZONE_COLUMN = re.compile(r"time_?zone|tz(_cd)?|(utc|gmt|tz)_?offset")
_LOOSE_OFFSET = re.compile(
    rf"(?i)(UTC|GMT)(?!{_DASH_OR_MINUS})(?:.offset)?[ _:=]*(?:(\+|plus)|[-\u2212\u2013]|minus)[ _]*"
    r"(\d+(?::\d\d)?)(?:[.,]0+(?!\d))?(?: ?h(?:ou)?r?s?(?![a-z]))?"
)


@dataclass(frozen=True)
class Zone:
    """`tz` is None where the file says that its times are local, but not where."""

    tz: tzinfo | None
    assumed: bool = False


def offset_minutes(text: str) -> int | None:
    """Of `Z`, `CEST`, `+01:00` or `UTC-5`."""
    match = re.fullmatch(rf"([A-Z]*) ?(?:{_OFFSET})?", text.strip().upper())
    if not match or (match[1] and match[1] not in _ABBREVIATIONS) or not any(match.groups()):
        return None
    if not match[2]:
        return 60 * _ABBREVIATIONS[match[1]]
    minutes = (60 * int(match[3]) + int(match[4] or 0)) * (-1 if match[2] == "-" else 1)
    return minutes if abs(minutes) <= 14 * 60 else None


def named_zone(name: str) -> tzinfo:
    """A region such as Europe/London, or else a fixed offset."""
    try:
        return UTC if name == "UTC" else find_zone(name)
    except InputError:
        if (minutes := offset_minutes(name)) is None:
            raise
        return timezone(timedelta(minutes=minutes))


def _mentions(text: str) -> list[re.Match[str]]:
    text = _LOOSE_OFFSET.sub(lambda it: f"{it[1]}{'+' if it[2] else '-'}{it[3]}", text)
    return list(_NAMED.finditer(re.sub(r"(?<=[Tt]ime)(?=[A-Z])", " ", text)))


def _lists_zones(table: Table) -> bool:
    """Such a column may give the zone of the stamps, or only that of the site."""
    return any(
        offset_minutes(cell) != 0 and cell.strip("0.:")
        for label in table.columns
        if _ZONE_COLUMN.fullmatch(bare_name(label))
        for cell in table.sample(label)
    )


def zone_of(table: Table, labels: Sequence[str]) -> Zone:
    """The zone of stamps that carry none. An exact one in their heading outranks --input-tz."""
    heading = " ".join(f"{label} {table.units[label] or ''}" for label in labels)
    about = (
        line[found.start() :] for line in table.title if (found := _ABOUT_THE_ZONE.search(line))
    )
    in_heading = _mentions(heading)
    mentions = in_heading or [each for line in about for each in _mentions(line)]
    # "Local time (UTC+1)" is exact, but "GMT/BST" names a zone only by its two halves.
    stated = {each.lastgroup: each for each in mentions}
    match = next((stated[it] for it in ("region", "fixed", "short") if it in stated), None)
    offsets = {offset_minutes(it[0]) for it in mentions if it.lastgroup in ("fixed", "short")}
    zone: tzinfo | None = None
    if match and match.lastgroup == "region":
        with suppress(InputError):
            zone = find_zone(match[0])
    elif match and len(offsets) == 1 and (minutes := offsets.pop()) is not None:
        zone = timezone(timedelta(minutes=minutes))

    given = table.options.zone
    if match and zone and (not given or (in_heading and match.lastgroup != "short")):
        if given and given != match[0]:
            table.notice(f"its times are headed {match[0]}, so --input-tz does not apply to it")
        elif zone != UTC or not in_heading:
            exactly = f" ({zone}, all year; see --input-tz)" * (match.lastgroup == "short")
            table.notice(f"times are read as {match[0]}{exactly}, which its header names")
        return Zone(zone)
    if given:
        return Zone(named_zone(given))
    if mentions or _lists_zones(table):
        return Zone(None, assumed=True)
    if ndbc.is_ndbc(table):
        return Zone(UTC)
    table.notice("times state no zone, so UTC is assumed; see --input-tz")
    return Zone(UTC, assumed=True)


def to_utc(table: Table, labels: Sequence[str], time: Times, zone: tzinfo) -> None:
    """Turn clock times, in the file's order, into UTC in place."""
    if isinstance(zone, timezone):
        time -= zone.utcoffset(None) // timedelta(minutes=1) * MINUTE
        return
    import pandas as pd  # slow to import, and the service should start quickly

    repeated, shifts = [], []
    for rows in batches(len(time)):
        minutes, position = np.unique(time[rows] // MINUTE * MINUTE, return_inverse=True)
        clock = pd.DatetimeIndex(minutes.view("datetime64[ns]"))
        readings = [
            clock.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
            for summer in (True, False)
        ]
        if (skipped := readings[0].isna()[position]).any():
            row = rows.start + int(skipped.argmax())
            raise table.fault(
                row,
                f"{table.quote(row, labels)} never happened in {zone}, whose clocks went forward "
                "then; check --input-tz, since many loggers keep one offset all year",
            )
        early, late = np.sort([it.as_unit("ns").to_numpy("int64") for it in readings], axis=0)
        time[rows] += (early - minutes)[position]
        twice = np.flatnonzero((late > early)[position])
        repeated.append(rows.start + twice)
        shifts.append((late - early)[position[twice]])
    _settle_repeated_hours(table, labels, time, np.concatenate(repeated), np.concatenate(shifts))


def _settle_repeated_hours(
    table: Table, labels: Sequence[str], time: Times, rows: Times, shifts: Times
) -> None:
    """These rows stand at the first of two readings. Move those that belong to the second."""
    if not len(rows):
        return
    forward = np.count_nonzero(time[1:] > time[:-1])
    backward = np.count_nonzero(time[1:] < time[:-1])
    by_time = np.argsort(time[rows], kind="stable")
    changes = np.split(by_time, np.flatnonzero(np.diff(time[rows[by_time]]) > DAY) + 1)
    in_order = min(forward, backward) - len(changes) <= max(forward, backward) / 100
    for change in changes:
        members, shift = np.sort(rows[change]), int(shifts[change[0]])
        first, last = int(members[0]), int(members[-1])
        before, hour, after = (
            time[max(first - 3, 0) : first],
            time[first : last + 1],
            time[last + 1 :],
        )
        after = after[:3]
        if backward > forward:
            before, hour, after = after[::-1], hour[::-1], before[::-1]
        turn = None
        if in_order and len(hour) == len(members):
            turn = _second_pass(before, hour, after, shift)
        if turn is not None:
            hour[turn:] += shift
        elif table.options.repeated_hour:
            time[members] += shift * (table.options.repeated_hour == "second")
        else:
            raise table.fault(
                first,
                f"{table.quote(first, labels)} came twice as the clocks went back, and the order "
                "of the rows does not show which is meant; put the rows in the order they were "
                "logged, or give --repeated-hour first or second",
            )


def _second_pass(before: Times, hour: Times, after: Times, shift: int) -> int | None:
    """Where, in the rows of a repeated hour, the clock has gone back."""
    if (np.diff(np.concatenate([before, hour[:1], after])) < 0).any():
        return None
    steps = np.diff(hour)
    if len(back := np.flatnonzero(steps < 0)):
        return int(back[0]) + 1 if len(back) == 1 else None
    if len(hour) == 2 and steps[0] == 0:
        return 1
    # One pass only. It is known if the record ends or begins in it, and runs on without a gap.
    if len(before) and not len(after) and hour[0] - before[-1] <= min(shift, HOUR):
        return len(hour) if _once_each(before, hour) else None
    if len(after) and not len(before) and after[0] - hour[-1] - shift <= min(shift, HOUR):
        return 0 if _once_each(after, hour) else None
    return None


def _once_each(neighbours: Times, hour: Times) -> bool:
    """False where both passes have been sorted together, so that only the hour repeats itself."""
    return bool(np.diff(hour).all() or not np.diff(neighbours).all())
