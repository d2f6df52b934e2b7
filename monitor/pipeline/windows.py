"""Sorts one stream's samples into event-time windows, and decides when each closes.

Closing early is harmless: a later sample opens the window again, and its results are redone.
"""

from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from enum import Enum, auto

from processors.event_time import EARLIEST, HOUR, MINUTE, SECOND, WINDOW, floor_time
from processors.samples import Block, Frames, spans_with_data

# A stream whose clock is stuck keeps adding to one window, which must not pin the journal.
_LONGEST_OPEN = 2 * WINDOW
_MOST_EMPTY_CELLS = 1_000_000
_JOINED_AT_ONCE = 30
# No topic has this character. It joins a stream's name to that of a channel split from it.
SPLIT = "#"


class Closing(Enum):
    WHEN_SETTLED = auto()
    WHEN_OVER = auto()
    AT_ONCE = auto()


@dataclass
class Pieces:
    """What one stream has sent for one window."""

    stream: str
    start: int
    blocks: list[Block] = field(default_factory=list)
    frames: list[Frames] = field(default_factory=list)
    size_bytes: int = 0
    # When the last of them came.
    touched: int = 0
    _loose: int = 0

    def add(self, data: Block | Frames, now: int) -> None:
        self.touched = now
        if isinstance(data, Block):
            self.blocks.append(data)
            self.size_bytes += data.values.nbytes + data.time.nbytes
        else:
            self.frames.append(data)
            self.size_bytes += sum(map(len, data.data))
        self._loose += 1
        if self._loose == _JOINED_AT_ONCE:
            self._join_newest()

    def _join_newest(self) -> None:
        """An object for each message would double the memory, and stall the garbage collector.

        Other threads read the lists, so they are replaced and not changed.
        """
        self._loose = 0
        if self.frames:
            self.frames = [
                *self.frames[:-_JOINED_AT_ONCE],
                Frames.merge(self.frames[-_JOINED_AT_ONCE:]),
            ]
            return
        newest = self.blocks[-_JOINED_AT_ONCE:]
        if len({block.names for block in newest}) == 1:
            joined = Block.merge(newest)
            # Which of two values at one time wins is settled, and counted, when the window closes.
            if len(joined) == sum(map(len, newest)):
                self.blocks = [*self.blocks[:-_JOINED_AT_ONCE], joined]

    def merged(self) -> dict[str, Block | Frames]:
        """By stream. Channels that share few stamps part company, or most cells would be gaps."""
        if self.frames:
            return {self.stream: Frames.merge(self.frames)}
        names = {name for block in self.blocks for name in block.names}
        values = sum(block.values.size for block in self.blocks)
        if len(names) * sum(map(len, self.blocks)) <= 4 * values + _MOST_EMPTY_CELLS:
            return {self.stream: Block.merge(self.blocks)}
        apart: dict[str, list[Block]] = defaultdict(list)
        for block in self.blocks:
            for row, name in enumerate(block.names):
                apart[name].append(Block(block.time, (name,), block.values[row : row + 1]))
        return {self.stream + SPLIT + name: Block.merge(parts) for name, parts in apart.items()}


@dataclass(frozen=True)
class Progress:
    """How far a stream has got. Windows before `closed_until` are closed, unless `open` again."""

    closed_until: int = EARLIEST
    open: frozenset[int] = frozenset()


@dataclass
class _OpenWindow:
    pieces: Pieces
    first_message: int
    late: bool
    opened: int


class StreamWindows:
    def __init__(self, stream: str, grace: int, true_times: bool = True) -> None:
        self.opened = 0
        self.reached = EARLIEST
        self._stream = stream
        self._grace = grace
        self._true_times = true_times
        self._open: dict[int, _OpenWindow] = {}
        self._jump: int | None = None
        self._closed_until = EARLIEST

    def add(self, data: Block | Frames, message: int, now: int) -> bool:
        """Returns False if the samples are ahead of the stream, and may be strays."""
        for start in spans_with_data(data.time, WINDOW):
            if start not in self._open:
                pieces = Pieces(self._stream, start)
                self._open[start] = _OpenWindow(pieces, message, self._has_passed(start), now)
                self.opened += 1
            self._open[start].pieces.add(data.between(start, start + WINDOW), now)

        newest, margin = data.time.item(-1), max(self._grace, SECOND)
        jump, self._jump = self._jump, None
        if newest > max(self.reached, now) + margin:
            # One stamp ahead is a glitch. Two messages running are the stream's clock.
            self._jump = newest
            if jump is None or newest <= jump or data.time[0] > jump + HOUR:
                return False
        elif self.reached > now + MINUTE // 2 and abs(newest - now) <= margin:
            self.rewind(newest)
        self.reached = max(self.reached, newest)
        return True

    def rewind(self, time: int) -> None:
        """The stream's clock has stepped back to this time."""
        self.reached = min(self.reached, time)
        self._closed_until = min(self._closed_until, floor_time(time, WINDOW))

    def close(self, now: int, closing: Closing = Closing.WHEN_SETTLED) -> list[Pieces]:
        closed = []
        for start, window in sorted(self._open.items()):
            passed = self._has_passed(start)
            over = passed or now >= start + WINDOW + self._grace or not self._true_times
            silence = now - window.pieces.touched
            # A backlog, or a stream that stopped, has no later sample to close its window.
            settled = silence >= max(self._grace, SECOND) or closing is Closing.WHEN_OVER
            overdue = silence >= WINDOW or now - window.opened >= _LONGEST_OPEN
            if (
                (passed and not window.late)
                or (over and settled)
                or overdue
                or closing is Closing.AT_ONCE
            ):
                closed.append(self._open.pop(start).pieces)
                if over:
                    self._closed_until = max(self._closed_until, start + WINDOW)
        return closed

    def open_with(self, names: Set[str]) -> Iterator[Pieces]:
        """The open windows' blocks that hold any of these channels, as they stand now."""
        for start, window in list(self._open.items()):
            if blocks := [it for it in window.pieces.blocks if not names.isdisjoint(it.names)]:
                yield Pieces(self._stream, start, blocks)

    @property
    def progress(self) -> Progress:
        return Progress(max(self._closed_until, self.reached - self._grace), frozenset(self._open))

    @property
    def oldest_message(self) -> int | None:
        return min((window.first_message for window in self._open.values()), default=None)

    def _has_passed(self, start: int) -> bool:
        return self.reached >= start + WINDOW + self._grace
