"""A turbine's channels, each read as the pipeline reads it, up to its newest sample."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from heapq import merge

import numpy as np

from monitor.data_folder import ARCHIVE
from monitor.pipeline.graph import ADCP, DATA, DERIVED
from monitor.pipeline.intake import Intake
from monitor.pipeline.keeping import SamplesGoneError
from monitor.pipeline.units import ChannelUnits
from monitor.settings import Configuration
from processors.errors import InputError, suggest
from processors.event_time import LATEST, WINDOW, floor_time
from processors.records import Fields
from processors.samples import Block, Channel, spans_with_data
from processors.screening import Screening
from processors.statistics import Statistics
from processors.steps import Derive, Window
from sinks.archive import Archive, DamagedFileError
from sinks.channel_history import ChannelHistory
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

UNCORRECTED = "uncorrected"
# A backlog can leave thousands of windows without statistics, too many to read for one request.
_MOST_FRESH_WINDOWS = 36


class TurbineChannels:
    def __init__(self, configuration: Configuration, store: Store, intake: Intake) -> None:
        self.store, self.intake, self.turbine = store, intake, intake.turbine
        self.folder = configuration.data_dir
        self.settings = configuration.turbine(self.turbine)
        self.graph = self.settings.graph()
        self._units = ChannelUnits(self.turbine, self.settings, store)
        self._configured = self.settings.required_inputs() | self.graph.derived

    def streams(self) -> dict[str, list[str]]:
        """Every channel that is stored or live, and the streams in which it is archived."""
        found: dict[str, list[str]] = {name: [] for name in self.intake.latest.copy()}
        for name, stream in self.store.channels(self.turbine):
            if stream.startswith((DATA, DERIVED)):
                found.setdefault(name, []).append(stream)
        return found

    def is_derived(self, name: str, streams: list[str]) -> bool:
        """One whose processor is no longer configured is known by where it was archived."""
        only_derived = bool(streams) and all(it.startswith(DERIVED) for it in streams)
        return name in self.graph.derived or (only_derived and name not in self.intake.latest)

    def unit(self, name: str) -> str | None:
        return self.settings.unit(name) or self._units.recorded_unit(name)

    def open(self, name: str) -> "ChannelSource":
        """A configured channel that has sent nothing yet is empty, not unknown."""
        streams = self.streams()
        if name not in streams and (name not in self._configured or name.startswith(ADCP)):
            remedy = suggest(name[:200], sorted(streams))
            raise InputError(f"{self.turbine} has no channel '{name[:200]}'; {remedy}")
        derived = self.is_derived(name, streams.get(name, []))
        labels = self._earlier_label(name) | {name: 1.0}
        every = {stream for label in labels for stream in streams.get(label, ())}
        own = sorted(it for it in every if it.startswith(DERIVED) == derived)
        return ChannelSource(self, name, labels, own)

    def _earlier_label(self, name: str) -> dict[str, float]:
        known = self._units.known_labels()
        with suppress(KeyError, InputError):  # a unit that does not convert is another quantity
            return {known[name]: self._units.factor(name, known[name])}
        return {}


@dataclass(frozen=True)
class Samples:
    """One window of a channel: all that came, and what its limits keep."""

    raw: Channel
    kept: Channel


class ChannelSource:
    """Made for one request: it holds the open windows as they were at that moment."""

    def __init__(
        self, owner: TurbineChannels, name: str, labels: dict[str, float], streams: list[str]
    ) -> None:
        """`labels` are the names that it was archived under, each with the factor to its unit."""
        self.name, self.unit = name, owner.unit(name)
        self.history = ChannelHistory(owner.folder, owner.turbine, name)
        stated = owner.settings.channels.get(name)
        self.period_s = stated.period_s if stated else None
        self._owner, self._labels, self._streams = owner, labels, streams
        self._archive = Archive(owner.folder / ARCHIVE)
        self._limits = owner.settings.sensor_limits().get(name)
        self._statistics = Statistics(name)
        self._open = self._open_windows()

    def samples(self, start: int) -> Samples:
        """One window. Raises SamplesGoneError if the archive no longer has all of it."""
        raw = self._raw(start)
        # Screened a whole window at a time, as for the statistics, so that the two agree.
        return Samples(raw, Screening.of(raw, self._limits).kept if self._limits else raw)

    def fresh_records(self, start: int, end: int) -> tuple[dict[int, Fields], int]:
        """Statistics, from samples, of the windows whose stored ones are missing or out of date.

        Also returns how many such windows are left out.
        """
        due = {it for it in self._open if start <= it < end}
        due.update(self.history.pending(self._statistics.key, start, end))
        records = {}
        for window in sorted(due)[-_MOST_FRESH_WINDOWS:]:
            with suppress(SamplesGoneError):  # then the stored record stands
                if raw := self._raw(window):
                    records[window] = self._record(window, raw)
        return records, max(0, len(due) - _MOST_FRESH_WINDOWS)

    def records(
        self, start: int, end: int, fresh: dict[int, Fields]
    ) -> Iterator[tuple[int, Fields]]:
        stored = (it for it in self.history.records(start, end) if it[0] not in fresh)
        return merge(stored, fresh.items(), key=lambda it: it[0])

    def _record(self, start: int, raw: Channel) -> Fields:
        name = self.name
        screenings = {name: Screening.of(raw, self._limits)} if self._limits else {}
        window = Window(
            start,
            start + WINDOW,
            {name: screenings[name].kept if screenings else raw},
            periods_s={name: self.period_s} if self.period_s else {},
            screenings=screenings,
        )
        return self._statistics.summarise(window).rows[0].fields[0]

    def _raw(self, start: int) -> Channel:
        blocks = [it for stream in self._streams if (it := self._archived(stream, start))]
        parts = [
            block.channel(label).scaled(factor)
            for label, factor in self._labels.items()
            for block in blocks
            if label in block.names
        ]
        archived, live = Channel.merge(parts), self._open.get(start, Channel())
        if self.name in self._owner.graph.derived:
            # Live values are provisional, and give way to the record as far as it reaches.
            live = live.between(int(archived.time[-1]) + 1, LATEST) if archived else live
            if live and archived.note != UNCORRECTED:
                live = replace(live, note=self._live_note(start))
        return Channel.merge([it for it in (archived, live) if it])

    def _archived(self, stream: str, start: int) -> Block | None:
        turbine = self._owner.turbine
        # The store is asked first, since a window is listed only after its file is written.
        partial = self._owner.store.is_partial(turbine, stream, start)
        try:
            data = self._archive.read(turbine, stream, start, only=self._labels)
        except (DamagedFileError, StorageError) as error:
            log.debug("%s: %s", turbine, error)
            raise SamplesGoneError from error
        if partial or (data is None and partial is not None):
            raise SamplesGoneError
        return data if isinstance(data, Block) else None

    def _live_note(self, start: int) -> str:
        owner = self._owner
        for step in owner.graph.steps.values():
            if isinstance(step, Derive) and self.name in step.outputs and step.fitted_by:
                fitted = owner.store.state_before(owner.turbine, step.fitted_by, start)
                return "corrected" if fitted else UNCORRECTED
        return ""

    def _open_windows(self) -> dict[int, Channel]:
        name, parts = self.name, defaultdict(list)
        for pieces in sorted(self._owner.intake.unarchived([name]), key=lambda it: it.stream):
            if not pieces.stream.startswith((DATA, DERIVED)):
                continue
            # Joined as bare arrays: a window can hold thousands of one-sample messages.
            time = np.concatenate([it.time for it in pieces.blocks])
            value = np.concatenate([it.values[it.names.index(name)] for it in pieces.blocks])
            sent = Block.merge([Block.of(time, {name: value})]).channel(name)
            for start in spans_with_data(sent.time, WINDOW):
                parts[start].append(sent.between(start, start + WINDOW))
        return {start: Channel.merge(each) for start, each in parts.items()}


def window_starts(start: int, end: int) -> range:
    return range(floor_time(start, WINDOW), end, WINDOW)
