"""The quick half of a turbine's pipeline: decode, derive, raise alarms and fill windows."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial

from monitor.pipeline.alarming import TurbineAlarms
from monitor.pipeline.graph import ADCP
from monitor.pipeline.live import LiveChannels
from monitor.pipeline.naming import ChannelNaming
from monitor.pipeline.windows import ClosedWindow, Progress, StreamWindows
from monitor.settings import Configuration
from monitor.sources.payloads import decode_payload
from monitor.sources.stamps import EARLIEST_EPOCH
from processors.adcp.ad2cp import USUAL_BEAM_ANGLE_DEG
from processors.adcp.decoder import FrameFinder
from processors.errors import InputError
from processors.event_time import HOUR, WINDOW, floor_time, from_seconds, to_iso
from processors.records import Rows
from processors.samples import Block, Frames
from sinks.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Handover:
    """What the intake passes to the worker."""

    closed: list[ClosedWindow]
    progress: dict[str, Progress]
    provisional: list[Rows]


@dataclass
class _ByteStream:
    finder: FrameFinder = field(default_factory=FrameFinder)
    # The message in which the unfinished record began, and when bytes last came.
    first_message: int = 0
    heard: int = 0


class Intake:
    def __init__(
        self, turbine: str, configuration: Configuration, store: Store, journalled: int = 0
    ) -> None:
        self.turbine = turbine
        self._settings = configuration.turbine(turbine)
        self._grace = from_seconds(configuration.grace_s)
        self._naming = ChannelNaming(turbine, self._settings, store)
        self._live = LiveChannels(self._settings.graph(), partial(store.state_before, turbine))
        self._streams: dict[str, StreamWindows] = {}
        self._byte_streams: dict[str, _ByteStream] = defaultdict(_ByteStream)
        self._warned: set[str] = set()
        self._alarming = TurbineAlarms(turbine, self._settings.alarms, store, journalled)
        self.alarms = self._alarming.alarms
        self.latest: dict[str, tuple[int, float]] = {}
        self._awaited = frozenset(self._settings.required_inputs())
        self.counts: Counter[str] = Counter()

    def receive(self, stream: str, payload: bytes, message: int, now: int) -> None:
        """Take a message's payload. InputError means that none of it was usable."""
        self.counts["messages"] += 1
        self._alarming.newest_message = message
        if stream.startswith(ADCP):
            self._receive_bytes(stream, payload, message, now)
            return
        decoded = decode_payload(payload)
        for key in decoded.ignored:
            self._warn_once(f"'{key}' on {stream} is not numeric, and is ignored")
        if decoded.zone_assumed:
            self._warn_once(f"times on {stream} state no zone, and are taken as UTC")
        if decoded.block and decoded.block.time[0] < EARLIEST_EPOCH:
            self._warn_once(f"times on {stream} are in the early 1970s; is its clock set?")
        self.accept(stream, decoded.block, message, now)

    def accept(self, stream: str, data: Block | Frames, message: int, now: int) -> None:
        """Take decoded samples, in time order."""
        if not data:
            return
        if isinstance(data, Block):
            data = self._naming.apply(data)
            self._awaited = self._awaited.difference(data.names)
            for alarm in self.alarms:
                if alarm.rule.channel in data.names:
                    self._alarming.judge(alarm, data.channel(alarm.rule.channel), now)
                    if alarm.missed:
                        self._warn_once(
                            f"samples beyond the limit of alarm {alarm.name} came after newer "
                            "ones; they are in the statistics, but raise nothing"
                        )
        else:
            self._awaited -= {stream}
        if stream not in self._streams:
            log.info("%s: receiving %s, from %s", self.turbine, stream, to_iso(int(data.time[0])))
            self._streams[stream] = StreamWindows(stream, self._grace)
        if self._streams[stream].add(data, message, now):
            self._live.add(stream, data)
            if isinstance(data, Block):
                time = int(data.time[-1])
                for name, value in zip(data.names, data.values[:, -1].tolist(), strict=True):
                    if value == value:  # not NaN
                        self.latest[name] = (time, value)

    def raise_alarms(self, now: int) -> None:
        """Derive what follows from the new samples, and commit the alarms' changes."""
        try:
            derived = self._live.derive()
        except Exception as error:
            derived = {}
            self._warn_once(f"live derived channels failed ({error!r}); their alarms are blind")
        for name, channel in derived.items():
            if channel:
                self.latest[name] = (int(channel.time[-1]), float(channel.value[-1]))
        for alarm in self.alarms:
            if alarm.rule.channel in derived:
                self._alarming.judge(alarm, derived[alarm.rule.channel], now)
        if self._alarming.unsaved:
            self._alarming.save()

    def hand_over(self, now: int, patient: bool = True, provisional: bool = False) -> Handover:
        for stream, source in self._byte_streams.items():
            # A record that is never finished must not pin the journal for ever.
            if source.finder.waiting_bytes and now - source.heard > HOUR:
                self._receive_bytes(stream, b"", source.first_message, now, final=True)
        closed = [each for it in self._streams.values() for each in it.close(now, patient)]
        if closed and self.alarms:
            self._alarming.save()
        progress = {name: stream.progress for name, stream in self._streams.items()}
        means = []
        if provisional and progress:
            # A provisional value must never land on a window that has its final ones.
            closed_until = max(each.closed_until for each in progress.values())
            means = self._live.new_means(floor_time(closed_until, WINDOW))
        return Handover(closed, progress, means)

    @property
    def windows_opened(self) -> int:
        return sum(stream.opened for stream in list(self._streams.values()))

    def never_received(self) -> list[str]:
        """Configured inputs that have not come since the start. A misspelt name stays here."""
        return sorted(self._awaited)

    @property
    def oldest_message(self) -> int | None:
        """The first journal message that holds samples which have not been handed over."""
        in_windows = [stream.oldest_message for stream in self._streams.values()]
        in_records = [
            it.first_message for it in self._byte_streams.values() if it.finder.waiting_bytes
        ]
        return min((each for each in in_windows + in_records if each is not None), default=None)

    def _receive_bytes(
        self, stream: str, payload: bytes, message: int, now: int, final: bool = False
    ) -> None:
        source = self._byte_streams[stream]
        finder = source.finder
        began = source.first_message if finder.waiting_bytes else message
        skipped, bad = finder.skipped_bytes, finder.bad_records
        frames = finder.feed(payload, final)
        source.first_message = message if finder.waiting_bytes <= len(payload) else began
        source.heard = now
        self.counts["adcp_skipped_bytes"] += finder.skipped_bytes - skipped
        self.counts["adcp_bad_records"] += finder.bad_records - bad
        if finder.skipped_bytes > skipped:
            self._warn_once(f"{stream} has bytes that are no PD0 or AD2CP record; skipping them")
        self._check_beam_angle(stream, finder)
        self.accept(stream, frames, began, now)

    def _check_beam_angle(self, stream: str, finder: FrameFinder) -> None:
        if not (stated := finder.stated_beam_angle_deg):
            return
        name = stream.removeprefix(ADCP)
        settings = self._settings.adcp.get(name)
        used = (settings and settings.beam_angle_deg) or USUAL_BEAM_ANGLE_DEG
        if abs(stated - used) > 0.5:
            self._warn_once(
                f"{stream} states a beam angle of {stated:g}°, but {used:g}° is in use; "
                f"set adcp.{name}.beam_angle_deg"
            )

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < 1000:
            self._warned.add(text)
            log.warning("%s: %s", self.turbine, text)


def split_topic(topic: str) -> tuple[str, str]:
    """The turbine and the stream of `tidemon/<turbine>/data/<stream>` or `.../adcp/<name>`."""
    parts = topic.split("/", 3)
    if len(parts) < 4 or parts[0] != "tidemon" or parts[2] not in ("data", "adcp") or not parts[3]:
        raise InputError("the topic is not tidemon/<turbine>/data/<stream> or .../adcp/<name>")
    return parts[1], f"{parts[2]}/{parts[3]}"
