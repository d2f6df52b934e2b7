"""Job types, plans, and access now."""

import time
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from monitor.cli.options import parse_time
from monitor.planning.jobs import as_job, describe_job
from monitor.planning.settings import JobSettings
from monitor.planning.table import TIMES, plan_rows
from monitor.web.api.access_now import Access, AccessNow
from monitor.web.api.present import Present
from monitor.web.api.refusals import refusing
from monitor.web.context import Context
from processors.event_time import DAY, to_datetime
from processors.planning.plan import Order
from processors.planning.windows import WeatherState

_USUAL_SPAN = 14 * DAY
_LENGTH = "A length of time, such as 40min or 2h."


class PlanQuery(BaseModel):
    # A misspelt limit must not give a plan that lacks it.
    model_config = ConfigDict(extra="forbid")

    job: str | None = Field(None, description="A configured job. Limits given here override its.")
    start: str | None = Field(None, alias="from", description="The earliest leaving. Default: now.")
    to: str | None = Field(None, description="The latest return. Default: 14 days on.")
    sort: Order = "best"
    duration: str | None = Field(None, description=_LENGTH)
    max_current_m_s: float | None = None
    max_hs_m: float | None = None
    max_wind_m_s: float | None = None
    daylight: bool | None = None
    transit: str | None = Field(None, description=f"Each way. {_LENGTH}")
    margin: str | None = Field(None, description=f"Before the work and after it. {_LENGTH}")
    min_part: str | None = Field(
        None, description="Allows splitting, into parts this long or more."
    )
    stay_stopped: bool | None = Field(None, description="The turbine, between parts.")


class PlanWindow(BaseModel):
    """A workable window. The fields that begin `job_` place the work within it."""

    start: datetime
    end: datetime
    minutes: int
    peak_current: float
    lost_energy_mwh: float = Field(
        description="In an array, the whole array's: it can be negative."
    )
    rank: int = Field(description="1 is the best. The parts of a split job share one.")
    part: int
    parts: int
    job_start: datetime
    job_end: datetime
    job_peak_current: float
    job_lost_energy_mwh: float = Field(description="Of all its parts.")
    leave: datetime = Field(description="For the boat, allowing for the transit and the margin.")
    back: datetime
    spare_min: int = Field(description="Either side, with the current stronger by its error.")
    risk: Literal["low", "medium", "unknown", "high"]
    weather: WeatherState
    peak_hs: float | None
    peak_wind: float | None
    odds: float | None = Field(description="How often unknown weather held, at this time of year.")
    history_days: float | None = Field(description="What the odds rest on.")
    reason: str


class ForecastUsed(BaseModel):
    source: str
    issued: datetime
    end: datetime


class JobPlan(BaseModel):
    job: JobSettings
    simulated: bool
    forecast: ForecastUsed | None = Field(description="The weather forecast, if one was used.")
    notes: list[str] = Field(description="What qualifies the plan. Show them with it.")
    shortfall: str | None = Field(description="Why there is no window, if there is none.")
    windows: list[PlanWindow]


def router(context: Context, present: Present) -> APIRouter:
    routes = APIRouter(tags=["planning"])
    configuration, access = context.configuration, AccessNow(context, present)
    refusals: dict[int | str, dict[str, Any]] = {
        404: {"description": "No such turbine or job"},
        409: {"description": "No tide forecast yet, or no longitude for daylight"},
        429: {"description": "The planner is busy"},
    }

    @routes.get("/jobs")
    def list_jobs() -> dict[str, JobSettings]:
        """The configured job types, by name."""
        return configuration.jobs

    @routes.get("/turbines/{turbine}/access", responses={404: {"description": "No such turbine"}})
    def access_now(turbine: str) -> Access:
        """Go or no-go for access now. Whatever is stale, suspect or unknown gives a no-go."""
        with refusing(404):
            configuration.turbine(turbine)
        return access.verdict(turbine, time.time_ns())

    @routes.get("/turbines/{turbine}/plan", responses=refusals)
    def plan(turbine: str, query: Annotated[PlanQuery, Query()]) -> JobPlan:
        """The windows for a named job, or for `duration` and `max_current_m_s`, within 62 days.

        Times are ISO 8601 (UTC unless they have a zone), epoch seconds or `now`.
        """
        now, limits = time.time_ns(), query.model_dump(include=set(JobSettings.model_fields))
        with refusing(404):
            configuration.turbine(turbine)
        with refusing(422 if query.job in (None, *configuration.jobs) else 404):
            settings = describe_job(configuration.jobs, query.job, limits)
            start = parse_time(query.start, "from") if query.start else now
            end = parse_time(query.to, "to") if query.to else start + _USUAL_SPAN
        if end <= start:
            raise HTTPException(422, "to must be later than from")
        planned = context.planner.plan(turbine, as_job(settings), (start, end), query.sort, now)
        forecast = None
        if issue := planned.issue:
            issued, last = to_datetime(issue.issued), to_datetime(int(issue.weather.time[-1]))
            forecast = ForecastUsed(source=issue.source, issued=issued, end=last)
        return JobPlan(
            job=settings,
            simulated=present.is_simulated(turbine),
            forecast=forecast,
            notes=planned.notes,
            shortfall=planned.plan.shortfall,
            windows=[
                PlanWindow(**row | {key: to_datetime(row[key]) for key in TIMES})
                for row in plan_rows(planned.plan)
            ],
        )

    return routes
