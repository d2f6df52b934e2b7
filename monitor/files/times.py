"""Each row's time, from whatever its time columns hold."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.files import dates, zones
from monitor.files.cells import is_number, words_of
from monitor.files.numbers import read_numbers
from monitor.files.progress import progress_bar
from monitor.files.spool import batches
from monitor.files.tables import Table, as_text, first_true
from monitor.files.time_columns import TimeColumns, find_time_columns, given_time_unit, time_unit
from monitor.names import conversion, known_unit
from monitor.sources import stamps
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.samples import Floats, Times
from sinks.arrow_arrays import to_times

_EARLIEST, _LATEST = -2_208_988_800 * SECOND, 7_258_118_400 * SECOND  # 1900 and 2200
_LONGEST_S = 1e9
# What each way of counting days makes of 1 January 1970.
_DAY_COUNTS = {"a spreadsheet's days": 25_569, "MATLAB's days": 719_529, "Julian days": 2_440_587.5}
_DAY_WORDS = {"date", "datetime", "datum", "datenum", "serial", "excel", "jd"}
_MODIFIED_JULIAN_1970 = 40_587
_DAYS_TO_2100 = 47_482
_LABVIEW_1970_S = 2_082_844_800
_LABVIEW_RANGE_S = (3.0e9, 4.6e9)  # 1999 to 2049, or else 2065 to 2115
_CLOCK_PARTS = {"hour": (HOUR, 24), "minute": (MINUTE, 59.999999), "second": (SECOND, 61)}
_CLOCK_PARTS["millisecond"] = (SECOND // 1000, 1000)


@dataclass(frozen=True)
class RowTimes:
    """In the file's order. `zone` is that of stamps which carried none."""

    time: Times
    labels: list[str]
    elapsed: bool = False
    zone: zones.Zone | None = None


def read_times(table: Table) -> RowTimes:
    if rate := table.options.rate_hz:
        if len(table) / rate > _LONGEST_S:
            raise InputError(
                f"{table.path}: would last over 30 years at that --rate; give it in Hz"
            )
        steps = (np.arange(it.start, it.stop) * (SECOND / rate) for it in batches(len(table)))
        return RowTimes(_gathered(table, map(np.round, steps)), [], elapsed=True)
    columns = find_time_columns(table)
    labels = list(columns.values())
    if "number" in columns:
        time, kind = _counted(table, labels[0])
    elif "clock" in columns and not columns.keys() & {"date", "year"}:
        parts = (dates.read_clock(table, labels[0], *it) for it in _cells(table, labels[0]))
        time, kind = _gathered(table, parts), "clock"
    else:
        time, kind = _dated(table, columns)
    for part, (length, most) in _CLOCK_PARTS.items():
        if part in columns:
            _add(
                time,
                (
                    _part(table, columns[part], *it, most) * length
                    for it in _numbers(table, columns[part])
                ),
            )
    # Beside a time that is exact already, AM or PM is only a remark.
    if "half" in columns and kind != "utc" and "number" not in columns:
        _to_24_hours(table, labels, columns["half"], time)
    if kind == "clock":
        _count_midnights(table, time)
    if kind in ("clock", "elapsed"):
        time -= time.min()
        return RowTimes(time, labels, elapsed=True)
    if time.min() < _EARLIEST or time.max() >= _LATEST:
        row = int(time.argmin() if time.min() < _EARLIEST else time.argmax())
        raise table.fault(row, f"{table.quote(row, labels)} is outside 1900 to 2200; mend it")
    dates.check_none_swapped(table, labels, time)
    if kind == "utc":
        return RowTimes(time, labels)
    zone = zones.zone_of(table, labels)
    if zone.tz:
        zones.to_utc(table, labels, time, zone.tz)
    return RowTimes(time, labels, zone=zone)


def _to_24_hours(table: Table, labels: list[str], half: str, time: Times) -> None:
    for first, cells in _cells(table, half):
        rows = time[first : first + len(cells)]
        afternoon = pc.starts_with(cells, "p", ignore_case=True).to_numpy(zero_copy_only=False)
        if (wrong := ~afternoon & (rows % DAY >= 13 * HOUR)).any():
            raise dates.unreadable(table, labels, first + int(wrong.argmax()))
        rows += (afternoon.astype(np.int64) - (rows % DAY >= 12 * HOUR)) * 12 * HOUR


def _gathered(table: Table, parts: Iterable[np.ndarray]) -> Times:
    time = np.zeros(len(table), np.int64)
    shown = table.options.show_progress and len(table) > 100_000
    with progress_bar("Reading times", len(table), shown) as report:
        at = 0
        for part in parts:
            time[at : at + len(part)] = part
            at += len(part)
            report(at)
    return time


def _add(time: Times, parts: Iterable[np.ndarray]) -> None:
    at = 0
    for part in parts:
        time[at : at + len(part)] += part if part.dtype == np.int64 else _whole(part)
        at += len(part)


def _whole(nanoseconds: Floats) -> Times:
    return np.round(nanoseconds).astype(np.int64)


def _no_time(table: Table, label: str, row: int) -> InputError:
    cell = table.quote(row, [label])
    return table.fault(
        row, f"the row has no time ({cell} in column '{label}'); give it one, or delete it"
    )


def _cells(table: Table, label: str) -> Iterator[tuple[int, pa.Array]]:
    for first, cells in table.cells(label):
        if cells.null_count:
            raise _no_time(table, label, first + first_true(cells.is_null()))
        yield first, cells


def _numbers(table: Table, label: str) -> Iterator[tuple[int, Floats]]:
    first = 0
    for values in read_numbers(table, label):
        if np.isnan(values).any():
            raise _no_time(table, label, first + int(np.isnan(values).argmax()))
        yield first, values
        first += len(values)


def _part(table: Table, label: str, first: int, values: Floats, most: float) -> Floats:
    if (wrong := (values < 0) | (values > most)).any():
        raise dates.unreadable(table, [label], first + int(wrong.argmax()))
    return values


def _dated(table: Table, columns: TimeColumns) -> tuple[Times, str]:
    """The times, and whether they are "utc" or by a "local" clock."""
    clock = columns.get("clock")
    day = columns.get("stamp") or columns.get("date")
    if day and not clock and pa.types.is_timestamp(kind := table.columns[day].kind):
        parts = (to_times(cells) for _, cells in _cells(table, day))
        return _gathered(table, parts), "utc" if kind.tz else "local"
    labels = [label for role, label in columns.items() if role not in (*_CLOCK_PARTS, "half")]
    zoned = []

    def times() -> Iterator[Times]:
        for time, has_zone in dates.read_stamps(table, labels, partial(_texts, table, columns)):
            zoned.append(has_zone)
            yield time

    return _gathered(table, times()), "utc" if zoned[0] else "local"


def _texts(table: Table, columns: TimeColumns) -> Iterator[tuple[int, pa.Array]]:
    """Whole stamps as text, put together from a date and a clock time if need be."""
    days = _date_texts(table, columns)
    if "clock" not in columns:
        yield from days
        return
    for (first, day), clock in zip(days, _clock_texts(table, columns["clock"]), strict=True):
        day = pc.replace_substring_regex(day, r"[ T]0?0:00(:00(\.0+)?)?Z?$", "")
        yield first, pc.binary_join_element_wise(day, clock, " ")


def _date_texts(table: Table, columns: TimeColumns) -> Iterator[tuple[int, pa.Array]]:
    if "year" in columns:
        roles = [it for it in ("year", "month", "day", "day_of_year") if it in columns]
        for parts in zip(*(_numbers(table, columns[it]) for it in roles), strict=True):
            numbers = dict(zip(roles, (values for _, values in parts), strict=True))
            yield parts[0][0], _from_parts(table, columns, parts[0][0], numbers)
        return
    label = columns.get("stamp") or columns["date"]
    if "date" in columns and all(re.fullmatch(r"\d{5}(\.0*)?", it) for it in table.sample(label)):
        for first, serials in _numbers(table, label):
            yield first, _iso_dates(_part(table, label, first, serials, 1e5).astype(int) - 25_569)
    else:
        yield from ((first, as_text(cells)) for first, cells in _cells(table, label))


def _iso_dates(days: np.ndarray) -> pa.Array:
    return as_text(pa.array(days.astype("datetime64[D]")))


def _from_parts(
    table: Table, columns: TimeColumns, first: int, parts: dict[str, Floats]
) -> pa.Array:
    sound = np.all([(it % 1 == 0) & (it >= 0) & (it < 2200) for it in parts.values()], axis=0)
    whole = {role: np.where(sound, values, 1).astype(np.int64) for role, values in parts.items()}
    year = whole["year"] + np.select([whole["year"] < 70, whole["year"] < 100], [2000, 1900])
    month, day = whole.get("month", np.ones_like(year)), whole.get("day", whole.get("day_of_year"))
    if day is None:
        raise InputError(f"{table.path}: --time needs a year, a month and a day at the least")
    start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1)
    span = "datetime64[M]" if "month" in whole else "datetime64[Y]"
    sound &= (month >= 1) & (month <= 12) & (days.astype(span) == start.astype(span))
    if not sound.all():
        raise dates.unreadable(table, list(columns.values()), first + int(sound.argmin()))
    return _iso_dates(days)


def _clock_texts(table: Table, label: str) -> Iterator[pa.Array]:
    """A number beside a date is a count in a stated unit, hhmm, hhmmss or a share of the day."""
    sample = table.sample(label)
    unit = time_unit(table, label)
    hint = re.search(r"(?i)hh?mm(ss)?", f"{label} {table.units[label]}")
    widths = {len(it.partition(".")[0]) for it in sample if re.fullmatch(r"\d+|\d{6}\.\d+", it)}
    padded = widths in ({4}, {6}) and (table.is_text(label) and min(sample).startswith("0"))
    if not sample or not is_number(sample[0]) or padded:
        return (as_text(cells) for _, cells in _cells(table, label))
    if hint:
        texts = (as_text(cells) for _, cells in _cells(table, label))
        return (pc.utf8_lpad(cells, 6 if hint[1] else 4, "0") for cells in texts)
    if not unit:
        shares = (values * 86_400 for _, values in _numbers(table, label))
        # Seconds from a start can be under 1 too, but a day's shares are not so round.
        if not all(it.max() < 86_400 for it in shares) or all(len(it) < 6 for it in sample):
            raise table.fault(
                0,
                f"{table.quote(0, [label])} in column '{label}' is no clear time of day; give "
                f"--unit time=s, time=h or time=d, or head the column hhmm or hhmmss",
            )
    return _counted_clock(table, label, _seconds_in(table, label, unit or "d"))


def _counted_clock(table: Table, label: str, scale: float) -> Iterator[pa.Array]:
    for first, values in _numbers(table, label):
        seconds = _part(table, label, first, values, 86_399.9995 / scale) * scale
        microseconds = _whole(seconds * 1e3) * 1000 if scale > 1 else _whole(seconds * 1e6)
        yield as_text(pa.array(microseconds, pa.time64("us")))


def _seconds_in(table: Table, label: str, unit: str | None) -> float:
    try:
        return conversion(label, unit, "s")
    except InputError as error:
        raise InputError(f"{table.path}: {error}; give --unit time=s or the like") from None


def _count_midnights(table: Table, time: Times) -> None:
    """With no date these are elapsed times, which may run on through midnight."""
    steps = np.diff(time)
    if (midnights := steps < -DAY // 2).any():
        if (backward := (steps < 0) & ~midnights).any():
            raise table.fault(
                int(backward.argmax()) + 1,
                "times with no date are out of order, so their days are unknown; add a date column",
            )
        time[1:] += np.cumsum(midnights, out=steps) * DAY


def _counted(table: Table, label: str) -> tuple[Times, str]:
    """Epoch numbers, days from a known origin, or elapsed time."""
    low, high, head = np.inf, -np.inf, np.empty(0)
    for first, values in _numbers(table, label):
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        head = head if first else np.unique(values)
    unit = time_unit(table, label)
    heading = f"{label} {table.units[label] or ''}"
    since = re.search(r"(?i)([a-z]+)[ _]since[ _](\d{4}-\d\d-\d\d(?:[ T][\d:.+Z-]+)?)", heading)
    if not unit and (stated := table.units[label]) and known_unit(stated):
        unit = stated
    scale = _seconds_in(table, label, unit)

    def scaled(origin: float, tick: int = 1, longest: float = _LONGEST_S) -> Times:
        if max(high - origin, origin - low) * scale > longest:
            raise _stray_number(table, label, float(np.median(head.clip(-1e30, 1e30))))
        counts = (
            (values - origin) * (scale * SECOND / tick) for _, values in _numbers(table, label)
        )
        return _gathered(table, (_whole(it) * tick for it in counts))

    if since and unit:
        try:
            start, assumed = stamps.from_iso(since[2])
        except InputError as error:
            raise InputError(f"{table.path}: in the heading '{label}', {error}") from None
        time = scaled(-start / SECOND / scale, 1000, _LATEST / SECOND)
        return time, "local" if assumed and start else "utc"
    if unit in (None, "d") and (origin := _day_origin(table, label, unit, low, high, head)):
        scale = 86_400
        # The digits of a day count are too few to be exact, and slow records fall on seconds.
        slow = len(head) > 1 and np.diff(head).min() * scale > 20
        return scaled(origin, SECOND if slow else SECOND // 1000, _LATEST / SECOND), "local"
    if not unit and _packs_a_clock(head):
        raise table.fault(
            0,
            f"column '{label}' skips from 59 to 100, like the digits of a clock; write its times "
            "in full, such as 2026-01-31T12:00:00Z, or give --unit time=s if they are seconds",
        )
    if _LABVIEW_RANGE_S[0] < low <= high < _LABVIEW_RANGE_S[1] and scale == 1:
        table.notice(f"column '{label}' is read as LabVIEW's seconds since 1904")
        return scaled(_LABVIEW_1970_S, 1000, _LATEST / SECOND), "utc"
    if low * min(scale, 1) >= stamps.EARLIEST_EPOCH / SECOND:
        if "gps" in words_of(heading):
            table.notice(f"column '{label}' is counted from 1970, not from the GPS epoch of 1980")
        return _gathered(table, _epochs(table, label)), "utc"
    time = scaled(low)
    if not unit and len(head) > 1 and (step := np.diff(head).min()) >= 2:
        table.notice(
            f"column '{label}' states no unit, so a step is {step:g} s; see --unit time=ms"
        )
    if not given_time_unit(table, label) and (stated := table.units[label]):
        is_unknown = not unit and not re.match(r"(?i)elapsed|rel|utc|gmt", stated)
        if is_unknown or stated[0].isdigit():
            raise InputError(
                f"{table.path}: column '{label}' is in {stated}, which is no unit of time that "
                "is known; give --unit time=s, ms, min, h or d, or --rate"
            )
    return time, "elapsed"


def _packs_a_clock(counts: Floats) -> bool:
    """Whether, as in hhmmss or yymmddhhmm, two of the digits carry at 60."""
    for place in (1, 100):
        carries = np.diff(counts // (100 * place)) == 1
        if carries.sum() > 1 and not carries.all() and (counts // place % 100 < 60).all():
            steps = np.diff(counts)
            if np.isclose(np.median(steps[carries]) - np.median(steps[~carries]), 40 * place):
                return True
    return False


def _stray_number(table: Table, label: str, usual: float) -> InputError:
    distances = (
        (first, np.abs(it.clip(-1e30, 1e30) - usual)) for first, it in _numbers(table, label)
    )
    _, row = max((it.max(), first + int(it.argmax())) for first, it in distances)
    return table.fault(
        row,
        f"{table.quote(row, [label])} in column '{label}' is decades from any likely time; "
        "mend it, or give the column's unit with --unit time=UNIT",
    )


def _epochs(table: Table, label: str) -> Iterator[Times]:
    for (first, values), (_, cells) in zip(
        _numbers(table, label), _cells(table, label), strict=True
    ):
        exact: np.ndarray = values
        if values.max() > 2**53 and not pa.types.is_floating(cells.type):
            try:
                exact = cells.cast(pa.int64()).to_numpy()
            except pa.ArrowInvalid:
                exact = values
        try:
            yield stamps.from_epoch(exact)
        except InputError:
            size = values / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], values, side="right")
            raise dates.unreadable(table, [label], first + int(size.argmax())) from None


def _day_origin(
    table: Table, label: str, unit: str | None, low: float, high: float, head: Floats
) -> float | None:
    """The count on 1 January 1970, if these numbers are days."""
    words = set(words_of(f"{label} {table.units[label] or ''}"))
    if "mjd" in words:
        return _MODIFIED_JULIAN_1970
    for name, origin in _DAY_COUNTS.items():
        if not origin <= low <= high < origin + _DAYS_TO_2100:
            continue
        if unit:
            return origin
        if words & _DAY_WORDS or _divides_hours(head):
            table.notice(f"column '{label}' is read as {name}; give --unit time=s if it is seconds")
            return origin
        raise table.fault(
            0,
            f"column '{label}' could be seconds or {name}; give --unit time=s or --unit time=d",
        )
    return None


def _divides_hours(days: Floats) -> bool:
    """Whether the step, taken as days, goes evenly into an hour, as 0.1 or 0.02 s does not."""
    if len(days) < 2:
        return False
    steps = np.diff(days)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    per_hour = 1 / (24 * steps[(steps > usual / 1.5) & (steps < usual * 1.5)].mean())
    return bool(abs(per_hour - round(per_hour)) < 5e-4 * per_hour)
