"""Makes the reports that are owed, once their data have settled, and queues their mail."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache

from monitor.background import Child, ChildError, StoppingError
from monitor.data_folder import REPORT_MAIL
from monitor.reports import revisions
from monitor.reports.backlog import Backlog
from monitor.reports.ledger import Ledger, due_time, load_ledger
from monitor.reports.mail import digest_mail
from monitor.reports.making import make_from_folder, make_report
from monitor.reports.periods import Period
from monitor.reports.report import write_files
from monitor.reports.revisions import find_edition
from monitor.settings import Configuration
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from sinks.change import Change
from sinks.database import StorageError
from sinks.incidents import EVERY_TURBINE
from sinks.store import Store

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 5.0
_WINDOWS_AT_ONCE = 2000
# After a start, the broker's backlog needs this long to show itself.
_WARM_UP = 30 * SECOND
# A report waits until nothing up to its end has changed for this long, but not for ever.
_QUIET = 2 * MINUTE
_FIRST_PATIENCE, _REVISION_PATIENCE = HOUR, 6 * HOUR
# From the second revision to the third. Each further gap is four times as long, up to a day.
_FIRST_GAP = 5 * MINUTE
# Of each kind, only this many of the latest periods get a mail of their own.
_MAILED_SINGLY = 3
# The others share a digest, and digests are this far apart.
_DIGEST_GAP = 6 * HOUR


@dataclass(frozen=True)
class _Failure:
    text: str
    time: int
    tries: int

    def may_retry(self, now: int) -> bool:
        return abs(now - self.time) >= min(HOUR, MINUTE << (self.tries - 1))


class ReportSchedule:
    """One thread uses it. Any may ask for its `problems`."""

    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        started: int,
        reading: Store | None = None,
        stopping: threading.Event | None = None,
        child: Child | None = None,
    ) -> None:
        """With its own store for `reading`, a report never makes the pipeline wait for one.

        With a `child`, reports are worked out there.
        """
        self._child = child
        self._configuration = configuration
        self._store, self._reading = store, reading or store
        self._started = started
        self._stopping = stopping or threading.Event()
        self._ledger = load_ledger(store)
        self._failures: dict[str, _Failure] = {}
        # When each of the latest changes was seen, by its earliest window.
        self._stirred: dict[int, int] = {}
        self._has_looked = False

    def problems(self) -> dict[str, str]:
        return {name: f"{name}: {it.text}" for name, it in self._failures.copy().items()}

    def run(self, clock: Callable[[], int] = time.time_ns) -> None:
        """Until it is to stop. No fault in a report is worth stopping the service for."""
        while not self._stopping.is_set():
            try:
                busy = self.step(clock())
                self._failures.pop("the schedule", None)
            except Exception as error:
                self._fail("the schedule", error, clock())
                busy = None
            if not busy:
                self._rest()
                self._stopping.wait(_LOOK_EVERY_S)
        self._rest()

    def step(self, now: int) -> Period | None:
        """Deal with at most one report, and return its period. None if nothing is ready."""
        self._take_stock(now)
        # Those that are mailed go first and in order. The rest follow, the latest first.
        owed = sorted(
            map(Period.named, self._ledger.owed), key=lambda it: (it.after.first, it.days)
        )
        recent = [it for it in owed if self._is_recent(it, now)]
        backlog = cache(lambda: Backlog(self._reading, self._configuration.turbines))
        for period in [*recent, *(it for it in reversed(owed) if it not in recent)]:
            if self._is_ready(period, now, backlog):
                try:
                    self._make(period, now)
                except StoppingError:
                    return None
                except Exception as error:
                    self._fail(period.name, error, now)
                else:
                    self._failures.pop(period.name, None)
                return period
        untold = self._ledger.untold
        if untold and abs(now - self._ledger.digest_sent) >= _DIGEST_GAP:
            with self._changing(durable=True) as (change, ledger):
                if self._configuration.reports.mail:
                    lines = [f"{name}: {untold[name]}" for name in sorted(untold, reverse=True)]
                    change.send(REPORT_MAIL, [digest_mail(lines, now)])
                ledger.untold, ledger.digest_sent = {}, now
        return None

    @contextmanager
    def _changing(self, durable: bool = False) -> Iterator[tuple[Change, Ledger]]:
        """The ledger in memory changes only if the commit succeeds."""
        ledger = deepcopy(self._ledger)
        with self._store.change(EVERY_TURBINE, durable) as change:
            yield change, ledger
            ledger.save(change)
        self._ledger = ledger

    def _take_stock(self, now: int) -> None:
        kinds, store = self._configuration.reports.periods, self._reading
        self._stirred = {at: seen for at, seen in self._stirred.items() if abs(now - seen) < _QUIET}
        while store.has_changed_windows() and not self._stopping.is_set():
            with self._changing() as (change, ledger):
                changed = change.take_changed_windows(_WINDOWS_AT_ONCE)
                earliest = ledger.add_changed(kinds, store, changed, now)
            # What changed while the service was stopped has settled already.
            if self._has_looked:
                self._stirred[earliest] = now
            if len(changed) < _WINDOWS_AT_ONCE:
                break
        updated = deepcopy(self._ledger)
        updated.add_due(self._configuration, store, now)
        if updated != self._ledger or not self._has_looked:
            with self._store.change(EVERY_TURBINE, durable=True) as change:
                updated.save(change)
            self._ledger = updated
        self._has_looked = True

    def _is_ready(self, period: Period, now: int, backlog: Callable[[], Backlog]) -> bool:
        due, failure = due_time(self._configuration, period), self._failures.get(period.name)
        running = abs(now - self._started)
        warming_up = due < self._started and running < _WARM_UP
        if now < due or warming_up or (failure and not failure.may_retry(now)):
            return False
        start, end = period.span(self._configuration.zone)
        settled = min(self._stirred, default=end) >= end and not backlog().bears_on(start, end)
        # Time spent stopped is no time spent waiting.
        waited = min(abs(now - self._ledger.owed[period.name]), running)
        if not settled and waited < _FIRST_PATIENCE:
            return False
        if not (edition := find_edition(self._reading, period)):
            return True
        gap = min(DAY, _FIRST_GAP * 4 ** (edition.revision - 2)) if edition.revision > 1 else 0
        return abs(now - edition.made) >= gap and (settled or waited >= _REVISION_PATIENCE)

    def _is_recent(self, period: Period, now: int) -> bool:
        for _ in range(_MAILED_SINGLY):
            period = period.after
        return now < due_time(self._configuration, period)

    def _make(self, period: Period, now: int) -> None:
        task = period, now, self._is_recent(period, now)
        if self._child:
            made = self._child.call(make_from_folder, self._configuration, *task)
        else:
            made = make_report(self._configuration, self._reading, *task, self._checkpoint)
        if not made:
            with self._changing() as (_, ledger):
                del ledger.owed[period.name]
            return
        write_files(made.files)
        with self._changing(durable=True) as (change, ledger):
            revisions.save_edition(change, period, made.edition)
            del ledger.owed[period.name]
            if made.mail:
                change.send(REPORT_MAIL, [made.mail])
            elif made.line:
                ledger.untold[period.name] = made.line
        log.info("wrote %s, revision %d", made.page, made.edition.revision)

    def _rest(self) -> None:
        if self._child:
            self._child.rest()

    def _checkpoint(self) -> None:
        if self._stopping.is_set():
            raise StoppingError

    def _fail(self, name: str, error: Exception, now: int) -> None:
        is_plain, earlier = isinstance(error, StorageError | ChildError), self._failures.get(name)
        text = str(error) if is_plain else repr(error)
        if not earlier or earlier.text != text:
            log.error("%s failed, and will be tried again: %s", name, text, exc_info=not is_plain)
        self._failures[name] = _Failure(text, now, earlier.tries + 1 if earlier else 1)
