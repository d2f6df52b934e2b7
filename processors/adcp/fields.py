"""Numbers and dates in a record, for kernels. The caller has checked that they lie within it."""

import numpy as np
from numpy.typing import NDArray

from processors.adcp.compiling import part
from processors.event_time import SECOND

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
# Running totals of every other byte, modulo 2¹⁶: sums[at + 2] is sums[at] plus the byte at `at`.
Sums = NDArray[np.uint16]

# What is said of a record in place of its time, and of a header in place of its record's size.
UNSOUND, NO_VELOCITY = -1, -2
NO_RECORD, TOO_SOON = 0, -1
ABSENT = -1


@part
def byte(record: Bytes, at: int) -> int:
    # An unsigned index spares the test for one that counts from the end.
    return np.int64(record[np.uint64(at)])  # type: ignore[return-value]


@part
def word(record: Bytes, at: int) -> int:
    return byte(record, at) | byte(record, at + 1) << 8


@part
def signed_word(record: Bytes, at: int) -> int:
    return (word(record, at) ^ 0x8000) - 0x8000


@part
def alternate_sum(sums: Sums, start: int, end: int) -> int:
    """Of the bytes at start, start + 2 and so on, before `end`, modulo 2¹⁶."""
    return np.int64(sums[end + (end - start) % 2]) - np.int64(sums[start])  # type: ignore[return-value]


@part
def clock_time(year: int, month: int, clock: Bytes, nanoseconds: int) -> int:
    """`clock` has the day, hour, minute and second. UNSOUND if impossible or before 1970."""
    day, hour, minute, second = byte(clock, 0), byte(clock, 1), byte(clock, 2), byte(clock, 3)
    first = _days_before(year, month)
    is_date = 1 <= month <= 12 and 1 <= day <= _days_before(year, month + 1) - first
    seconds = (((first + day - 1) * 24 + hour) * 60 + minute) * 60 + second
    time = seconds * SECOND + nanoseconds
    return time if is_date and hour < 24 and minute < 60 and second < 60 and time >= 0 else UNSOUND


@part
def _days_before(year: int, month: int) -> int:
    """From 1970 to the first of a month. Years are taken to begin in March, after the leap day."""
    years, months = year + (month - 3) // 12, (month - 3) % 12
    leap_days = years // 4 - years // 100 + years // 400
    return 365 * years + leap_days + (153 * months + 2) // 5 - 719_468
