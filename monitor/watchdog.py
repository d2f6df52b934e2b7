"""Looks over the running service twice a second, for whatever could make its figures wrong."""

import logging
import threading
import time
from contextlib import suppress

from monitor.alarms import SYSTEM
from monitor.pipeline.runner import PipelineRunner
from monitor.settings import Configuration
from monitor.sources.subscriber import Subscriber
from monitor.system_alarms import SystemAlarms
from processors.event_time import DAY, SECOND, floor_time, to_iso
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE
from sinks.database import StorageError
from sinks.incidents import EVERY_TURBINE
from sinks.mqtt import AlarmSink, Publisher
from sinks.outbox import UnavailableError
from sinks.store import Store

log = logging.getLogger(__name__)

# A loss is a moment, not a state, so its alarm stands for long enough to be seen.
_INCIDENT_STANDS = DAY
_SLOW_CHECKS_EVERY = 10 * SECOND
_REBIRTH_EVERY = 5 * SECOND
_HAS_HAD_SESSION = "session with"


class Watchdog:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        pipeline: PipelineRunner,
        subscriber: Subscriber,
        publisher: Publisher,
    ) -> None:
        self._configuration = configuration
        self._store = store
        self._pipeline = pipeline
        self._subscriber = subscriber
        self._publisher = publisher
        self.alarms = {
            name: SystemAlarms(name, store, AlarmSink(publisher), time.time_ns())
            for name in configuration.turbines
        }
        self._started = time.time_ns()
        self._have_sent = {name for name in configuration.turbines if store.channels(name)}
        self._spiked: dict[str, list[str]] = {}
        self._sessions_noted = self._slow_checks = self._rebirths_asked = 0

    def run(self, stopping: threading.Event) -> None:
        last_look = False
        while not last_look:
            last_look = stopping.wait(0.5)
            self._look(time.time_ns())

    def _look(self, now: int) -> None:
        with suppress(StorageError):  # the disk's own alarm covers it
            self._check_session(now)
            if abs(now - self._slow_checks) >= _SLOW_CHECKS_EVERY:
                self._slow_checks = now
                self._spiked = {name: self._spiked_totals(name) for name in self.alarms}
                cutoff = now - round(self._configuration.retention.outbox_days * DAY)
                if self._store.outbox.drop_queued_before(cutoff, now):
                    self._slow_checks = 0
        shared = self._service_conditions()
        incidents = self._store.incidents(now - _INCIDENT_STANDS)
        for name, alarms in self.alarms.items():
            losses = {it.name: it.text for it in incidents if it.turbine in (name, EVERY_TURBINE)}
            alarms.update(shared | losses | self._turbine_conditions(name, now), now)
        self._ask_for_rebirths(now)

    def _service_conditions(self) -> dict[str, str]:
        room, conditions = self._pipeline.room, {}
        waits = "new messages wait at the broker, and no load alarm can raise"
        if fault := room.disk_fault():
            conditions["disk_full"] = f"{fault}. Until there is room, {waits}"
        if room.journal_full:
            conditions["journal_full"] = f"the journal is over retention.journal_mb, so {waits}"
        return conditions

    def _turbine_conditions(self, name: str, now: int) -> dict[str, str]:
        intake, worker = self._pipeline.intakes[name], self._pipeline.workers[name]
        findings = {
            "processor_failed": [*intake.live_failures(), *worker.failures.copy().values()],
            "clock": intake.clock_faults(now),
            "stale": self._silence(name, intake.heard, now),
            "spikes_in_fatigue": self._spiked.get(name, []),
        }
        return {
            kind: texts[0] + f" (and {len(texts) - 1} more)" * (len(texts) > 1)
            for kind, texts in findings.items()
            if texts
        }

    def _silence(self, turbine: str, heard: int | None, now: int) -> list[str]:
        """A turbine that has never sent anything is still being set up."""
        limit_s = self._configuration.stale_s
        silent = now - (heard or 0) > limit_s * SECOND and (heard or turbine in self._have_sent)
        # After a start the broker's queue needs time to come, but a restart mends no silence.
        due = (
            now - self._started > limit_s * SECOND
            or SYSTEM + "stale" in self.alarms[turbine].active
        )
        if silent and due:
            return [f"no sample has come for over {limit_s:g} s, so no limit alarm can raise"]
        return []

    def _spiked_totals(self, turbine: str) -> list[str]:
        shares = {}
        for channel, settings in self._configuration.turbine(turbine).fatigue.items():
            slope = f"{max(settings.slopes):g}"
            for rows in self._store.results(
                FATIGUE.name, turbine, newest=1, channel=channel, slope=slope
            ):
                shares[channel] = float(rows.fields[0].get("spike_share") or 0)
        return [
            f"suspected spikes make up {share:.0%} of the lifetime fatigue of {channel}. To count "
            f"it again without them, set 'min', 'max' or 'spike' under channels.{channel}"
            for channel, share in shares.items()
            if share >= NOTABLE_SPIKE_SHARE
        ]

    def _check_session(self, now: int) -> None:
        """A broker that has forgotten our session has also lost what it was keeping for us."""
        if not (self._configuration.mqtt and self._subscriber.subscribed.is_set()):
            return
        fresh = self._subscriber.fresh_sessions
        if self._store.fact(_HAS_HAD_SESSION) != self._subscriber.url:
            self._store.set_fact(_HAS_HAD_SESSION, self._subscriber.url)
        elif fresh != self._sessions_noted:
            text = (
                f"at {to_iso(floor_time(now, SECOND))} the broker had lost tidemon's session, and "
                "with it any messages sent while they were apart. Give the broker persistence"
            )
            self._store.report("session_lost", text, now)
        self._sessions_noted = fresh

    def _ask_for_rebirths(self, now: int) -> None:
        nodes = self._pipeline.router.sparkplug_nodes
        requests = dict(filter(None, (node.rebirth_request(now) for node in nodes)))
        if requests and abs(now - self._rebirths_asked) >= _REBIRTH_EVERY:
            self._rebirths_asked = now
            with suppress(UnavailableError):
                self._publisher.send(requests.items(), qos=0)  # as Sparkplug prescribes
