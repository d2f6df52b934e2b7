"""The quick half of a turbine's pipeline: decode, derive, raise alarms and fill windows."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from monitor import limits
from monitor.alarms.silence import Pulse
from monitor.alarms.stuck import StuckSensors
from monitor.payloads.documents import Decoder
from monitor.pipeline.alarming import TurbineAlarms
from monitor.pipeline.clocks import StreamClock, possible_times
from monitor.pipeline.framing import ByteStream
from monitor.pipeline.graph import ADCP, DERIVED, UNPLACED
from monitor.pipeline.live import LiveChannels
from monitor.pipeline.naming import ChannelNaming
from monitor.pipeline.preview import Preview
from monitor.pipeline.updates import Update, UpdateClock
from monitor.pipeline.windows import Closing, Pieces, Progress, StreamWindows
from monitor.settings import Configuration
from monitor.sources.journal import Message
from processors.adcp.ad2cp import USUAL_BEAM_ANGLE_DEG
from processors.errors import InputError
from processors.event_time import (
    EARLIEST,
    HOUR,
    LATEST,
    MINUTE,
    SECOND,
    WINDOW,
    floor_time,
    from_seconds,
    to_iso,
)
from processors.records import Rows
from processors.samples import Block, Channel, Frames
from processors.screening import SensorLimits
from processors.steps import State
from sinks.store import Store

log = logging.getLogger(__name__)

_WARNINGS_KEPT = 1000


@dataclass(frozen=True)
class Handover:
    """What the intake passes to the worker."""

    closed: list[Pieces]
    progress: dict[str, Progress]
    provisional: list[Rows]
    updates: list[Update]


class Intake:
    """A method that raises StorageError can be called again with the same arguments."""

    def __init__(
        self, turbine: str, configuration: Configuration, store: Store, journalled: int = 0
    ) -> None:
        self.turbine = turbine
        self._settings = settings = configuration.turbine(turbine)
        self._grace = from_seconds(configuration.grace_s)
        self._naming = ChannelNaming(turbine, settings, store)
        self._limits = defaultdict(SensorLimits, settings.sensor_limits())
        self._graph = settings.graph()
        self._fits = lru_cache(maxsize=64)(
            lambda key, end, _: store.state_before(turbine, key, end)
        )
        self._updates = UpdateClock(self._graph, self._grace)
        self._streams: dict[str, StreamWindows] = {}
        self._byte_streams: dict[str, ByteStream] = defaultdict(ByteStream)
        self._clocks: dict[str, StreamClock] = defaultdict(
            partial(StreamClock, from_seconds(configuration.clock_tolerance_s))
        )
        self._warned: set[str] = set()
        self.alarms = TurbineAlarms(turbine, configuration, store, journalled, self._channel_behind)
        self._start_live_channels()
        self.stuck = StuckSensors(settings)
        self._backfill = from_seconds(configuration.alarms.backfill_s)
        self.pulses: dict[str, Pulse] = defaultdict(Pulse)
        # For each channel and instrument, when and on which stream a valid sample last came.
        self.channel_heard: dict[str, tuple[int, str]] = {}
        self.latest: dict[str, tuple[int, float]] = {}
        # For each channel, the stamp of the last sample beyond its 'min' or 'max'.
        self.out_of_range: dict[str, int] = {}
        # When samples last came. None until the first since the start.
        self.heard: int | None = None
        self._awaited = frozenset(settings.required_inputs())
        self.counts: Counter[str] = Counter()

    def receive(self, stream: str, decode: Decoder | None, message: Message, now: int) -> None:
        """InputError says why the message, or some of its samples, cannot be used."""
        self.alarms.newest_message = first_message = message.id
        parts: Sequence[Block | Frames]
        if decode:
            blocks, notices = decode(message)
            if blocks:
                self._naming.admit_stream(stream)
            for notice in notices:
                self._warn_once(f"on {stream}, {notice}")
            parts = [self._naming.apply(block) for block in blocks if block]
        else:
            self._naming.admit_stream(stream)
            first_message = self._byte_streams[stream].oldest_message or message.id
            parts = [it] if (it := self._frame(stream, message.payload, message.id, now)) else []
        if not parts:
            return
        _check_spread(parts)
        self._watch_clock(stream, parts, message.received)
        faults = [self._place(stream, data, first_message, message.received, now) for data in parts]
        if fault := next(filter(None, faults), None):
            raise InputError(fault)

    def accept(self, stream: str, data: Block | Frames, message: int, now: int) -> None:
        """Take decoded samples, in time order."""
        if data:
            self._naming.admit_stream(stream)
            named = self._naming.apply(data) if isinstance(data, Block) else data
            if self._place(stream, named, message, now, now):
                self._warn_once(
                    f"samples on {stream} have impossible stamps, so they are archived as "
                    "unplaced, and not analysed"
                )

    def raise_alarms(self, now: int) -> None:
        """Derive what alarms need from the new samples, and commit their changes."""
        derived = self._watched.derive()
        self._show_derived(derived)
        # No other thread may commit a change without the state that keeps it from being made twice.
        with self.alarms.board.lock:
            self.alarms.judge(derived, now)
            self.alarms.save()

    def show_preview(self) -> None:
        """Bring the derived channels that no alarm watches up to date."""
        self._show_derived(self._preview.derive())

    def hand_over(
        self, now: int, closing: Closing = Closing.WHEN_SETTLED, provisional: bool = False
    ) -> Handover:
        for stream, source in self._byte_streams.items():
            # A record that is never finished must not pin the journal for ever.
            patience = MINUTE if closing is Closing.AT_ONCE else HOUR
            if (began := source.oldest_message) and now - source.heard > patience:
                self.accept(stream, self._frame(stream, b"", began, now, final=True), began, now)
        closed = [each for it in self._streams.values() for each in it.close(now, closing)]
        progress = {
            name: it.progress for name, it in self._streams.items() if not name.startswith(UNPLACED)
        }
        means = []
        if provisional and progress:
            self.show_preview()
            # A provisional value must never land on a window that has its final ones.
            closed_until = max(each.closed_until for each in progress.values())
            means = self._preview.new_means(floor_time(closed_until, WINDOW))
        due = self._updates.due(self.latest) if provisional else ()
        updates = [Update(step.key, end, self.unarchived(step.inputs)) for step, end in due]
        for failure in self.live_failures().values():
            self._warn_once(failure)
        return Handover(closed, progress, means, updates)

    @property
    def windows_opened(self) -> int:
        return sum(stream.opened for stream in list(self._streams.values()))

    def never_received(self) -> list[str]:
        """Configured inputs that have not come since the start. A misspelt name stays here."""
        motion = self._settings.expected_motion()
        unmoved = motion and self.latest.keys().isdisjoint(motion)
        return sorted(self._awaited | {" or ".join(motion)} if unmoved else self._awaited)

    def live_failures(self) -> dict[str, str]:
        failed = self._preview.failures | self._watched.failures
        return self.alarms.failures | {
            key: f"{key} failed live, so its alarms are blind: {error!r}"
            for key, error in failed.items()
        }

    def clock_faults(self) -> dict[str, str]:
        """A stream that has stopped while the others go on is past caring about."""
        return {
            stream: f"the stamps on {stream} {clock.describe()}"
            for stream, clock in list(self._clocks.items())
            if clock.offset and (self.heard or 0) - clock.heard < HOUR
        }

    @property
    def oldest_message(self) -> int | None:
        """The first journal message that holds samples which have not been handed over."""
        held = [it.oldest_message for it in self._streams.values()]
        held += [it.oldest_message for it in self._byte_streams.values()]
        return min((each for each in held if each is not None), default=None)

    def unarchived(self, names: Sequence[str]) -> list[Pieces]:
        """These channels' samples in open windows, unscreened. Any thread may ask."""
        streams = list(self._streams.values())
        sent = [it for stream in streams for it in stream.open_with(set(names))]
        return [*sent, *(Pieces(DERIVED, EARLIEST, [it]) for it in self._preview.recent(names))]

    def _place(
        self, stream: str, data: Block | Frames, message: int, arrived: int, now: int
    ) -> str | None:
        """Put samples in their windows. Returns a note on any whose stamps are impossible."""
        if isinstance(data, Frames) or _has_values(data):
            self.heard = arrived
            self.pulses[stream].beat(arrived, self._is_live(stream, data, arrived))
        earliest, latest = possible_times(arrived)
        if placed := data.between(earliest, latest):
            self._add(stream, placed, message, arrived, now)
        if len(placed) == len(data):
            return None
        strays = [
            it for it in (data.between(EARLIEST, earliest), data.between(latest, LATEST)) if it
        ]
        aside = UNPLACED + stream
        windows = self._streams.setdefault(aside, StreamWindows(aside, self._grace, False))
        for each in strays:
            windows.add(each, message, now)
            if isinstance(each, Block) and not placed and self._clocks[stream].offset:
                # The loads are real though the clock is lost, so alarms go by their arrival.
                self.alarms.take(replace(each, time=each.time - each.time[-1] + arrived))
        self.counts["unplaced_samples"] += len(data) - len(placed)
        return (
            f"{len(data) - len(placed)} of its {len(data)} stamps are impossible, such as "
            f"{to_iso(int(strays[0].time[0]))}; those samples are archived, but not analysed"
        )

    def _add(self, stream: str, data: Block | Frames, message: int, arrived: int, now: int) -> None:
        if stream not in self._streams:
            log.info("%s: receiving %s, from %s", self.turbine, stream, to_iso(int(data.time[0])))
            self._streams[stream] = StreamWindows(stream, self._grace)
        windows = self._streams[stream]
        reached = windows.reached
        believed = windows.add(data, message, now)
        if windows.reached < reached:
            self._forget_after(windows.reached)
        if self._awaited:
            self._awaited = self._awaited.difference(
                data.names if isinstance(data, Block) else [stream]
            )
        if believed:
            self._watched.add(stream, data)
            self._preview.add(stream, data)
        if isinstance(data, Frames):
            self.channel_heard[stream] = (arrived, stream)
            return
        if not believed:
            ahead = max(reached, now) + max(self._grace, SECOND)
            strays = data.between(ahead, LATEST)
            self.alarms.take(data.between(EARLIEST, ahead), self._behind(stream))
            self.alarms.take(
                replace(strays, time=np.full_like(strays.time, arrived)), is_stray=True
            )
        else:
            self.alarms.take(data, self._behind(stream))
            if self._is_live(stream, data, arrived):
                self.stuck.add(data)
            time, arrival = data.time.item(-1), (arrived, stream)
            for name, value in zip(data.names, data.values[:, -1].tolist(), strict=True):
                if self._limits[name].admits(value):
                    self._show(name, time, value)
                    self.channel_heard[name] = arrival
                    continue
                if valid := self._limits[name].keep_in_range(data.channel(name)):
                    self._show(name, int(valid.time[-1]), float(valid.value[-1]))
                    self.channel_heard[name] = arrival
                if not math.isnan(value):
                    self.out_of_range[name] = time

    def _is_live(self, stream: str, data: Block | Frames, arrived: int) -> bool:
        return arrived - data.time.item(-1) - self._behind(stream) < self._backfill

    def _behind(self, stream: str) -> int:
        return self._clocks[stream].behind if stream in self._clocks else 0

    def _channel_behind(self, name: str) -> int:
        return self._behind(self.channel_heard.get(name, (0, ""))[1])

    def _show(self, name: str, time: int, value: float) -> None:
        if name not in self.latest or time >= self.latest[name][0]:
            self.latest[name] = (time, value)

    def _show_derived(self, derived: Mapping[str, Channel]) -> None:
        for name, channel in derived.items():
            if channel:
                self._show(name, channel.time.item(-1), channel.value.item(-1))

    def _start_live_channels(self) -> None:
        steps = self._graph.making(self.alarms.channels)
        self._watched = LiveChannels(steps, {}, self._fit_before, self._limits)
        self._preview = Preview(self._graph, self._fit_before, self._limits)

    def _fit_before(self, key: str, end: int) -> State | None:
        """Fits are stamped with their windows' starts, so a reading serves many messages."""
        return self._fits(key, floor_time(end - 1, WINDOW) + 1, self.alarms.commits_seen)

    def _forget_after(self, time: int) -> None:
        self._start_live_channels()
        self.stuck.rewind()
        self.latest = {name: it for name, it in self.latest.items() if it[0] <= time}

    def _watch_clock(self, stream: str, parts: Sequence[Block | Frames], arrived: int) -> None:
        clock = self._clocks[stream]
        was_ahead, newest = clock.offset > 0, max(data.time.item(-1) for data in parts)
        step = clock.observe(newest, arrived)
        # A stream that runs fast, as a simulation can, would otherwise fill the log.
        if step < 0 or (step and not was_ahead):
            log.warning("%s: the stamps on %s %s", self.turbine, stream, clock.describe())
        windows = self._streams.get(stream)
        if step < 0 and windows and possible_times(arrived)[0] <= newest < windows.reached:
            windows.rewind(newest)
            self._forget_after(newest)

    def _frame(
        self, stream: str, payload: bytes, message: int, now: int, final: bool = False
    ) -> Frames:
        source = self._byte_streams[stream]
        finder = source.finder
        skipped, bad = finder.skipped_bytes, finder.bad_records
        frames = source.feed(payload, message, now, final)
        self.counts["adcp_skipped_bytes"] += finder.skipped_bytes - skipped
        self.counts["adcp_bad_records"] += finder.bad_records - bad
        if finder.skipped_bytes > skipped:
            self._warn_once(f"{stream} has bytes that are no PD0 or AD2CP record; skipping them")
        if stated := finder.stated_beam_angle_deg:
            self._check_beam_angle(stream, stated)
        return frames

    def _check_beam_angle(self, stream: str, stated: float) -> None:
        name = stream.removeprefix(ADCP)
        settings = self._settings.adcp.get(name)
        used = (settings and settings.beam_angle_deg) or USUAL_BEAM_ANGLE_DEG
        if abs(stated - used) > 0.5:
            self._warn_once(
                f"{stream} states a beam angle of {stated:g}°, but {used:g}° is in use; "
                f"set adcp.{name}.beam_angle_deg"
            )

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _WARNINGS_KEPT:
            self._warned.add(text)
            log.warning("%s: %s", self.turbine, text)


def _has_values(block: Block) -> bool:
    values = block.values
    return bool(values.size) and not (math.isnan(values.item(-1)) and np.isnan(values).all())


def _check_spread(parts: Sequence[Block | Frames]) -> None:
    """Each window is a file and a round of jobs."""
    most = limits.WINDOWS_A_MESSAGE
    if sum(map(len, parts)) > most:
        windows = np.unique(np.concatenate([data.time // WINDOW for data in parts]))
        if len(windows) > most:
            raise InputError(f"its stamps fall in more than {most} windows; send it in parts")
