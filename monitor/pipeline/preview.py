"""What an open window shows ahead of its closing: derived channels and one-second means.

No alarm waits for these, so samples are held and worked through every few seconds, many at once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

from monitor.pipeline.graph import StepGraph
from monitor.pipeline.live import DISORDER, LiveChannels
from processors.event_time import EARLIEST, MINUTE, SECOND, WINDOW, floor_time
from processors.records import Rows
from processors.samples import Block, Channel, Frames
from processors.screening import SensorLimits
from processors.statistics import second_means
from processors.steps import State

_MEANS_KEPT = 20 * SECOND
# Updates and trends read derived channels, which the archive has once their window has closed.
_DERIVED_KEPT = WINDOW + MINUTE


class Preview:
    def __init__(
        self,
        graph: StepGraph,
        fit_before: Callable[[str, int], State | None],
        limits: Mapping[str, SensorLimits],
    ) -> None:
        self._derived = graph.derived
        kept = dict.fromkeys(graph.sampled, _MEANS_KEPT) | dict.fromkeys(
            self._derived, _DERIVED_KEPT
        )
        self._live = LiveChannels(graph.making(self._derived), kept, fit_before, limits)
        self.failures = self._live.failures
        self._means_until = dict.fromkeys(graph.sampled, EARLIEST)
        self._held: dict[str, deque[Block | Frames]] = defaultdict(deque)

    def add(self, stream: str, data: Block | Frames) -> None:
        if self._live.reads(stream, data):
            held, too_old = self._held[stream], data.time.item(0) - 2 * _DERIVED_KEPT
            held.append(data)
            # A backlog can bring hours between two previews, of which only the end would be kept.
            while held[0].time.item(-1) < too_old:
                held.popleft()

    def derive(self) -> dict[str, Channel]:
        """The derived samples that follow from all that was added since the last call."""
        while self._held:
            stream, held = self._held.popitem()
            for data in _joined(held):
                self._live.add(stream, data)
        return self._live.derive()

    def recent(self, names: Iterable[str]) -> list[Block]:
        """What is held of those of these channels that are derived."""
        held = ((name, self._live.channels.get(name)) for name in self._derived.intersection(names))
        return [Block.of(it.time, {name: it.value}) for name, it in held if it]

    def new_means(self, since: int) -> list[Rows]:
        """Means of the whole seconds, from `since` on, that have not been handed out before."""
        results = []
        for name, until in self._means_until.items():
            if channel := self._live.channels.get(name):
                end = floor_time(channel.time.item(-1), SECOND)
                self._means_until[name] = end
                if part := channel.between(max(until, since, end - _MEANS_KEPT + SECOND), end):
                    results.append(second_means(name, part))
        return results


def _joined(parts: Iterable[Block | Frames]) -> Iterator[Block | Frames]:
    """Only parts that follow on from each other, so that backfill can still be told apart."""
    runs: list[list[Block | Frames]] = []
    reached = EARLIEST
    for part in parts:
        if not 0 <= part.time.item(0) - reached <= DISORDER:
            runs.append([])
        runs[-1].append(part)
        reached = part.time.item(-1)
    for run in runs:
        blocks = [it for it in run if isinstance(it, Block)]
        frames = [it for it in run if isinstance(it, Frames)]
        yield run[0] if len(run) == 1 else Block.merge(blocks) if blocks else Frames.merge(frames)
