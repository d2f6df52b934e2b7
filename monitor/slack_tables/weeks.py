"""Days and weeks by the site's clocks."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

from processors.event_time import MINUTE, from_datetime, to_datetime


@dataclass(frozen=True)
class Week:
    """From Monday's first moment up to the next Monday's."""

    monday: date
    zone: tzinfo

    @classmethod
    def of(cls, moment: int, zone: tzinfo) -> "Week":
        day = to_datetime(moment, zone).date()
        return cls(day - timedelta(day.weekday()), zone)

    @property
    def start(self) -> int:
        return local_time(self.monday, self.zone)

    @property
    def end(self) -> int:
        return self.later(1).start

    @property
    def days(self) -> list[date]:
        return [self.monday + timedelta(it) for it in range(7)]

    def later(self, weeks: int) -> "Week":
        return Week(self.monday + timedelta(weeks=weeks), self.zone)

    def clock_change(self) -> int | None:
        """The first moment of the new offset, if there is one."""

        def has_changed(moment: int) -> bool:
            return to_datetime(moment, self.zone).utcoffset() != first

        minutes = range(self.start - MINUTE, self.end, MINUTE)
        first = to_datetime(minutes[0], self.zone).utcoffset()
        if not has_changed(minutes[-1]):
            return None
        return minutes[bisect_left(minutes, True, key=has_changed)]


def weeks_between(start: int, end: int, zone: tzinfo) -> list[Week]:
    first, last = Week.of(start, zone), Week.of(end - 1, zone)
    return [first.later(it) for it in range((last.monday - first.monday).days // 7 + 1)]


def local_time(day: date, zone: tzinfo, hour: int = 0) -> int:
    return from_datetime(datetime.combine(day, time(hour), zone))
