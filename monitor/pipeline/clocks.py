"""Tells a stream's clock from its glitches and backlogs, by comparing stamps with arrivals."""

from dataclasses import dataclass

from monitor.sources.stamps import EARLIEST_EPOCH
from processors.event_time import DAY, HOUR, LATEST, MINUTE, SECOND

_MOST_AHEAD = 365 * DAY
_YEAR_2026 = 1_767_225_600 * SECOND
_CONFIRMING_MESSAGES = 3
# A backlog gains on the clock, so an offset that holds this long is the clock's, or a fixed delay.
_STEADY_FOR = 10 * SECOND


def possible_times(arrived: int) -> tuple[int, int]:
    """The span in which a sample that has arrived can have been taken."""
    # This machine may have booted with no time, and must not then turn every sample away.
    return EARLIEST_EPOCH, arrived + _MOST_AHEAD if arrived >= _YEAR_2026 else LATEST


@dataclass
class _Run:
    """Messages in a row that disagree, in the same way, with the offset in force."""

    side: int
    offset: int
    since: int
    newest: int
    messages: int = 1


class StreamClock:
    def __init__(self, tolerance: int) -> None:
        # How far the stream's stamps are ahead of ours. Zero within the tolerance.
        self.offset = 0
        self.heard = 0
        self._tolerance = tolerance
        self._run: _Run | None = None
        self._keeps_pace = False
        # An arrival, and the offset then.
        self._anchor: tuple[int, int] | None = None

    @property
    def behind(self) -> int:
        """By how much live samples look old. A backlog that is catching up is not live."""
        return -self.offset if self.offset < 0 and self._keeps_pace else 0

    def observe(self, newest: int, arrived: int) -> int:
        """Take a message's newest stamp. Returns the size of a step that it confirms, or 0."""
        self.heard, offset = arrived, newest - arrived
        self._check_pace(offset, arrived)
        side = 0 if abs(offset) <= self._tolerance else 1 if offset > 0 else -1
        if abs(offset * abs(side) - self.offset) <= self._tolerance:
            self._run = None
            return 0
        may_be_backlog = side < 0 and newest >= EARLIEST_EPOCH
        run = self._run
        if run and may_be_backlog:
            # A clock that has stopped loses a second each second.
            gained, elapsed = offset - run.offset, arrived - run.since
            run = run if -self._tolerance - elapsed <= gained <= self._tolerance else None
        if not run or run.side != side:
            self._run = _Run(side, offset, arrived, newest)
            return 0
        run.messages += may_be_backlog or newest != run.newest
        run.newest = newest
        steady = not may_be_backlog or arrived - run.since >= _STEADY_FOR
        if run.messages < _CONFIRMING_MESSAGES or not steady:
            return 0
        before, self.offset, self._run = self.offset, offset * abs(side), None
        return self.offset - before

    def _check_pace(self, offset: int, arrived: int) -> None:
        since, before = self._anchor or (arrived, offset)
        elapsed = arrived - since
        if elapsed >= _STEADY_FOR // 2:
            self._keeps_pace = offset - before <= elapsed // 2
        if not self._anchor or not 0 <= elapsed < _STEADY_FOR // 2:
            self._anchor = (arrived, offset)

    def describe(self) -> str:
        if not self.offset:
            return "agree with this machine's clock again"
        size, unit = next(
            (size, unit)
            for size, unit in (
                (365 * DAY, "years"),
                (DAY, "days"),
                (HOUR, "h"),
                (MINUTE, "min"),
                (SECOND, "s"),
            )
            if abs(self.offset) >= 2 * size or size == SECOND
        )
        direction = "ahead of" if self.offset > 0 else "behind"
        text = f"are {abs(self.offset) / size:.1f} {unit} {direction} this machine's clock"
        return text if self.offset > 0 or self._keeps_pace else f"{text}, and catching up"
