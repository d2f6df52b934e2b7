"""Assembles a step's window from the archive, less what the sensors' limits exclude."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from monitor.pipeline.graph import ADCP, DERIVED, StepGraph
from monitor.pipeline.keeping import KeptWindows, SamplesGoneError
from monitor.turbine_settings import TurbineSettings
from processors.event_time import WINDOW, floor_time, to_iso
from processors.samples import Block, Channel, Frames
from processors.screening import Screening, SensorLimits, kept_samples
from processors.steps import Window, WindowStep

log = logging.getLogger(__name__)

_NO_LIMITS = SensorLimits()
# The columns of a file to decode. None is all of them.
_Labels = tuple[str, ...] | None


class WindowReader:
    def __init__(
        self,
        kept: KeptWindows,
        graph: StepGraph,
        settings: TurbineSettings,
        earlier_labels: Mapping[str, tuple[str, float]],
    ) -> None:
        self._earlier_labels = earlier_labels
        self._conflicts: set[str] = set()
        self._kept = kept
        self._derived = graph.derived
        self._periods_s = {
            name: it.period_s for name, it in settings.channels.items() if it.period_s
        }
        self._limits = settings.sensor_limits()
        self._files: dict[tuple[str, int, _Labels], Block | Frames | None] = {}
        self._screenings: dict[tuple[str, int], Screening] = {}
        self.catalogue: dict[str, set[str]] = defaultdict(set)

    def streams(self, name: str) -> list[str]:
        """Where a channel is archived. One that tidemon makes is never mixed with one received."""
        derived = name in self._derived
        streams = self.catalogue.get(name, set())
        if name in self._earlier_labels:
            streams = streams | self.catalogue.get(self._earlier_labels[name][0], set())
        return sorted(it for it in streams if it.startswith(DERIVED) == derived)

    def window(self, step: WindowStep, start: int) -> Window | None:
        """None if the window itself has none of the step's inputs."""
        end, earliest = start + step.length, start - step.lookback
        channels: dict[str, list[Channel]] = defaultdict(list)
        frames: dict[str, list[Frames]] = defaultdict(list)
        screenings: dict[str, Screening] = {}
        present = False
        for part in range(floor_time(earliest, WINDOW), end, WINDOW):
            for name in dict.fromkeys(step.inputs):
                try:
                    found = self._part(name, part, screened=part == start)
                except SamplesGoneError:
                    if part >= start:
                        raise
                    continue
                if isinstance(found, Frames):
                    frames[name].append(found.between(earliest, end))
                elif isinstance(found, Screening):
                    screenings[name] = found
                    channels[name].append(found.kept.between(earliest, end))
                elif found is not None:
                    channels[name].append(found.between(earliest, end))
                present |= found is not None and part >= start
        if not present:
            return None
        return Window(
            start,
            end,
            {name: Channel.merge(parts) for name, parts in channels.items()},
            {name: _end_to_end(parts) for name, parts in frames.items()},
            self._periods_s,
            screenings,
        )

    def latest(self, step: WindowStep, end: int, unarchived: Sequence[Block]) -> Window:
        """A window that ends at any time, and reaches into those that are still open."""
        start, channels = end - step.length, {}
        earlier = [self._earlier_labels[it][0] for it in step.inputs if it in self._earlier_labels]
        labels = tuple(dict.fromkeys([*step.inputs, *earlier]))
        for name in step.inputs:
            parts = [self.raw(start, end, name, labels)]
            parts += [block.channel(name) for block in unarchived if name in block.names]
            if whole := Channel.merge([it for it in parts if it]).between(start, end):
                channels[name] = kept_samples(whole, self._limits.get(name, _NO_LIMITS))
        return Window(start, end, channels, periods_s=self._periods_s)

    def raw(self, start: int, end: int, name: str, only: _Labels = None) -> Channel:
        """What the archive has of a channel in the windows that this span touches, unscreened."""
        parts = []
        for part in range(floor_time(start, WINDOW), end, WINDOW):
            with suppress(SamplesGoneError):
                parts.append(self._channel(name, part, only))
        return Channel.merge([it for it in parts if it])

    def forget(self, stream: str | None = None) -> None:
        """Drop what was read of one stream, or of all."""
        self._files = {key: it for key, it in self._files.items() if stream not in (None, key[0])}
        self._screenings = {
            key: it
            for key, it in self._screenings.items()
            if stream and stream not in self.catalogue[key[0]]
        }

    def _part(self, name: str, start: int, screened: bool) -> Frames | Screening | Channel | None:
        """Ten minutes of an input. Unless `screened`, a channel comes without its flags."""
        if name.startswith(ADCP):
            return next((it for it in self._read(name, start) if isinstance(it, Frames)), None)
        if known := self._screenings.get((name, start)):
            return known if screened else known.kept
        if (channel := self._channel(name, start)) is None:
            return None
        limits = self._limits.get(name, _NO_LIMITS)
        if not screened:
            return kept_samples(channel, limits)
        self._screenings[name, start] = found = Screening.of(channel, limits)
        return found

    def _channel(self, name: str, start: int, only: _Labels = None) -> Channel | None:
        blocks = [it for it in self._read(name, start, only) if isinstance(it, Block)]
        label, factor = self._earlier_labels.get(name, ("", 1.0))
        earlier = [block.channel(label) for block in blocks if label in block.names]
        parts = [part.scaled(factor) for part in earlier]
        parts += [block.channel(name) for block in blocks if name in block.names]
        if len(parts) <= 1:
            return parts[0] if parts else None
        merged = Channel.merge(parts)
        agree = all(np.allclose(merged.held_at(it.time, 0), it.value, atol=0) for it in parts)
        if not agree and name not in self._conflicts:
            self._conflicts.add(name)
            log.warning(
                "%s come with different values of '%s' at the same times, first in the window at "
                "%s; those of the last are used",
                *(" and ".join(self.streams(name)), name, to_iso(start)),
            )
        return merged

    def _read(self, name: str, start: int, only: _Labels = None) -> Iterator[Block | Frames | None]:
        for stream in self.streams(name):
            if (key := (stream, start, only)) not in self._files:
                self._files[key] = self._kept.read(stream, start, only)
            yield self._files[key]


def _end_to_end(parts: Sequence[Frames]) -> Frames:
    """Each archived window is in order and free of repeats already."""
    return Frames(
        np.concatenate([it.time for it in parts]),
        list(chain.from_iterable(it.data for it in parts)),
    )
