"""Derived channels and one-second means as samples arrive, ahead of their window's closing.

These values are provisional. The closed window's are the record, and replace them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from monitor.pipeline.graph import StepGraph
from processors.event_time import EARLIEST, HOUR, LATEST, MINUTE, SECOND, WINDOW, floor_time
from processors.records import Rows
from processors.samples import Block, Channel, Frames
from processors.screening import SensorLimits
from processors.statistics import second_means
from processors.steps import Derive, State, Window

# Enough pings for the tests that compare one with those before it.
_FRAMES_KEPT = 16
_MEANS_KEPT = 15 * SECOND
_DISORDER = 5 * SECOND


class LiveChannels:
    def __init__(
        self,
        graph: StepGraph,
        fit_before: Callable[[str, int], State | None],
        limits: Mapping[str, SensorLimits],
    ) -> None:
        """`limits` has an entry for every name."""
        self.derived = graph.derived
        self.failures: dict[str, str] = {}
        self._limits = limits
        self._fit_before = fit_before
        self._steps = [step for step in graph.steps.values() if isinstance(step, Derive)]
        self._keep = dict.fromkeys(graph.sampled, _MEANS_KEPT)
        self._read_with: dict[str, set[str]] = defaultdict(set)
        for step in self._steps:
            for name in step.inputs:
                self._read_with[name].update(step.inputs)
                self._keep[name] = max(self._keep.get(name, 0), step.lookback + _MEANS_KEPT)
        # Updates and trends read these, and the archive has them only once their window has closed.
        for name in self.derived:
            self._keep[name] = max(self._keep.get(name, 0), WINDOW + MINUTE)
        self._means_until = dict.fromkeys(graph.sampled, EARLIEST)
        self._channels: dict[str, Channel] = {}
        self._frames: dict[str, Frames] = {}
        self._fresh: dict[str, tuple[int, int]] = {}

    def add(self, stream: str, data: Block | Frames) -> None:
        """Backfill is passed over, channel by channel: a stream's channels can differ in lag."""
        newest = int(data.time[-1]) + _DISORDER
        if isinstance(data, Block):
            for name in self._keep.keys() & data.names:
                if not (held := self._channels.get(name)) or newest >= held.time[-1]:
                    self._add_channel(name, self._limits[name].keep_in_range(data.channel(name)))
        elif stream in self._keep:
            if (before := self._frames.get(stream)) and newest < before.time[-1]:
                return
            self._frames[stream] = Frames.merge([before, data]) if before else data
            # The newest ping waits for the next, without which a spike cannot be told.
            self._mark(stream, int(before.time[-1] if before else data.time[0]), int(data.time[-1]))

    def derive(self) -> dict[str, Channel]:
        """The derived samples that follow from all that was added since the last call."""
        derived = {}
        for step in self._steps:
            if not (spans := [self._fresh[name] for name in step.inputs if name in self._fresh]):
                continue
            start, end = min(span[0] for span in spans), max(span[1] for span in spans)
            try:
                fit = self._fit_before(step.fitted_by, end) if step.fitted_by else None
                block = step.derive(Window(start, end, self._channels, self._frames), fit)
            except Exception as error:
                self.failures[step.key] = (
                    f"{step.key} failed live, so its alarms are blind: {error!r}"
                )
                continue
            self.failures.pop(step.key, None)
            for name in block.names:
                derived[name] = self._limits[name].keep_in_range(block.channel(name))
                if name in self._keep:
                    self._add_channel(name, derived[name])
        self._trim()
        return derived

    def recent(self, names: Iterable[str]) -> list[Block]:
        """What is held of those of these channels that are derived."""
        held = ((name, self._channels.get(name)) for name in self.derived.intersection(names))
        return [Block.of(it.time, {name: it.value}) for name, it in held if it]

    def new_means(self, since: int) -> list[Rows]:
        """Means of the whole seconds, from `since` on, that have not been handed out before."""
        results = []
        for name, until in self._means_until.items():
            if channel := self._channels.get(name):
                end = floor_time(int(channel.time[-1]), SECOND)
                self._means_until[name] = end
                if part := channel.between(max(until, since, end - _MEANS_KEPT + SECOND), end):
                    results.append(second_means(name, part))
        return results

    def _add_channel(self, name: str, channel: Channel) -> None:
        if channel:
            self._channels[name] = Channel.merge([self._channels.get(name, Channel()), channel])
            self._mark(name, int(channel.time[0]), int(channel.time[-1]) + 1)

    def _mark(self, name: str, start: int, end: int) -> None:
        earlier = self._fresh.get(name, (start, end))
        self._fresh[name] = (min(start, earlier[0]), max(end, earlier[1]))

    def _trim(self) -> None:
        for name, (_, end) in self._fresh.items():
            if frames := self._frames.get(name):
                self._frames[name] = Frames(
                    frames.time[-_FRAMES_KEPT:], frames.data[-_FRAMES_KEPT:]
                )
            else:
                # A backlog comes stream by stream, so samples wait a while for their companions.
                companions = [self._channels.get(other) for other in self._read_with[name]]
                reached = [int(it.time[-1]) if it else EARLIEST for it in companions]
                start = max(min([end, *reached]), end - HOUR) - self._keep[name]
                self._channels[name] = self._channels[name].between(start, LATEST)
        self._fresh.clear()
