"""The work that the service does by the clock: tides, thrust, the array's power, and its health.

Each job works out from the store what is due, so a missed or doubled run is harmless.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler

from monitor.array.refresh import ArrayForecast
from monitor.background import Child, ChildError, StoppingError
from monitor.planning.sources import Sources
from monitor.settings import Configuration
from monitor.status import Status
from monitor.thrust.refresh import refresh_peak_thrust
from monitor.tides.fitter import Fitter
from monitor.tides.refit import refit_if_due
from monitor.tides.refresh import refresh_forecast
from processors.event_time import MINUTE, floor_time
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

_TIDE_CHECK_MINUTES = 10
# Refits that a round has not begun by then wait for the next, so that every forecast stays fresh.
_REFITS_FOR = 4 * MINUTE


class TideRounds:
    """Brings each turbine's tide forecast and thrust outlook up to date, refitting if it is due.

    The array's forecast follows, since it rests on theirs.
    """

    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        stopping: threading.Event,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        self._configuration, self._store, self._stopping = configuration, store, stopping
        self._clock, self._sources = clock, Sources(configuration, store)
        self._child = Child(stopping)
        self._fitter = Fitter(self._child)
        self.array = ArrayForecast(configuration, store, self._sources, self._child.call)
        # Those that have waited longest for the chance of a refit come first.
        self._order = list(configuration.turbines)
        self.problems: dict[str, str | None] = {}

    def run(self) -> None:
        began, served = self._clock(), 0
        try:
            for name in self._order:
                if self._stopping.is_set():
                    return
                may_refit = abs(self._clock() - began) < _REFITS_FOR
                served += may_refit
                try:
                    self._refresh(name, may_refit)
                except (StorageError, StoppingError):
                    return  # a full disk has its own alarm, and the next round catches up
                except Exception:
                    log.exception("%s: the tide or thrust forecast could not be renewed", name)
            with suppress(StorageError, StoppingError):
                self.array.refresh(self._clock())
        finally:
            self._child.rest()
            self._order = self._order[served:] + self._order[:served]

    def _refresh(self, name: str, may_refit: bool) -> None:
        configuration, store, now = self._configuration, self._store, self._clock()
        settings = configuration.turbines[name]
        if tide := settings.tide:
            if may_refit:
                try:
                    folder = configuration.data_dir
                    problem = refit_if_due(store, name, tide, folder, now, self._fitter)
                except ChildError as error:
                    problem = str(error)
                if problem and not self.problems.get(name):
                    log.warning("%s: no new tide fit: %s", name, problem)
                self.problems[name] = problem
            refresh_forecast(store, name, tide, now)
        if settings.peak_thrust:
            now = self._clock()
            refresh_peak_thrust(store, configuration, name, self._sources.weather(now).weather, now)


class ScheduledWork:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        status: Callable[[], Status],
        stopping: threading.Event,
    ) -> None:
        self.tides = TideRounds(configuration, store, stopping)
        self._store, self._status = store, status
        self._reported_missing: set[str] = set()
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None}
        )

    def start(self) -> None:
        add, now = self._scheduler.add_job, datetime.now(UTC)
        add(self.tides.run, "interval", id="tides", minutes=_TIDE_CHECK_MINUTES, next_run_time=now)
        add(self._record_health, "interval", minutes=1)
        self._scheduler.start()

    def stop(self) -> None:
        self._scheduler.shutdown()

    def refresh_tides_now(self) -> None:
        with suppress(JobLookupError):  # the service is stopping
            self._scheduler.modify_job("tides", next_run_time=datetime.now(UTC))

    def _record_health(self) -> None:
        status, minute = self._status(), floor_time(time.time_ns(), MINUTE)
        with suppress(StorageError), self._store.change("") as change:  # it has its own alarm
            for name in status.turbines:
                change.of(name).put_results([status.health_record(name, minute)])
        for name, turbine in status.turbines.items():
            if turbine.messages and turbine.never_received and name not in self._reported_missing:
                self._reported_missing.add(name)
                missing = ", ".join(turbine.never_received)
                log.warning("%s: configured, but not received so far: %s", name, missing)
