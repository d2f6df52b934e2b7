"""Assembles a step's window from the archive."""

from collections import defaultdict
from collections.abc import Mapping

from monitor.pipeline.graph import DERIVED, StepGraph
from processors.event_time import WINDOW, floor_time
from processors.samples import Block, Channel, Frames
from processors.steps import Window, WindowStep
from sinks.archive import Archive


class WindowReader:
    def __init__(
        self, turbine: str, archive: Archive, graph: StepGraph, periods_s: Mapping[str, float]
    ) -> None:
        self._turbine = turbine
        self._archive = archive
        self._derived = graph.derived
        self._periods_s = periods_s
        self._cache: dict[tuple[str, int], Block | Frames | None] = {}
        self.catalogue: dict[str, set[str]] = defaultdict(set)

    def streams(self, name: str) -> list[str]:
        """Where a channel is archived. One that tidemon makes is never mixed with one received."""
        derived = name in self._derived
        return sorted(
            it for it in self.catalogue.get(name, ()) if it.startswith(DERIVED) == derived
        )

    def window(self, step: WindowStep, start: int) -> Window | None:
        """None if the window itself has none of the step's inputs."""
        end, earliest = start + step.length, start - step.lookback
        channels: dict[str, list[Channel]] = defaultdict(list)
        frames: dict[str, list[Frames]] = defaultdict(list)
        present = False
        for part in range(floor_time(earliest, WINDOW), end, WINDOW):
            for name in dict.fromkeys(step.inputs):
                for stream in self.streams(name):
                    data = self._read(stream, part)
                    if isinstance(data, Frames):
                        frames[name].append(data.between(earliest, end))
                    elif data is not None and name in data.names:
                        channels[name].append(data.channel(name).between(earliest, end))
                    else:
                        continue
                    present |= part >= start
        if not present:
            return None
        return Window(
            start,
            end,
            {name: Channel.merge(parts) for name, parts in channels.items()},
            {name: Frames.merge(parts) for name, parts in frames.items()},
            self._periods_s,
        )

    def forget(self, stream: str | None = None) -> None:
        """Drop what was read of one stream, or of all."""
        self._cache = {
            key: data for key, data in self._cache.items() if stream not in (None, key[0])
        }

    def _read(self, stream: str, start: int) -> Block | Frames | None:
        if (stream, start) not in self._cache:
            self._cache[stream, start] = self._archive.read(self._turbine, stream, start)
        return self._cache[stream, start]
