"""Looks over the running service twice a second, raises its own alarms, and keeps alarms' time."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from monitor.alarms.board import Board, Delivery, wall_clock
from monitor.alarms.findings import SiteSilence, TurbineChecks
from monitor.alarms.system import Findings, SystemAlarms, built_in_definitions
from monitor.data_folder import INFLUXDB, NOTIFY, REPORT_MAIL
from monitor.pipeline.rota import Rota
from monitor.pipeline.runner import PipelineRunner
from monitor.settings import Configuration
from monitor.sources.subscriber import Subscriber
from processors.event_time import DAY, HOUR, SECOND, floor_time, from_seconds, to_iso
from processors.records import Rows
from sinks.database import StorageError
from sinks.incidents import EVERY_TURBINE
from sinks.mqtt import Publisher
from sinks.outbox import Courier, UnavailableError
from sinks.store import Store

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5
_LONGEST_TURN_S = 5.0
# A loss is a moment, not a state, so its alarm stands for long enough to be seen.
_INCIDENT_STANDS = DAY
_OUTBOX_TRIMMED_EVERY = 10 * SECOND
_REBIRTH_EVERY = 5 * SECOND
HAS_HAD_SESSION = "session with"
_LINKS = {INFLUXDB: "influxdb_lost", REPORT_MAIL: "reports_failing"}


class Watchdog:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        pipeline: PipelineRunner,
        subscriber: Subscriber,
        publisher: Publisher,
        couriers: Sequence[Courier],
        report_problems: Callable[[], Mapping[str, str]] = dict,
    ) -> None:
        self._report_problems = report_problems
        self._configuration = configuration
        self._store = store
        self._pipeline = pipeline
        self._subscriber = subscriber
        self._publisher = publisher
        self._couriers = {courier.name: courier for courier in couriers}
        definitions = built_in_definitions(configuration.alarms, shared=True)
        self.shared = SystemAlarms(Board(None, definitions, configuration, store))
        self.turbines = {
            name: TurbineChecks(configuration, store, intake, pipeline.workers[name])
            for name, intake in pipeline.intakes.items()
        }
        self.boards = [self.shared.board, *(it.alarms.board for it in self.turbines.values())]
        self._silence = SiteSilence(configuration.stale_s, self.turbines)
        # Silence is timed in steps of up to a fifth of its limit.
        turn_s = min(_LONGEST_TURN_S, configuration.stale_s / 5)
        self._rota = Rota(self.turbines, max(1, int(turn_s / _LOOK_EVERY_S)))
        self._failing_since: dict[str, int] = {}
        self._sessions_noted = self._outbox_trimmed = self._rebirths_asked = 0

    def run(self, stopping: threading.Event) -> None:
        last_look = False
        while not last_look:
            last_look = stopping.wait(_LOOK_EVERY_S)
            self.look(wall_clock())

    def look(self, now: int) -> None:
        with suppress(StorageError):  # the disk's own alarm covers it
            self._check_session(now)
            if abs(now - self._outbox_trimmed) >= _OUTBOX_TRIMMED_EVERY:
                self._outbox_trimmed = now
                cutoff = now - round(self._configuration.retention.outbox_days * DAY)
                if self._store.outbox.drop_queued_before(cutoff, now):
                    self._outbox_trimmed = 0
        # A loss in a later hour is a new one, which an earlier acknowledgement does not cover.
        losses: dict[str, dict[str, Mapping[str, str]]] = defaultdict(dict)
        for it in self._store.incidents(now - _INCIDENT_STANDS):
            losses[it.turbine][it.name] = {to_iso(floor_time(it.time, HOUR)): it.text}
        findings = {**self._disk_findings(), **self._link_findings(now), **losses[EVERY_TURBINE]}
        blocked = findings.keys() & {"disk_full", "journal_full"}
        listening = self._subscriber.subscribed.is_set() and not blocked
        all_silent, silent = self._silence.look(
            now, listening, bool(self.shared.subjects("site_stale"))
        )
        if all_silent:
            findings["site_stale"] = {
                "": f"no turbine has sent a sample for over {self._configuration.stale_s:g} s, "
                "so no limit alarm can raise"
            }
        self.shared.update(findings, now)
        self.shared.board.tick(now)
        for name in self._rota.next():
            self.turbines[name].look(now, name in silent, losses[name])
            self.turbines[name].alarms.board.tick(now)
        self._save_boards()
        self._ask_for_rebirths(now)

    def _save_boards(self) -> None:
        undeliverable: list[Delivery] = []
        for board in self.boards:
            try:
                board.save()
            except StorageError:
                undeliverable += board.take_undeliverable()
        batches: dict[str, list[tuple[str, Rows]]] = defaultdict(list)
        for queue, turbine, rows in undeliverable:
            batches[queue].append((turbine, rows))
        for queue, batch in batches.items():
            self._couriers[queue].carry(batch)

    def _disk_findings(self) -> Findings:
        room, findings = self._pipeline.room, {}
        waits = "new messages wait at the broker, and no load alarm can raise"
        if fault := room.disk_fault():
            findings["disk_full"] = {"": f"{fault}. Until there is room, {waits}"}
        # A disk that fills at once is one alarm.
        was_low = self.shared.subjects("disk_low")
        if (warning := room.running_low(bool(was_low))) and (was_low or not fault):
            findings["disk_low"] = {"": warning}
        if room.journal_full:
            findings["journal_full"] = {"": f"the journal is over retention.journal_mb, so {waits}"}
        return findings

    def _link_findings(self, now: int) -> Findings:
        subscriber, findings = self._subscriber, defaultdict[str, dict[str, str]](dict)
        fault = None if subscriber.subscribed.is_set() else subscriber.problem or "not subscribed"
        if self._is_lost("broker_lost", "", fault, now):
            findings["broker_lost"][""] = f"{subscriber.url}: {fault}. No limit alarm can raise"
        findings["reports_failing"] |= self._report_problems()
        for name, courier in self._couriers.items():
            if kind := "notifications_failing" if name.startswith(NOTIFY) else _LINKS.get(name):
                untried = not courier.has_delivered and name in self.shared.subjects(kind)
                fault = courier.problem or (
                    "nothing has been delivered since the start"
                    if untried and self._store.outbox.waiting(name)
                    else None
                )
                if self._is_lost(kind, name, fault, now):
                    findings[kind][name] = (
                        f"{name}: {str(fault).rstrip('.')}. All is kept, and tried again"
                    )
        return findings

    def _is_lost(self, kind: str, subject: str, fault: str | None, now: int) -> bool:
        """A link that comes back soon raises nothing."""
        if not fault:
            self._failing_since.pop(subject, None)
            return False
        failing_for = now - self._failing_since.setdefault(subject, now)
        patience = from_seconds(self._configuration.alarms.lost_s)
        return failing_for >= patience or subject in self.shared.subjects(kind)

    def _check_session(self, now: int) -> None:
        """A broker that has forgotten our session has also lost what it was keeping for us."""
        if not (self._configuration.mqtt and self._subscriber.subscribed.is_set()):
            return
        fresh = self._subscriber.fresh_sessions
        if self._store.fact(HAS_HAD_SESSION) != self._subscriber.url:
            self._store.set_fact(HAS_HAD_SESSION, self._subscriber.url)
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
