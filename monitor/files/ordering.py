"""Puts rows in time order, and settles rows that share a time."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from monitor.files.cells import bare_name, is_number
from monitor.files.numbers import is_numeric, joined, read_numbers
from monitor.files.spool import batches
from monitor.files.tables import Table
from monitor.files.times import RowTimes
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE, SECOND
from processors.samples import Times

# The last digit of a stamp. One that has only hours or days more likely lacks a column.
_RESOLUTIONS = (SECOND // 1000, SECOND // 100, SECOND // 10, SECOND, MINUTE)
_COUNTS_SAMPLES = re.compile(r"(?i)sample|index|count|seq|sub|frac|tick|milli|micro")
_NAMES_A_SERIES = re.compile(
    r"_?(tag|var(iable)?|sensor|channel|signal|parameter|field|turbine)_?(name|id|path)?"
)
_SEVERAL_SERIES = "column '{}' tells several series apart; give each a column or a file"
_CLOCK_CHANGE = "the time goes back an hour, as at a clock change; give the zone with --input-tz"


def put_in_order(table: Table, times: RowTimes) -> tuple[Times, Times | None]:
    """Rising times, and the table's row for each, or None if they are its rows as they stand."""
    time = times.time
    _check_one_series(table)
    if (time[1:] > time[:-1]).all():
        return time, None
    rows = change = None
    if falls := np.count_nonzero(time[1:] < time[:-1]):
        newest_first = falls > np.count_nonzero(time[1:] > time[:-1])
        change = None if newest_first else _clock_change(times)
        step = float(np.median(np.abs(np.diff(time[:10_000]))))
        rows = np.argsort(time[::-1] if newest_first else time, kind="stable")
        if newest_first:
            np.subtract(len(time) - 1, rows, out=rows)
        time.sort()
        if change and not (time[1:] == time[:-1]).any():
            raise table.fault(change, _CLOCK_CHANGE)
        if 20 * min(falls, len(time) - falls) < len(time):
            _check_runs_apart(table, time, rows, step)
        table.notice("its rows are not in time order, and have been sorted")
    repeats = time[1:] == time[:-1]
    if not repeats.any():
        return time, rows
    channels = [label for label in table.columns if label not in times.labels]
    conflict = _first_conflict(table, channels, rows, repeats)
    if conflict is None:
        table.notice(f"left out {np.count_nonzero(repeats):,} rows that repeat another exactly")
        kept = np.flatnonzero(np.concatenate([[True], ~repeats]))
        return time[kept], kept if rows is None else rows[kept]

    pair = [conflict, conflict + 1] if rows is None else rows[conflict : conflict + 2].tolist()
    remedy = "give each row a time of its own, or name the right column with --time"
    if times.zone and times.zone.assumed:
        remedy = f"if the clocks went back, give the zone with --input-tz; otherwise {remedy}"
    starts = np.flatnonzero(np.concatenate([[True], ~repeats]))
    together = rows is None or all(
        (np.abs(np.diff(rows[it.start : it.stop + 1]))[repeats[it]] == 1).all()
        for it in batches(len(repeats))
    )
    if together and change:
        raise table.fault(change, _CLOCK_CHANGE)
    if together and (label := _series_column(table, channels, starts)):
        remedy = _SEVERAL_SERIES.format(label)
    elif together and (rate := _spread(time, starts)):
        table.notice(
            f"its stamps are coarser than its sampling, so rows are spread evenly, at {rate:.4g} Hz"
        )
        return time, rows
    raise InputError(
        f"{table.path}, {table.place(*pair)}: different values at one time "
        f"({table.quote(pair[0], times.labels)}); {remedy}"
    )


def _check_one_series(table: Table) -> None:
    """A historian stamps each tag on its own, so its series need never share a time."""
    for label in table.columns:
        if _NAMES_A_SERIES.fullmatch(bare_name(label)) and not is_numeric(table, label):
            names = table.sample(label)
            if sum(one != other for one, other in pairwise(names)) > len(set(names)):
                raise InputError(f"{table.path}: {_SEVERAL_SERIES.format(label)}")


def _check_runs_apart(table: Table, time: Times, rows: Times, step: float) -> None:
    """Late rows fill gaps. Runs that cover the same time crowd each other once they are sorted."""
    joins = np.concatenate(
        [
            it.start + np.flatnonzero(np.abs(np.diff(rows[it.start : it.stop + 1])) > 1)
            for it in batches(len(rows) - 1)
        ]
    )
    gaps = time[joins + 1] - time[joins]
    crowded = joins[(gaps > 0) & (gaps < step / 2)]
    if len(crowded) >= max(10, 0.4 * len(joins)):
        raise InputError(
            f"{table.path}, {table.place(*rows[crowded[0] : crowded[0] + 2])}: two runs of rows "
            "cover the same time from here, as when a logger restarts or its clock is set back; "
            "split the file, or give --rate to take the rows as they stand"
        )


def _clock_change(times: RowTimes) -> int | None:
    """The row at which an otherwise ordered record of unknown zone starts an hour again."""
    time = times.time
    falls = np.flatnonzero(time[1:] < time[:-1])
    if not (times.zone and times.zone.assumed) or len(falls) > 1 + len(time) // 5000:
        return None
    for row in falls[falls > 0].tolist():
        step = time[row] - time[row - 1] or SECOND
        if 0 < step <= 10 * MINUTE and 0 < time[row + 1] + HOUR - time[row] < 3 * step:
            return int(row) + 1
    return None


def _first_conflict(
    table: Table, channels: Sequence[str], rows: Times | None, repeats: np.ndarray
) -> int | None:
    for label in channels:
        if not is_numeric(table, label):
            continue
        values = joined(read_numbers(table, label, strict=False), len(table))
        for batch in batches(len(repeats)):
            at = batch.start + np.flatnonzero(repeats[batch])
            one, other = (values[it if rows is None else rows[it]] for it in (at, at + 1))
            if (differs := (one != other) & ~(np.isnan(one) & np.isnan(other))).any():
                return int(at[differs.argmax()])
    return None


def _series_column(table: Table, channels: Sequence[str], starts: Times) -> str | None:
    """A column, such as a sensor's name or a depth, whose few values come round at every time."""
    usual = int(np.median(np.diff(starts[:1000]))) if len(starts) > 2 else 0
    for label in channels if len(channels) > 1 and usual > 1 else ():
        if _COUNTS_SAMPLES.search(label):
            continue
        cells = next(iter(table.columns[label]))[: 20 * usual].to_pylist()
        groups = [cells[a:b] for a, b in pairwise(starts[:21].tolist()) if b <= len(cells)]
        distinct = len(groups) > 1 and all(len(set(it)) == len(it) for it in groups)
        if distinct and len({cell for it in groups for cell in it}) <= max(map(len, groups)):
            longest = [str(cell).strip() for cell in max(groups, key=len)]
            if _could_label_series(longest):
                return label
    return None


def _could_label_series(cells: list[str]) -> bool:
    """A test signal of one cycle a second comes round too, but is neither whole nor in order."""
    if not all(re.fullmatch(r"-?\d+[.,]\d+", it) or it.isdigit() for it in cells):
        return not all(map(is_number, cells))
    values = np.array([float(it.replace(",", ".")) for it in cells])
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all() or not (values % 1).any())


def _spread(time: Times, starts: Times) -> float | None:
    """Space out, in place, rows whose stamps lack their last digits. Returns the rate in Hz."""
    stamps, counts = time[starts], np.diff(starts, append=len(time))
    if len(stamps) < 3:
        return None
    gaps = np.diff(stamps)
    tick = int(gaps.min())
    if tick not in _RESOLUTIONS or (gaps % tick).any() or np.median(gaps) != tick:
        return None
    opens = np.concatenate([[True], gaps > tick])
    closes = np.concatenate([gaps > tick, [True]])
    whole = counts[~opens & ~closes]
    if not len(whole) or whole.mean() < 1.4 or 3 * np.count_nonzero(counts > 1) <= len(counts):
        return None
    usual = float(np.median(whole))
    if counts.max() > 1.25 * usual + 1 or (usual < 2 and len(whole) < 10):
        return None
    per_tick = float(whole[whole >= 0.75 * usual - 1].mean())
    step = tick / float(f"{per_tick:.3g}")
    for first, last in zip(np.flatnonzero(opens), np.flatnonzero(closes) + 1, strict=True):
        rows = time[starts[first] : starts[last - 1] + counts[last - 1]]
        _spread_stretch(rows, stamps[first:last], counts[first:last], tick, step)
    return SECOND / step


def _spread_stretch(time: Times, stamps: Times, counts: Times, tick: int, step: float) -> None:
    """A part-filled first stamp has its rows at its end, and a last one at its start."""
    before = np.cumsum(counts) - counts
    lead = max(0.0, tick - counts[0] * step) if len(stamps) > 1 else 0.0
    begins = (stamps - stamps[0]).astype(np.float64)
    begins[0] = lead
    slack = min(2.5 * step, tick / 2)
    overrun = lead + (len(time) - 1) * step - (stamps[-1] - stamps[0] + tick)
    if np.abs(lead + before * step - begins).max() <= slack and overrun < slack:
        begins, steps = lead + before * step, np.full(len(stamps), step)
    else:  # samples were lost, or the rate drifts, so no one grid fits every stamp
        steps = tick / counts
        steps[[0, -1]] = np.minimum(steps[[0, -1]], step)
    origin = int(stamps[0])
    for batch in batches(len(time)):
        rows = np.arange(batch.start, batch.stop)
        run = np.searchsorted(before, rows, side="right") - 1
        since = begins[run] + (rows - before[run]) * steps[run]
        time[batch] = origin + np.round(since).astype(np.int64)
