"""Simulated turbines as messages: a second of each data stream, and each ADCP ping."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence

from monitor.sources.sending import Piece
from processors.event_time import MINUTE, SECOND
from processors.samples import Block, Frames, spans_with_data
from simulators.o2 import O2, Minute

_MESSAGE_LENGTH = {"adcp/horizontal": SECOND // 4}
# After an outage, each live message takes this many of the backlog with it.
_CATCH_UP = 10


def simulated_messages(turbines: Mapping[str, O2], end: int) -> Iterator[Piece]:
    """In the order in which they are sent, until `end`. An outage delays some, and loses none."""
    backlogs: dict[str, deque[Piece]] = {name: deque() for name in turbines}
    for piece in _as_measured(turbines, end):
        name, _, data = piece
        backlog = backlogs[name]
        if turbines[name].link_is_down(int(data.time[-1])):
            backlog.append(piece)
            continue
        yield piece
        for _ in range(min(_CATCH_UP, len(backlog))):
            yield backlog.popleft()
    for backlog in backlogs.values():
        yield from backlog


def _as_measured(turbines: Mapping[str, O2], end: int) -> Iterator[Piece]:
    while (start := min(turbine.time for turbine in turbines.values())) < end:
        pieces = []
        for name, turbine in turbines.items():
            for stream, minute in turbine.next_minute().streams.items():
                data = minute.between(start, min(end, start + MINUTE))
                length = _MESSAGE_LENGTH.get(stream, SECOND)
                pieces += [
                    (name, stream, data.between(first, first + length))
                    for first in spans_with_data(data.time, length)
                ]
        yield from sorted(pieces, key=lambda piece: int(piece[2].time[-1]))


def joined_streams(minutes: Sequence[Minute]) -> dict[str, Block | Frames]:
    joined: dict[str, Block | Frames] = {}
    for stream in minutes[0].streams:
        parts = [minute.streams[stream] for minute in minutes]
        blocks = [part for part in parts if isinstance(part, Block)]
        frames = [part for part in parts if isinstance(part, Frames)]
        joined[stream] = Block.merge(blocks) if blocks else Frames.merge(frames)
    return joined
