"""Sorts one stream's samples into event-time windows, and decides when each closes.

Closing early is harmless: a later sample opens the window again, and its results are redone.
"""

from dataclasses import dataclass, field

from processors.event_time import EARLIEST, HOUR, SECOND, WINDOW
from processors.samples import Block, Frames, spans_with_data


@dataclass(frozen=True)
class ClosedWindow:
    stream: str
    start: int
    data: Block | Frames


@dataclass(frozen=True)
class Progress:
    """How far a stream has got. Windows before `closed_until` are closed, unless `open` again."""

    closed_until: int = EARLIEST
    open: frozenset[int] = frozenset()


@dataclass
class _OpenWindow:
    first_message: int
    late: bool
    touched: int = 0
    blocks: list[Block] = field(default_factory=list)
    frames: list[Frames] = field(default_factory=list)


class StreamWindows:
    def __init__(self, stream: str, grace: int) -> None:
        self.opened = 0
        self._stream = stream
        self._grace = grace
        self._open: dict[int, _OpenWindow] = {}
        self._reached = EARLIEST
        self._unconfirmed_jump: int | None = None
        self._closed_until = EARLIEST

    def add(self, data: Block | Frames, message: int, now: int) -> bool:
        """Returns whether the samples are the stream's newest, rather than backfill or strays."""
        for start in spans_with_data(data.time, WINDOW):
            if start not in self._open:
                self._open[start] = _OpenWindow(message, self._has_passed(start))
                self.opened += 1
            window = self._open[start]
            window.touched = now
            if isinstance(data, Block):
                window.blocks.append(data.between(start, start + WINDOW))
            else:
                window.frames.append(data.between(start, start + WINDOW))

        newest = int(data.time[-1])
        jump, self._unconfirmed_jump = self._unconfirmed_jump, None
        if newest > max(self._reached, now) + HOUR and (jump is None or abs(newest - jump) > HOUR):
            # One stamp far ahead is a glitch. Two messages running are the stream's clock.
            self._unconfirmed_jump = newest
            return False
        self._reached = max(self._reached, newest)
        return newest >= self._reached - self._grace

    def close(self, now: int, patient: bool = True) -> list[ClosedWindow]:
        """Close the windows that are due. Without patience, those that are merely over too."""
        closed = []
        for start, window in sorted(self._open.items()):
            passed = self._has_passed(start)
            over = passed or now >= start + WINDOW + self._grace
            silence = now - window.touched
            # A backlog, or a stream that stopped, has no later sample to close its window.
            settled = over and (silence >= max(self._grace, SECOND) or not patient)
            if (passed and not window.late) or settled or silence >= WINDOW:
                del self._open[start]
                data = Block.merge(window.blocks) if window.blocks else Frames.merge(window.frames)
                closed.append(ClosedWindow(self._stream, start, data))
                if over:
                    self._closed_until = max(self._closed_until, start + WINDOW)
        return closed

    @property
    def progress(self) -> Progress:
        return Progress(max(self._closed_until, self._reached - self._grace), frozenset(self._open))

    @property
    def oldest_message(self) -> int | None:
        return min((window.first_message for window in self._open.values()), default=None)

    def _has_passed(self, start: int) -> bool:
        return self._reached >= start + WINDOW + self._grace
