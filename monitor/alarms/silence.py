"""Finds what has fallen silent, and blames a lost link on the link alone.

The broker carries the site, the site its turbines, and a turbine its streams and channels. A
member's silence is timed on a clock that runs only while its group is heard.
"""

from collections import deque
from statistics import median

from processors.event_time import SECOND

_INTERVALS_KEPT = 5


class Group:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._heard: int | None = None
        self._clock = 0
        # For each member, when it was last heard, and the group's clock then.
        self._marks: dict[str, tuple[int | None, int]] = {}

    def hear(self, heard: int | None) -> None:
        """Take the time at which the group was last heard."""
        if heard is not None and self._heard is not None:
            # After an outage its members come back one by one, and need a while to do so.
            self._clock += min(abs(heard - self._heard), max(self._limit // 5, SECOND))
        self._heard = heard

    def is_silent(
        self, member: str, heard: int | None, was_silent: bool, now: int, usual_interval: int = 0
    ) -> bool:
        """Only being heard ends a silence. A restart does not."""
        limit = max(self._limit, 3 * usual_interval)
        if member not in self._marks or self._marks[member][0] != heard:
            self._marks[member] = (heard, self._clock)
        if was_silent:
            return heard is None or now - heard > limit
        return self._clock - self._marks[member][1] > limit


class Pulse:
    """When a stream's messages arrive."""

    def __init__(self) -> None:
        self.heard: int | None = None
        self._intervals: deque[int] = deque(maxlen=_INTERVALS_KEPT)

    def beat(self, arrived: int, live: bool) -> None:
        if live and self.heard is not None:
            self._intervals.append(max(0, arrived - self.heard))
        self.heard = arrived

    @property
    def usual_interval(self) -> int | None:
        """None until it has sent live data regularly, as a backfill never does."""
        intervals = list(self._intervals)
        return int(median(intervals)) if len(intervals) >= 2 else None
