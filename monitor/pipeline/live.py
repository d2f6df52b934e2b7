"""Derived channels as samples arrive, ahead of their window's closing.

These values are provisional. The closed window's are the record, and replace them.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from processors.event_time import EARLIEST, HOUR, LATEST, SECOND
from processors.growing import Growing
from processors.samples import Block, Channel, Frames, is_rising
from processors.screening import SensorLimits
from processors.steps import Derive, State, Window

# Enough pings for the tests that compare one with those before it.
_FRAMES_KEPT = 16
_SPARE = 15 * SECOND
DISORDER = 5 * SECOND


class LiveChannels:
    def __init__(
        self,
        steps: Sequence[Derive],
        kept: Mapping[str, int],
        fit_before: Callable[[str, int], State | None],
        limits: Mapping[str, SensorLimits],
    ) -> None:
        """`kept` is how much of a channel's past is wanted. `limits` has every name."""
        self.failures: dict[str, Exception] = {}
        self._limits = limits
        self._fit_before = fit_before
        self._steps = steps
        self._keep = dict(kept)
        self._read_with: dict[str, set[str]] = defaultdict(set)
        for step in self._steps:
            for name in step.inputs:
                self._read_with[name].update(step.inputs)
                self._keep[name] = max(self._keep.get(name, 0), step.lookback + _SPARE)
        self.channels: dict[str, Channel] = {}
        self._growing: dict[str, Growing] = defaultdict(Growing)
        self._frames: dict[str, Frames] = {}
        self._fresh: dict[str, tuple[int, int]] = {}

    def add(self, stream: str, data: Block | Frames) -> None:
        """Backfill is passed over, channel by channel: a stream's channels can differ in lag."""
        newest = data.time.item(-1) + DISORDER
        if isinstance(data, Block):
            for name in self._keep.keys() & data.names:
                if not (held := self.channels.get(name)) or newest >= held.time[-1]:
                    self._add_channel(name, self._limits[name].keep_in_range(data.channel(name)))
        elif stream in self._keep:
            if (before := self._frames.get(stream)) and newest < before.time[-1]:
                return
            self._frames[stream] = Frames.merge([before, data]) if before else data
            # The newest ping waits for the next, without which a spike cannot be told.
            self._mark(stream, int(before.time[-1] if before else data.time[0]), data.time.item(-1))

    def derive(self) -> dict[str, Channel]:
        """The derived samples that follow from all that was added since the last call."""
        derived = {}
        for step in self._steps if self._fresh else ():
            if not (spans := [self._fresh[name] for name in step.inputs if name in self._fresh]):
                continue
            start, end = min(span[0] for span in spans), max(span[1] for span in spans)
            try:
                fit = self._fit_before(step.fitted_by, end) if step.fitted_by else None
                block = step.derive(Window(start, end, self.channels, self._frames), fit)
            except Exception as error:
                self.failures[step.key] = error
                continue
            self.failures.pop(step.key, None)
            for name in block.names:
                derived[name] = self._limits[name].keep_in_range(block.channel(name))
                if name in self._keep:
                    self._add_channel(name, derived[name])
        self._trim()
        return derived

    def reads(self, stream: str, data: Block | Frames) -> bool:
        names = data.names if isinstance(data, Block) else (stream,)
        return not self._keep.keys().isdisjoint(names)

    def _add_channel(self, name: str, channel: Channel) -> None:
        if not channel:
            return
        held, first = self.channels.get(name), channel.time.item(0)
        if held and held.time.item(-1) < first and is_rising(channel.time):
            self.channels[name] = self._growing[name].extended(held, channel)
        else:
            self.channels[name] = Channel.merge([held or Channel(), channel])
        self._mark(name, first, channel.time.item(-1) + 1)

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
                companions = [self.channels.get(other) for other in self._read_with[name]]
                reached = [it.time.item(-1) if it else EARLIEST for it in companions]
                start = max(min([end, *reached]), end - HOUR) - self._keep[name]
                self.channels[name] = self.channels[name].between(start, LATEST)
        self._fresh.clear()
