"""The alarms of a turbine, or of the whole service. Each change commits with its deliveries."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import msgspec

from monitor.alarms.detector import Crossing
from monitor.alarms.history import History
from monitor.alarms.rules import PRIORITIES
from monitor.alarms.states import (
    TIDEMON,
    AlarmState,
    Definition,
)
from monitor.alarms.wording import log_line, notice_text
from monitor.data_folder import MQTT_ALARMS, is_simulated, notify_queue
from monitor.settings import Configuration
from processors.errors import InputError
from processors.event_time import HOUR, SECOND, floor_time, from_seconds
from processors.records import Rows
from sinks.change import Change
from sinks.database import StorageError
from sinks.incidents import EVERY_TURBINE
from sinks.notifications import notification
from sinks.store import Store

log = logging.getLogger(__name__)

_STATES = "alarm board"
_CHANGES_LOGGED = 10
# How long a backlog must pause before the state that it leaves counts as the present one.
_SETTLES_AFTER = 2 * SECOND

# A queue, a turbine, and what goes there.
Delivery = tuple[str, str, Rows]


def wall_clock() -> int:
    """Now, to the millisecond, which is as fine as a history needs."""
    return floor_time(time.time_ns(), SECOND // 1000)


@dataclass
class _Unsaved:
    deliveries: list[Delivery] = field(default_factory=list)
    log_lines: list[tuple[int, str]] = field(default_factory=list)
    sent_directly: int = 0
    # Notices are worded at the commit, so that one tells of all that its batch showed.
    to_notify: dict[str, int] = field(default_factory=dict)


class Board:
    """Any thread may use it. One that makes several calls holds `lock` around them."""

    def __init__(
        self,
        turbine: str | None,
        definitions: Iterable[Definition],
        configuration: Configuration,
        store: Store,
    ) -> None:
        """With no `turbine`, each alarm is recorded and published under every turbine."""
        self.turbine = turbine
        self.definitions = {it.name: it for it in definitions}
        self.lock = threading.RLock()
        self.simulated = bool(turbine and is_simulated(store, turbine))
        self._configuration = configuration
        self._store = store
        self._turbines = [turbine] if turbine else list(configuration.turbines)
        self.history = History(store, self._turbines[0])
        stored = store.state_before(turbine or EVERY_TURBINE, _STATES) or {}
        self.states = {name: AlarmState() for name in self.definitions}
        self.states |= msgspec.convert(stored, dict[str, AlarmState])
        self._routes = {
            name: {
                key: route
                for key, route in configuration.notify.items()
                if store.has_queue(notify_queue(key)) and route.takes(turbine, it.priority)
            }
            for name, it in self.definitions.items()
        }
        # Alarms whose state is yet to be published, and when a backlog last bore on each.
        self._settling: dict[str, int] = {}
        self._unsaved: _Unsaved | None = None

    def start(self, now: int) -> None:
        """Publish every state again, since a broker can lose its retained messages."""
        with self.lock:
            for name in self.states.keys() - self.definitions.keys():
                self._retire(name, now)
            for name, state in self.states.items():
                if state.time is not None:
                    self._restate(name, now)
            self.save()

    def cross(self, name: str, crossing: Crossing, backfill: bool, now: int) -> None:
        """The newest samples have raised or cleared an alarm."""
        self.states[name].cross(crossing, backfill, now)
        record = self._record(name, self.states[name])
        if not backfill:
            self._publish(record)
            self._changes.to_notify[name] = now
        state = self.states[name]
        if backfill or state.newest_record[1] != state.active:
            self._settling[name] = now

    def recall(
        self, name: str, raised: Crossing, cleared: Crossing, backfill: bool, now: int
    ) -> None:
        """Late samples have shown an excursion that is over."""
        if not self.states[name].active:
            self.cross(name, raised, backfill, now)
            self.cross(name, cleared, backfill, now)
            return
        past = AlarmState(shelved_until=self.states[name].shelved_until)
        for crossing in (raised, cleared):
            past.cross(crossing, backfill, now)
            self._record(name, past)
        self._settling[name] = now

    def add_peak(self, name: str, peak: Crossing, raised: int, now: int) -> None:
        """Late samples have shown that the excursion raised at that time was worse than known."""
        present = self.states[name]
        past = AlarmState(shelved_until=present.shelved_until)
        past.cross(peak, True, now)
        past.raised, past.event = raised, "peaked"
        self._record(name, past)
        if present.raised == raised:
            present.peak, present.limit = peak.peak, peak.limit
        self._settling[name] = now

    def reconsider(self, name: str, old_before: int, now: int) -> None:
        """A clock has proved to be behind, so what looked like backfill may have been live."""
        state = self.states[name]
        waiting = state.name == "cleared" and state.backfill
        if waiting and state.raised is not None and state.raised >= old_before:
            state.prove_live(now)
            self._announce(name, now)

    def hold(self, name: str, now: int) -> None:
        """A backlog is still coming."""
        if name in self._settling:
            self._settling[name] = now

    def acknowledge(self, name: str, now: int, by: str, comment: str | None = None) -> None:
        """Doing so twice is harmless, and the first is the one on record."""
        with self._acting_on(name) as state:
            if not state.acknowledged:
                state.acknowledge(now, by, comment)
                self._announce(name, now)

    def shelve(self, name: str, now: int, until: int, by: str, comment: str | None = None) -> None:
        longest_h = self._configuration.alarms.max_shelve_h
        if not now < until <= now + longest_h * HOUR:
            raise InputError(
                f"an alarm can be shelved for up to {longest_h:g} h (alarms.max_shelve_h)"
            )
        with self._acting_on(name) as state:
            state.shelve(now, until, by, comment)
            self._announce(name, now)

    def unshelve(self, name: str, now: int, by: str, comment: str | None = None) -> None:
        with self._acting_on(name) as state:
            if state.shelved_until is not None:
                state.unshelve(now, by, comment)
                self._announce(name, now)

    def tick(self, now: int) -> None:
        """Do what has fallen due: the end of a shelving, an escalation or an all-clear."""
        with self.lock:
            for name, touched in list(self._settling.items()):
                if abs(now - touched) >= _SETTLES_AFTER:
                    self._restate(name, now)
            for name in self.definitions:
                state = self.states[name]
                if state.shelved_until is not None and now >= state.shelved_until:
                    state.unshelve(now, TIDEMON, "the shelving expired")
                    self._announce(name, now)
                elif state.page.since is not None or state.page.waiting:
                    self._notify(name, now)

    def touch(self) -> None:
        """A state has changed in a way that needs saving, but no record."""
        self._unsaved = self._changes

    @property
    def has_unsaved(self) -> bool:
        return self._unsaved is not None

    def save(self, also: Callable[[Change], None] | None = None) -> None:
        """After a StorageError everything is still held, for the next try."""
        with self.lock:
            if not (self._unsaved or also):
                return
            unsaved, owner = self._unsaved or _Unsaved(), self.turbine or EVERY_TURBINE
            while unsaved.to_notify:
                self._notify(*unsaved.to_notify.popitem())
            with self._store.change(owner, durable=bool(self.history.unsaved)) as change:
                for turbine in self._turbines:
                    change.of(turbine).put_results(self.history.unsaved)
                queues: dict[tuple[str, str], list[Rows]] = defaultdict(list)
                for queue, turbine, rows in unsaved.deliveries:
                    queues[queue, turbine].append(rows)
                for (queue, turbine), batch in queues.items():
                    change.of(turbine).send(queue, batch)
                changed = {name: it for name, it in self.states.items() if it.time is not None}
                change.put_state(_STATES, 0, changed)
                if also:
                    also(change)
            self._unsaved = None
            self.history.saved()
        self._log(unsaved)

    def take_undeliverable(self) -> Sequence[Delivery]:
        """What the store would not take, each once, for sending some other way."""
        with self.lock:
            if not (unsaved := self._unsaved):
                return ()
            self._log(unsaved)
            first, unsaved.sent_directly = unsaved.sent_directly, len(unsaved.deliveries)
            return unsaved.deliveries[first:]

    def shown(self, name: str) -> AlarmState:
        """A copy, which no change is half way through."""
        with self.lock:
            return self.states[name].as_shown()

    @property
    def _changes(self) -> _Unsaved:
        self._unsaved = self._unsaved or _Unsaved()
        return self._unsaved

    @contextmanager
    def _acting_on(self, name: str) -> Iterator[AlarmState]:
        """An operator can act while the disk is full. The watchdog saves it when there is room."""
        with self.lock:
            yield self.states[name]
            with suppress(StorageError):
                self.save()

    def _announce(self, name: str, now: int) -> None:
        self._publish(self._record(name, self.states[name]))
        self._notify(name, now)

    def _record(self, name: str, state: AlarmState) -> Rows:
        assert state.time is not None
        present = self.states[name]
        if state.time <= present.newest_record[0]:
            state.time = self.history.free_stamp(name, state.time)
        if state.event == "raised":
            state.raised = state.time
        present.newest_record = max(present.newest_record, (state.time, state.active))
        definition = self.definitions.get(name) or Definition(name, "low")
        record = state.record(definition)
        self.history.add(record)
        urgent = state.event in ("raised", "escalated") and not state.backfill
        line = log_line(self.turbine, definition, state)
        self._changes.log_lines.append((logging.WARNING if urgent else logging.INFO, line))
        return record

    def _publish(self, record: Rows) -> None:
        self._settling.pop(record.tags["name"], None)
        if self._store.has_queue(MQTT_ALARMS):
            self._changes.deliveries += [(MQTT_ALARMS, it, record) for it in self._turbines]

    def _restate(self, name: str, now: int) -> None:
        """Whoever reads an alarm's latest record must find its present state there."""
        state = self.states[name]
        newest, active = state.newest_record
        if active != state.active:
            state.changed("restated", max(now, newest + 1), comment="after late samples")
            self._record(name, state)
        self._publish(state.as_shown().record(self.definitions[name]))

    def _retire(self, name: str, now: int) -> None:
        """One that left the configuration would otherwise stay on every screen."""
        state = self.states[name]
        self.touch()
        if state.name != "normal":
            state.active, state.acknowledged, state.shelved_until = False, True, None
            state.note = "removed from the configuration"
            state.changed("removed", max(now, state.newest_record[0] + 1))
            self._publish(self._record(name, state))
        del self.states[name]

    def _notify(self, name: str, now: int) -> None:
        state, configuration = self.states[name], self._configuration
        calm, waiting = from_seconds(configuration.alarms.calm_s), len(state.page.waiting)
        due = list(state.page.due(self._routes[name], state.active, calm, now))
        if waiting != len(state.page.waiting):
            self.touch()
        for route, notice in due:
            title, body = notice_text(
                notice,
                self.turbine or configuration.service,
                self.definitions[name],
                state.as_paged(),
                configuration.zone,
                now,
            )
            if self.simulated:
                title = f"SIMULATED {title}"
            urgency = 1 + PRIORITIES.index(self.definitions[name].priority)
            rows = notification(now, title, body, 0 if notice == "cleared" else urgency)
            self._changes.deliveries.append((notify_queue(route), self._turbines[0], rows))
        if escalated := [route for route, notice in due if notice == "escalated"]:
            # It is no change of state, so MQTT is not told, and the last change stays the last.
            noted = state.as_shown()
            noted.changed("escalated", now, comment=f"to {', '.join(escalated)}")
            self._record(name, noted)

    def _log(self, unsaved: _Unsaved) -> None:
        lines, unsaved.log_lines = unsaved.log_lines, []
        if (skipped := len(lines) - _CHANGES_LOGGED) > 0:
            log.info("%s: %d more changes are in the series 'alarms'", self.turbine, skipped)
        for level, line in lines[-_CHANGES_LOGGED:]:
            log.log(level, "%s", line)
