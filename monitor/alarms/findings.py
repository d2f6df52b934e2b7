"""Looks over one turbine for whatever could make its figures wrong, or its alarms blind."""

from collections.abc import Mapping

from monitor.alarms.silence import Group
from monitor.alarms.system import SystemAlarms
from monitor.pipeline.intake import Intake
from monitor.pipeline.worker import Worker
from monitor.settings import Configuration
from processors.event_time import SECOND, from_seconds
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE
from processors.loads.steps import TORQUE
from sinks.store import Store

_STORE_READ_EVERY = 10 * SECOND
# A drift must fall this far back before its alarm clears.
_DRIFT_CLEARS_AT = 0.8
# A clock that is behind takes this much unbroken data to tell from a backlog.
_CLOCK_KNOWN_AFTER = 15 * SECOND


class TurbineChecks:
    def __init__(
        self, configuration: Configuration, store: Store, intake: Intake, worker: Worker
    ) -> None:
        self.alarms = SystemAlarms(intake.alarms.board)
        self._name = intake.turbine
        self._settings = settings = configuration.turbine(intake.turbine)
        self._store, self._intake, self._worker = store, intake, worker
        self._stale_s = configuration.stale_s
        self._members = Group(from_seconds(configuration.stale_s))
        self._needed = sorted(settings.needed_inputs())
        self._had_sent = bool(store.channels(self._name) or self.alarms.subjects("stale"))
        self._from_store: dict[str, dict[str, str]] = {}
        self._store_read: int | None = None
        self._clock_was_wrong = bool(self.alarms.subjects("clock"))
        self._first_heard: int | None = None

    @property
    def heard(self) -> int | None:
        return self._intake.heard

    @property
    def has_sent(self) -> bool:
        """A turbine that has never sent anything is still being set up."""
        return self._had_sent or self.heard is not None

    def look(self, now: int, silent: bool, losses: Mapping[str, Mapping[str, str]]) -> None:
        intake, worker = self._intake, self._worker
        if self._store_read is None or abs(now - self._store_read) >= _STORE_READ_EVERY:
            self._store_read = now
            self._from_store = {
                "spikes_in_fatigue": self._spiked(),
                "gauge_drift": self._drifting(),
            }
        failures = {key: text for (key, _), text in worker.failures.copy().items()}
        silence = f"no sample has come for over {self._stale_s:g} s, so no limit alarm can raise"
        findings = {
            "processor_failed": failures | intake.live_failures(),
            "clock": intake.clock_faults(),
            "stale": {"": silence} if silent else {},
            "stale_stream": self._silent_members(now),
            "stuck_sensor": intake.stuck.findings(self.alarms.subjects("stuck_sensor")),
        }
        unknown = {"processor_failed"} if worker.backlog else set()
        if self.heard is not None and self._first_heard is None:
            self._first_heard = now
        if (self.heard or 0) - (
            self._first_heard or now
        ) < _CLOCK_KNOWN_AFTER and self._clock_was_wrong:
            unknown.add("clock")
        self.alarms.update({**findings, **self._from_store, **losses}, now, unknown)

    def _silent_members(self, now: int) -> dict[str, str]:
        """Streams first. A channel is named only when no silent stream explains it."""
        intake, already = self._intake, self.alarms.subjects("stale_stream")
        self._members.hear(intake.heard)
        pulses, unwatched = intake.pulses.copy(), self._settings.unwatched_streams
        silent = {}
        for stream in sorted({*pulses, *(it for it in already if it.startswith("stream "))}):
            name = stream.removeprefix("stream ")
            pulse, subject = pulses.get(name), f"stream {name}"
            usual = pulse.usual_interval if pulse else None
            watched = name not in unwatched and (usual is not None or subject in already)
            heard = pulse.heard if pulse else None
            if watched and self._members.is_silent(
                subject, heard, subject in already, now, usual or 0
            ):
                silent[subject] = f"the stream {name} has stopped"
        for name in self._needed:
            subject, stated = f"channel {name}", self._settings.channels.get(name)
            heard, stream = intake.channel_heard.get(name, (None, ""))
            usual = pulses[stream].usual_interval if stream in pulses else 0
            period = max(from_seconds(stated.period_s or 0) if stated else 0, usual or 0)
            was_silent = subject in already
            if self._members.is_silent(subject, heard, was_silent, now, period):
                explained = f"stream {stream}" in silent or (
                    heard is None and silent and any(it.startswith("stream ") for it in already)
                )
                if was_silent or not explained:
                    silent[subject] = (
                        f"{name} has {'no valid samples' if heard else 'not been received'}"
                    )
        return silent

    def _drifting(self) -> dict[str, str]:
        found, already = {}, self.alarms.subjects("gauge_drift")
        for name, settings in self._settings.torque.items():
            for rows in self._store.results(TORQUE.name, self._name, newest=1, channel=name):
                shift, limit = (
                    float(rows.fields[0].get(it) or 0) for it in ("zero_shift", "shift_limit")
                )
                if abs(shift) > limit * (_DRIFT_CLEARS_AT if name in already else 1):
                    unit = f" {it}" if (it := self._settings.unit(name)) else ""
                    found[name] = (
                        f"at rest, {settings.raw} reads {shift:+.3g}{unit} from its earlier line, "
                        f"against a limit of {limit:.3g}{unit}, so {name} may be off by as much"
                    )
        return found

    def _spiked(self) -> dict[str, str]:
        found = {}
        for channel, settings in self._settings.fatigue.items():
            slope = f"{max(settings.slopes):g}"
            for rows in self._store.results(
                FATIGUE.name, self._name, newest=1, channel=channel, slope=slope
            ):
                if (share := float(rows.fields[0].get("spike_share") or 0)) >= NOTABLE_SPIKE_SHARE:
                    found[channel] = (
                        f"suspected spikes make up {share:.0%} of the lifetime fatigue of "
                        f"{channel}. To count it again without them, set 'min', 'max' or 'spike' "
                        f"under channels.{channel}"
                    )
        return found


class SiteSilence:
    """Which turbines are silent. When all fall silent together, that is one finding."""

    def __init__(self, stale_s: float, turbines: Mapping[str, TurbineChecks]) -> None:
        self._turbines = turbines
        self._broker, self._site = (Group(from_seconds(stale_s)) for _ in range(2))

    def look(self, now: int, listening: bool, site_was_silent: bool) -> tuple[bool, set[str]]:
        if listening:
            self._broker.hear(now)
        senders = {name: it for name, it in self._turbines.items() if it.has_sent}
        heard = max((it.heard for it in senders.values() if it.heard is not None), default=None)
        self._site.hear(heard)
        is_fleet = len(senders) > 1
        group = self._site if is_fleet else self._broker
        silent = {
            name
            for name, it in senders.items()
            if group.is_silent(name, it.heard, bool(it.alarms.subjects("stale")), now)
        }
        watched = is_fleet or site_was_silent
        return watched and self._broker.is_silent("/", heard, site_was_silent, now), silent
