"""A turbine's pending jobs as the worker holds them in memory, and which are ready to run."""

from collections.abc import Iterable, Mapping, Sequence

from monitor.pipeline.computing import stages
from monitor.pipeline.graph import Job, StepGraph
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.windows import SPLIT, Closing, Progress
from processors.event_time import EARLIEST, LATEST, WINDOW
from processors.steps import Fold, Step

# It bounds memory, and how long new windows wait for old ones.
_WINDOWS_A_ROUND = 6
_NOT_BEGUN = (EARLIEST // WINDOW, frozenset[int]())


class JobQueue:
    """A step with a lookback always has a job that waits, so looking again has to cost nothing.

    After a look that finds none ready, only a new job, a stream that opens or passes a window, or
    the end of a wait can make one so.
    """

    def __init__(self, graph: StepGraph, reader: WindowReader, wait: int, grace: int) -> None:
        self._graph = graph
        self._reader = reader
        self._wait = wait
        self._grace = grace
        # For each step, its pending windows and when the samples behind each last came. A job that
        # another queues inherits that time, so a chain of steps waits for a stream only once.
        self._pending: dict[str, dict[int, int]] = {}
        # For each stream, how many windows it has passed, and which are open.
        self._progress: dict[str, tuple[int, frozenset[int]]] = {}
        self._streams: dict[str, set[str]] = {}
        self._stages: list[list[Step]] = []
        self._next_look = EARLIEST

    def __len__(self) -> int:
        """Other threads may ask."""
        return sum(map(len, list(self._pending.values())))

    def load(self, jobs: Iterable[Job], now: int) -> None:
        """Hold these instead, less any whose step is no longer configured."""
        pending: dict[str, dict[int, int]] = {}
        for key, start in jobs:
            if key in self._graph.steps:
                pending.setdefault(key, {})[start] = self._pending.get(key, {}).get(start, now)
        self._pending, self._next_look = pending, EARLIEST

    def add(self, jobs: Iterable[Job], came: int) -> None:
        for key, start in jobs:
            pending = self._pending.setdefault(key, {})
            pending[start] = max(pending.get(start, EARLIEST), came)
            self._next_look = EARLIEST

    def remove(self, key: str, starts: Sequence[int]) -> int:
        """Returns when the samples behind these jobs last came."""
        pending = self._pending[key]
        came = max([pending.pop(start) for start in starts])
        if not pending:
            del self._pending[key]
        return came

    def starts_before(self, key: str, end: int) -> list[int]:
        return [start for start in self._pending.get(key, ()) if start < end]

    def note_progress(self, streams: Mapping[str, Progress]) -> None:
        progress = {name: (it.closed_until // WINDOW, it.open) for name, it in streams.items()}
        if progress != self._progress:
            self._progress, self._next_look = progress, EARLIEST

    def note_new_channels(self) -> None:
        self._streams, self._stages, self._next_look = {}, [], EARLIEST

    def begin_round(self, now: int, closing: Closing) -> Sequence[Sequence[Step]]:
        """The stages to ask `ready` about, in order. There are none if no job can be ready."""
        if not self._pending or (now < self._next_look and closing is Closing.WHEN_SETTLED):
            return ()
        self._next_look = LATEST
        self._stages = self._stages or stages(self._graph)
        return self._stages

    def ready(self, step: Step, now: int, closing: Closing) -> list[int]:
        """The oldest windows that need wait no longer. A fold goes on from the first."""
        if not (pending := self._pending.get(step.key)):
            return []
        if isinstance(step, Fold):
            self._next_look = EARLIEST
            return [min(pending)]
        progress = [self._progress.get(stream, _NOT_BEGUN) for stream in self._streams_of(step)]
        ready, wait = [], self._wait if closing is Closing.WHEN_SETTLED else 0
        for start in sorted(pending):
            end, came = start + step.length, pending[start]
            if any(start <= other < end for _, still_open in progress for other in still_open):
                continue
            overdue_at = max(came + wait, min(end + self._grace, came + 2 * WINDOW))
            complete = all(passed * WINDOW >= end for passed, _ in progress)
            if complete or now >= overdue_at or closing is Closing.AT_ONCE:
                ready.append(start)
                overdue_at = EARLIEST
            self._next_look = min(self._next_look, overdue_at)
            if len(ready) == _WINDOWS_A_ROUND:
                break
        return ready

    def _streams_of(self, step: Step) -> set[str]:
        if step.key not in self._streams:
            self._streams[step.key] = {
                stream.partition(SPLIT)[0]
                for name in self._graph.sent_inputs(step)
                for stream in self._reader.streams(name)
            }
        return self._streams[step.key]
