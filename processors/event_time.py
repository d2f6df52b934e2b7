"""Event time is an integer count of nanoseconds since 1970, UTC."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WINDOW = 10 * MINUTE
EARLIEST, LATEST = -(2**63) + 1, 2**63 - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def floor_time(time: int, step: int) -> int:
    return time - time % step


def from_seconds(seconds: float) -> int:
    return round(seconds * SECOND)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(microseconds=int(time) // 1000)).astimezone(zone)


def to_iso(time: int, zone: tzinfo = UTC) -> str:
    """ISO 8601 with a zone, and with as many decimals as the time has."""
    whole, fraction = divmod(int(time), SECOND)
    if zone is UTC and not fraction:
        return _whole_second_in_utc(whole)
    text = to_datetime(whole * SECOND, zone).isoformat()
    decimals = f".{fraction:09d}".removesuffix("000").removesuffix("000") if fraction else ""
    return text[:19] + decimals + ("Z" if zone is UTC else text[19:])


# Every channel of every turbine has records at the same seconds.
@lru_cache(maxsize=2048)
def _whole_second_in_utc(seconds: int) -> str:
    return to_datetime(seconds * SECOND).isoformat()[:19] + "Z"
