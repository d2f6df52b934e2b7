"""Finds what has stopped on a turbine that is still heard. Only the first cause is named."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.alarms.silence import Group
from monitor.pipeline.intake import Intake
from monitor.turbine_settings import TurbineSettings
from processors.event_time import WINDOW, from_seconds

_STREAM = "stream "


class _Input(NamedTuple):
    subject: str
    heard: int | None
    usual_interval: int
    complaint: str
    # The stream whose silence would explain its own. None if any finding might.
    stream: str | None = None


class SilentInputs:
    def __init__(self, stale_s: float, settings: TurbineSettings, intake: Intake) -> None:
        self._group = Group(from_seconds(stale_s))
        self._settings = settings
        self._intake = intake
        self._needed = sorted(settings.needed_inputs())

    def findings(self, already: list[str], now: int) -> dict[str, str]:
        self._group.hear(self._intake.heard)
        found: dict[str, str] = {}
        for inputs in (self._streams(already), self._channels(), self._computed()):
            causes = set(found)
            for it in inputs:
                was_silent = it.subject in already
                silent = self._group.is_silent(
                    it.subject, it.heard, was_silent, now, it.usual_interval
                )
                explained = bool(causes) if it.stream is None else _STREAM + it.stream in causes
                if silent and (was_silent or not explained):
                    found[it.subject] = it.complaint
        return found

    def _streams(self, already: list[str]) -> Iterator[_Input]:
        """Those that have sent live data regularly."""
        pulses = self._intake.pulses.copy()
        regular = {name for name, it in pulses.items() if it.usual_interval is not None}
        regular.update(it.removeprefix(_STREAM) for it in already if it.startswith(_STREAM))
        for name in sorted(regular.difference(self._settings.unwatched_streams)):
            heard = pulses[name].heard if name in pulses else None
            yield _Input(_STREAM + name, heard, self._pace(name), f"the stream {name} has stopped")

    def _channels(self) -> Iterator[_Input]:
        """Those that a processor or an alarm needs."""
        for name in self._needed:
            heard, stream = self._intake.channel_heard.get(name, (None, None))
            stated = self._settings.channels.get(name)
            interval = max(from_seconds(stated.period_s or 0) if stated else 0, self._pace(stream))
            complaint = f"{name} has {'no valid samples' if heard else 'not been received'}"
            yield _Input(f"channel {name}", heard, interval, complaint, stream)

    def _computed(self) -> Iterator[_Input]:
        """The results and derived channels that alarms watch."""
        slowest = max(map(self._pace, list(self._intake.pulses)), default=0)
        for name, watch in self._intake.alarms.watches.items():
            if watch.rule.channel not in self._needed:
                interval = max(watch.target.period, slowest, WINDOW if watch.rule.result else 0)
                complaint = f"{watch.target.label} has no new value, so {name} cannot raise"
                yield _Input(f"alarm {name}", watch.heard, interval, complaint)

    def _pace(self, stream: str | None) -> int:
        pulse = self._intake.pulses.get(stream or "")
        return (pulse.usual_interval or 0) if pulse else 0
