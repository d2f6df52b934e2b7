"""The site's clock changes, so that a browser needs no zone rules of its own."""

from bisect import bisect_left
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_WEEK_S = 7 * 86_400
_AHEAD_S = 10 * 366 * 86_400


def clock_changes(zone: ZoneInfo, now_s: int) -> list[tuple[int, int, str]]:
    """From 1970: when each offset starts, the offset, both in seconds, and its abbreviation."""

    def rule(second: int) -> tuple[int, str]:
        moment = datetime.fromtimestamp(second, zone)
        return (moment.utcoffset() or timedelta()) // timedelta(seconds=1), moment.tzname() or ""

    changes = [(0, *rule(0))]
    for start in range(0, now_s + _AHEAD_S, _WEEK_S):
        if rule(start + _WEEK_S) != changes[-1][1:]:
            week = range(start, start + _WEEK_S + 1)
            second = week[bisect_left(week, True, key=lambda it: rule(it) != changes[-1][1:])]
            changes.append((second, *rule(second)))
    return changes
