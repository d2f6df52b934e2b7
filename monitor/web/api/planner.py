"""Makes plans for the API and the dashboard, one at a time."""

import threading
from dataclasses import dataclass

from fastapi import HTTPException

from monitor.array.losses import with_array_if_sound
from monitor.planning.forecasts import Issue
from monitor.planning.sources import Sources, WeatherInUse, rating_note
from monitor.planning.table import plan_notes
from monitor.settings import Configuration
from monitor.web.api.recent import Recent
from monitor.web.api.refusals import refusing
from processors.event_time import DAY, MINUTE, floor_time
from processors.planning.job import Job
from processors.planning.plan import Order, Plan, make_plan
from sinks.store import Store

LONGEST_DAYS = 62
# Each request that waits holds one of the threads that also serve alarms.
_MOST_WAITING = 6
_PLANS_KEPT, _PLAN_KEPT_S, _WEATHER_KEPT_S = 12, 30, 2


@dataclass(frozen=True)
class Planned:
    plan: Plan
    issue: Issue | None
    notes: list[str]


class Planner:
    def __init__(self, configuration: Configuration, store: Store) -> None:
        self._configuration, self._store = configuration, store
        self.sources = Sources(configuration, store)
        self._plans, self._weather = Recent(_PLANS_KEPT), Recent(1)
        self._places, self._turn = threading.Semaphore(_MOST_WAITING), threading.Lock()

    def weather(self, now: int) -> WeatherInUse:
        return self._weather.get("", _WEATHER_KEPT_S, lambda: self.sources.weather(now))

    def plan(
        self, turbine: str, job: Job, span: tuple[int, int], order: Order, now: int
    ) -> Planned:
        start, end = -floor_time(-span[0], MINUTE), floor_time(span[1], MINUTE)
        if not 0 <= start < end <= start + LONGEST_DAYS * DAY:
            problem = f"a plan covers from a minute to {LONGEST_DAYS} days, in 1970 or later"
            raise HTTPException(422, f"{problem}; `tidemon plan` takes longer spans")

        def in_turn() -> Planned:
            if not self._places.acquire(blocking=False):
                raise HTTPException(429, "the planner is busy; try again", {"Retry-After": "1"})
            try:
                with self._turn:
                    return self._make(turbine, job, start, end, order, now)
            finally:
                self._places.release()

        key, forecast = (turbine, job, start, end, order), self.weather(now).weather.digest
        return self._plans.get(key, _PLAN_KEPT_S, in_turn, version=forecast)

    def _make(
        self, turbine: str, job: Job, start: int, end: int, order: Order, now: int
    ) -> Planned:
        limited = bool(job.weather_limits)
        with refusing(409):
            basis = self.sources.basis(turbine, now, limited, limited)
            if self._configuration.array:
                basis = with_array_if_sound(basis, self._configuration, self._store, turbine)
            plan = make_plan(basis.site, job, start, end, order, self._configuration.zone)
        notes = basis.notes + plan_notes(plan, job)
        if not (self._configuration.turbines[turbine].rating or basis.site.lost_kw):
            notes.append(f"{rating_note(basis.site)}; [turbines.{turbine}.rating] changes that")
        return Planned(plan, basis.issue, notes)
