"""Epoch numbers and ISO 8601 text, as nanoseconds since 1970."""

import re
from bisect import bisect_right
from datetime import UTC, date, datetime, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from processors.errors import InputError, suggest
from processors.event_time import SECOND, from_datetime
from processors.samples import Times

# March 1973. An earlier epoch number is elapsed time, an unset clock, or a finer unit misread.
EARLIEST_EPOCH = 100_000_000 * SECOND
LATEST_EPOCH = 7_258_118_400 * SECOND  # 2200
_UNIT_BOUNDS = (1e11, 1e14, 1e17)
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")


def from_epoch(numbers: np.ndarray) -> Times:
    """Seconds, ms, µs or ns, told apart by size: each reading of another is centuries out."""
    scale = _shared_scale(numbers) or _scales(numbers)
    whole = numbers.astype(np.int64)
    if numbers.dtype.kind == "i":
        return whole * scale
    # A float holds today's seconds to a quarter of a microsecond. Finer digits are noise.
    microseconds = np.rint((numbers - whole) * scale / 1000).astype(np.int64)
    time: Times = whole * scale + microseconds * 1000
    return time


def _shared_scale(numbers: np.ndarray) -> int | None:
    """Nanoseconds to the unit, if all are possible times in the same one."""
    if not len(numbers):
        return None
    least, most = float(np.minimum.reduce(numbers)), float(np.maximum.reduce(numbers))
    scale: int = 1000 ** (3 - (unit := bisect_right(_UNIT_BOUNDS, least)))
    is_shared = unit == bisect_right(_UNIT_BOUNDS, most)
    return scale if is_shared and least >= 0 and most < LATEST_EPOCH / scale else None


def _scales(numbers: np.ndarray) -> Times:
    size = numbers.astype(np.float64)
    scale: Times = 1000 ** (3 - np.searchsorted(_UNIT_BOUNDS, size, side="right"))
    wrong = ~((size >= 0) & (size < LATEST_EPOCH / scale))
    if wrong.any():
        raise InputError(f"the time {numbers[wrong][0]} is not between 1970 and 2200")
    return scale


def from_iso(text: str, zone: tzinfo = UTC) -> tuple[int, bool]:
    """The time, and whether `zone` had to be assumed."""
    try:
        moment = datetime.fromisoformat(text.strip())
        time = from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    except ValueError:
        raise InputError(
            f"the time {text[:40]!r} is not ISO 8601, such as 2026-01-31T12:00:00Z"
        ) from None
    if not -LATEST_EPOCH < time < LATEST_EPOCH:
        raise InputError(f"the time {text[:40]!r} is not between 1740 and 2200")
    finer = _BEYOND_MICROSECONDS.search(text)
    return time + (int(finer[1].ljust(3, "0")) if finer else 0), moment.tzinfo is None


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = suggest(name, available_timezones())
        # One abbreviation is no guide to another.
        is_near = remedy.startswith("did") and not name.isupper()
        remedy = remedy if is_near else "give one such as Europe/London"
        raise InputError(f"'{name}' is not a time zone; {remedy}") from None


def start_of(day: date, zone: tzinfo) -> int:
    return from_datetime(datetime(day.year, day.month, day.day, tzinfo=zone))
