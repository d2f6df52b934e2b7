"""Dates and clock times in text, and whether the day or the month comes first."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.files import spool
from monitor.files.cells import DATE, MONTHS, WEEKDAY, YEAR_LAST
from monitor.files.tables import Table
from monitor.files.zones import offset_minutes
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.samples import Mask, Times

_CLOCK = (
    r"(?P<hour>\d{1,2})(?:(?P<minute>:\d{1,2}|\d\d)"
    r"(?:(?P<second>:\d{1,2}|\d\d)(?P<fraction>[.,]\d+|:\d{3})?)?)?"
    "[ \u202f]?"
    r"(?P<half>[ap]\.?m\.?)? ?(?P<zone>[a-z]{0,5} ?(?:[+-]\d{1,2}(?::?\d\d)?)?)"
)
_STAMP = rf"(?i)^{WEEKDAY}(?P<date>{DATE})(?:[T _,:-]{{1,3}}(?:{_CLOCK})?)?$"
_DURATION = (
    r"(?i)^(?:(?P<days>\d{1,4}) days )?"
    r"(?:(?P<hour>\d{1,4})(?P<minute>:\d{1,2})(?P<second>:\d{1,2})|(?P<seconds>\d{1,9}))"
    r"(?P<fraction>[.,]\d+|:\d{3})? ?(?P<half>[ap]\.?m\.?)?(?P<unit>sec)?$"
)
_REWRITES = {
    rf"(?i)^{YEAR_LAST}$": r"\1 \3 \2",
    r"^(\d{4})(\d\d)(\d\d)[T _-]?": r"\1-\2-\3 ",
    r"(\d[ T_]\d\d)[-.](\d\d)[-.](\d\d(?:\.\d+)?Z?)$": r"\1:\2:\3",
}
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day", "month", "year"
_HINTS = {
    r"(?i)\b(dd?|tt|jj)[-/.]mm?[-/.][yja]": DAY_FIRST,
    r"(?i)\bmm?[-/.]dd?[-/.]y": MONTH_FIRST,
    r"(?i)\byy[-/.]mm[-/.]dd": YEAR_FIRST,
}
_NO_DATE = -(10**6)
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
# Rows this close on either side of midnight show that the record runs on through it.
_UNBROKEN = 3 * HOUR

Batches = Callable[[], Iterator[tuple[int, pa.Array]]]


@dataclass(frozen=True)
class _Stamps:
    """A batch taken apart. Row by row, `date_index` points into the few distinct `dates`."""

    dates: list[str]
    date_index: Times
    clock: Times
    offset: Times
    zoned: Mask
    sound: Mask

    def days(self, order: str | None) -> Times:
        return np.array([day_number(it, order) for it in self.dates], np.int64)[self.date_index]


def read_stamps(
    table: Table, labels: Sequence[str], batches: Batches
) -> Iterator[tuple[Times, bool]]:
    """Batches of times, and whether they carry a zone and so are in UTC."""
    order, zoned = None, None
    for first, cells in batches():
        time = None
        for has_zone in (False, True) if zoned is None else (zoned,):
            if (time := _from_iso(cells, has_zone)) is not None:
                zoned = has_zone
                break
        if time is None:
            stamps = _take_apart(cells)
            if not order and any(_depends_on_order(it) for it in stamps.dates):
                order = _stated_order(table, labels) or _evident_order(table, labels, batches)
            zoned = bool(stamps.zoned[0]) if zoned is None else zoned
            days = stamps.days(order)
            # A stamp with no zone among stamps that have one, or the reverse, is not guessed at.
            sound = stamps.sound & (days != _NO_DATE) & (stamps.zoned == zoned)
            if not sound.all():
                raise unreadable(table, labels, first + int(sound.argmin()), order)
            time = days * DAY + stamps.clock - stamps.offset
        yield time, bool(zoned)


def read_clock(table: Table, label: str, first: int, cells: pa.Array) -> Times:
    """Hours, minutes and seconds that have no date."""
    parts = pc.extract_regex(cells, _DURATION)
    clock, sound = _clock(parts)
    has_hour, has_unit = (
        pc.binary_length(_digits(parts, it)).to_numpy() > 0 for it in ("hour", "unit")
    )
    sound &= has_hour != has_unit
    if not sound.all():
        raise unreadable(table, [label], first + int(sound.argmin()))
    return clock + _count(parts, "days") * DAY + _count(parts, "seconds") * SECOND


def check_none_swapped(table: Table, labels: Sequence[str], time: Times) -> None:
    """A spreadsheet of another locale swaps day and month, but only up to the 12th."""
    steps = (np.diff(time[it.start : it.stop + 1]) for it in spool.batches(len(time)))
    jumps = np.flatnonzero(np.concatenate([np.abs(it) > 20 * DAY for it in steps]))
    for row in jumps.tolist() if 4 * len(jumps) < len(time) else ():
        pair = time[row : row + 2].astype("datetime64[ns]").astype("datetime64[us]").tolist()
        one, other = (it.replace(month=it.day, day=it.month) if it.day <= 12 else it for it in pair)
        step = abs((other - one).total_seconds()) * SECOND
        if step <= _UNBROKEN and max(it.day for it in pair) > 12:
            raise table.fault(
                row + 1,
                f"{table.quote(row + 1, labels)} follows {table.quote(row, labels)}, so some dates "
                "have their day and month swapped, as a spreadsheet does; use the original file",
            )


def unreadable(
    table: Table, labels: Sequence[str], row: int, order: str | None = None
) -> InputError:
    reading = f" with the {order} first" if order else ""
    return table.fault(
        row,
        f"cannot read the time {table.quote(row, labels)}{reading}; write every time in one form, "
        "such as 2026-01-31T12:00:00Z, or name another column with --time",
    )


@lru_cache(maxsize=4096)
def day_number(text: str, order: str | None) -> int:
    """Days since 1970."""
    numbers = re.findall(r"\d+", text)
    month = next((number for start, number in MONTHS.items() if start in text.lower()), None)
    if len(numbers) + bool(month) != 3:
        return _NO_DATE
    if month:
        numbers.insert(1, str(month))
    if len(numbers[0]) == 4 or (order == YEAR_FIRST and len(numbers[2]) <= 2):
        year, month, day = map(int, numbers)
    elif month or order == DAY_FIRST:
        day, month, year = map(int, numbers)
    elif order == MONTH_FIRST:
        month, day, year = map(int, numbers)
    else:
        return _NO_DATE
    if max(map(len, numbers)) <= 2:
        year += 2000 if year < 70 else 1900
    try:
        days = (date(year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return _NO_DATE
    return days if _FIRST_YEAR <= year <= _LAST_YEAR else _NO_DATE


def _from_iso(cells: pa.Array, zoned: bool) -> Times | None:
    kind = pa.timestamp("ns", "UTC" if zoned else None)
    try:
        cells[:1].cast(kind)  # a cast that fails on every cell is slow
        return np.asarray(cells.cast(kind).cast(pa.int64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _take_apart(cells: pa.Array) -> _Stamps:
    for pattern, replacement in _REWRITES.items():
        if re.search(pattern, cells[0].as_py()):
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    parts = pc.extract_regex(cells, _STAMP)
    clock, sound = _clock(parts)
    dates, date_index = _distinct(parts, "date")
    zones, zone_index = _distinct(parts, "zone")
    offsets = [offset_minutes(zone) if zone.strip() else 0 for zone in zones]
    return _Stamps(
        dates,
        date_index,
        clock,
        np.array([it or 0 for it in offsets], np.int64)[zone_index] * MINUTE,
        np.array([bool(zone.strip()) for zone in zones])[zone_index],
        sound & (clock <= DAY + SECOND) & np.array([it is not None for it in offsets])[zone_index],
    )


def _distinct(parts: pa.Array, name: str) -> tuple[list[str], Times]:
    coded = pc.struct_field(parts, name).fill_null("").dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def _digits(parts: pa.Array, name: str) -> pa.Array:
    return pc.ascii_ltrim(pc.struct_field(parts, name).fill_null(""), ":.,")


def _count(parts: pa.Array, name: str) -> Times:
    return np.asarray(pc.ascii_lpad(_digits(parts, name), 1, "0").cast(pa.int64()).to_numpy())


def _clock(parts: pa.Array) -> tuple[Times, Mask]:
    hour, minute, second = (_count(parts, name) for name in ("hour", "minute", "second"))
    nine_digits = pc.utf8_slice_codeunits(pc.ascii_rpad(_digits(parts, "fraction"), 9, "0"), 0, 9)
    halves, half_index = _distinct(parts, "half")
    twelve = np.array([bool(it) for it in halves])[half_index]
    afternoon = np.array([it[:1].lower() == "p" for it in halves])[half_index]
    sound = parts.is_valid().to_numpy(zero_copy_only=False) & (minute < 60) & (second <= 60)
    sound &= ~twelve | (hour <= 12)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    return clock + nine_digits.cast(pa.int64()).to_numpy(), sound


def _depends_on_order(text: str) -> bool:
    return bool(text) and not re.match(r"\d{4}|.*[a-zA-Z].*\d{4}", text)


def _stated_order(table: Table, labels: Sequence[str]) -> str | None:
    options = table.options
    if options.year_first:
        return YEAR_FIRST
    if options.day_first is not None:
        return DAY_FIRST if options.day_first else MONTH_FIRST
    headings = (f"{it} {table.units[it] or ''}".replace("_", " ") for it in labels)
    text = " ".join((*headings, *table.title))
    hinted = [order for pattern, order in _HINTS.items() if re.search(pattern, text)]
    return hinted[0] if len(hinted) == 1 else None


def _evident_order(table: Table, labels: Sequence[str], batches: Batches) -> str:
    """The only order in which every date exists, or else the one that joins the days up."""
    orders = [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
    spans: dict[str, tuple[int, int]] = {}
    for first, cells in batches():
        stamps = _take_apart(cells)
        wrong = {it: np.flatnonzero(stamps.days(it) == _NO_DATE) for it in orders}
        if not (orders := [it for it in orders if not len(wrong[it])]):
            best = max(wrong, key=lambda it: wrong[it][0])
            raise unreadable(table, labels, first + int(wrong[best][0]), best)
        if len(orders) == 1:
            return orders[0]
        earliest, latest = np.full(len(stamps.dates), DAY), np.zeros(len(stamps.dates), np.int64)
        np.minimum.at(earliest, stamps.date_index, stamps.clock)
        np.maximum.at(latest, stamps.date_index, stamps.clock)
        for text, low, high in zip(stamps.dates, earliest.tolist(), latest.tolist(), strict=True):
            known = spans.get(text, (low, high))
            spans[text] = min(low, known[0]), max(high, known[1])

    readings = {tuple(day_number(text, it) for text in spans): it for it in reversed(orders)}
    orders = [it for it in orders if it in readings.values()]
    if len(orders) == 1:
        return orders[0]
    example = table.quote(0, labels)
    options = " or ".join(f"--{it}-first" for it in orders)
    joined = [it for it in orders if 2 * _midnights_crossed(spans, it) >= max(1, len(spans) - 1)]
    usual = [it for it in orders if it != YEAR_FIRST]
    if len(joined) == 1:
        order, reason = joined[0], "only then does the record run on through midnight"
    elif len(usual) == 1:
        order, reason = usual[0], "a year of two digits usually comes last"
    else:
        raise table.fault(0, f"{example} could have its day or its month first; give {options}")
    table.notice(f"{example} is read with the {order} first, since {reason}; {options} settles it")
    return order


def _midnights_crossed(spans: dict[str, tuple[int, int]], order: str) -> int:
    times = sorted(
        (day_number(text, order) * DAY + low, day_number(text, order) * DAY + high)
        for text, (low, high) in spans.items()
    )
    return sum(later[0] - earlier[1] <= _UNBROKEN for earlier, later in pairwise(times))
