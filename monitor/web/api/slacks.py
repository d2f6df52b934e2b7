"""A turbine's slack waters: as JSON, CSV, a workbook and a calendar to subscribe to."""

import csv
import io
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, Field

from monitor.cli.options import parse_time
from monitor.slack_tables.table import COLUMNS, MOST_DAYS, SlackTable
from monitor.slack_tables.weeks import Week, local_time
from monitor.tides.stored import stored_drift, stored_forecast
from monitor.web.api.present import Present
from monitor.web.api.recent import Recent
from monitor.web.api.refusals import refusing
from monitor.web.api.work_queue import WorkQueue
from monitor.web.context import Context
from processors.errors import InputError
from processors.event_time import DAY, to_datetime
from processors.tides.slack import Water
from processors.tides.springs import Kind

# A new model shows at once. The live correction shows after this long at most.
_KEPT_S = 60
_TIME = "ISO 8601 (in the site's zone unless it has one), epoch seconds or `now`."


class SlackRow(BaseModel):
    start: str
    centre: str = Field(description="When the stream turns, or is weakest if it does not.")
    end: str
    minutes: float
    water: Water
    turns: int = Field(description="1, or more if a whole tide is under the limit, or 0 in a lull.")
    uncertainty_min: float | None = Field(description="Of `centre`, at 95 %. Null if unmeasured.")
    firm_start: str | None = Field(description="Of the part that is slack even with that error.")
    firm_end: str | None
    tide: Kind | None


class Slacks(BaseModel):
    simulated: bool
    threshold_m_s: float
    flood_heading_assumed: bool = Field(description="If so, HW and LW may be swapped.")
    drifting: bool = Field(description="The measured current has left this forecast.")
    slacks: list[SlackRow]


@dataclass(frozen=True)
class Asked:
    turbine: str
    start: str | None
    end: str | None
    threshold: float | None


async def _asked(
    turbine: str,
    start: Annotated[str | None, Query(alias="from", description=_TIME)] = None,
    end: Annotated[
        str | None, Query(alias="to", description=f"Not included. At most {MOST_DAYS} days on.")
    ] = None,
    threshold: Annotated[
        float | None, Query(gt=0, le=10, description="In m/s. Default: the configuration's.")
    ] = None,
) -> Asked:
    return Asked(turbine, start, end, threshold)


Question = Annotated[Asked, Depends(_asked)]


def _as_json(table: SlackTable) -> bytes:
    answer = Slacks(
        simulated=table.simulated,
        threshold_m_s=table.threshold,
        flood_heading_assumed=table.forecast.model.flood_heading_assumed,
        drifting=table.drifting,
        slacks=[SlackRow(**it) for it in table.records()],
    )
    return answer.model_dump_json().encode()


def _as_csv(table: SlackTable) -> bytes:
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS)
    writer.writeheader()
    writer.writerows(table.records())
    return text.getvalue().encode()


def _as_workbook(table: SlackTable) -> bytes:
    from monitor.slack_tables.workbook import workbook_file  # slow to import

    return workbook_file(table)


def _as_calendar(table: SlackTable) -> bytes:
    from monitor.slack_tables.ical import calendar_file  # slow to import

    return calendar_file(table)


@dataclass(frozen=True)
class _Form:
    extension: str
    media_type: str
    write: Callable[[SlackTable], bytes]
    days: int
    # Unasked, it starts today, or on the Monday of so many weeks ago.
    weeks_back: int | None = None

    @property
    def described(self) -> dict[str, Any]:
        return {"response_class": Response, "responses": {200: {"content": {self.media_type: {}}}}}


_JSON = _Form("", "application/json", _as_json, 14)
_CSV = _Form(".csv", "text/csv", _as_csv, 27 * 7, weeks_back=0)
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_WORKBOOK = _Form(".xlsx", _XLSX, _as_workbook, 27 * 7, weeks_back=0)
_CALENDAR = _Form(".ics", "text/calendar", _as_calendar, 15 * 7, weeks_back=1)


class _Tables:
    def __init__(self, context: Context, clock: Callable[[], int]) -> None:
        self._context, self._clock, self._present = context, clock, Present(context)
        self._zone = context.configuration.zone
        # A workbook takes seconds, and no calendar should wait for one.
        self._workbooks = WorkQueue(most_waiting=3), Recent(most=4)
        self._others = WorkQueue(most_waiting=32), Recent(most=32)

    async def answer(self, asked: Asked, form: _Form) -> Response:
        queue, recent = self._workbooks if form is _WORKBOOK else self._others

        def work_out() -> Response:
            with refusing(422):
                table = self._table(asked, form)
                key = form, table.name, table.start, table.end, table.threshold, table.simulated
                version = table.forecast.model, table.drifting
                body = recent.get(key, _KEPT_S, lambda: form.write(table), version)
            name = "SIMULATED-" * table.simulated + f"{asked.turbine}-slacks{form.extension}"
            saved = {"Content-Disposition": f'attachment; filename="{name}"'}
            return Response(body, 200, saved if form.extension else None, form.media_type)

        return await queue.run(work_out)

    def _table(self, asked: Asked, form: _Form) -> SlackTable:
        turbine, now = asked.turbine, self._clock()
        with refusing(404):
            if not (tide := self._context.configuration.turbine(turbine).tide):
                raise InputError(
                    f"{turbine} has no tide forecast; add a [turbines.{turbine}.tide] table"
                )
        start, end = self._span(asked, form, now)
        # Not an empty table: a calendar keeps its events through an error, but not through that.
        if not (forecast := stored_forecast(self._context.store, turbine)):
            reason = (
                f"the tide of {turbine} has not been fitted yet; that needs over two weeks of "
                "its flow, or a tide.survey file"
            )
            raise HTTPException(503, reason, {"Retry-After": "3600"})
        threshold = asked.threshold or tide.slack_threshold_m_s
        simulated = self._present.is_simulated(turbine)
        drifting = bool(stored_drift(self._context.store, turbine))
        water, zone = tide.water_after_flood, self._zone
        return SlackTable(
            forecast, start, end, threshold, water, zone, now, turbine, simulated, drifting
        )

    def _span(self, asked: Asked, form: _Form, now: int) -> tuple[int, int]:
        zone = self._zone
        if asked.start:
            start = parse_time(asked.start, "from", zone)
        elif form.weeks_back is None:
            start = local_time(to_datetime(now, zone).date(), zone)
        else:
            start = Week.of(now, zone).later(-form.weeks_back).start
        if asked.end:
            end = parse_time(asked.end, "to", zone)
        else:
            end = local_time(to_datetime(start, zone).date() + timedelta(form.days), zone)
        if end <= start:
            raise InputError(f"to must be later than from ({to_datetime(start, zone):%F %R})")
        if end - start > MOST_DAYS * DAY:
            raise InputError(f"that is over {MOST_DAYS} days; give a shorter span")
        return start, end


def router(context: Context, clock: Callable[[], int] = time.time_ns) -> APIRouter:
    refusals: dict[int | str, dict[str, Any]] = {
        404: {"description": "No such turbine, or it has no tide table"},
        503: {"description": "The tide is not fitted yet, or too many requests are waiting"},
    }
    routes, tables = APIRouter(tags=["tide"], responses=refusals), _Tables(context, clock)

    @routes.get("/turbines/{turbine}/slacks", response_model=Slacks)
    async def list_slacks(asked: Question) -> Response:
        """The slacks that turn in a span. By default, 14 days from the start of today."""
        return await tables.answer(asked, _JSON)

    @routes.get("/turbines/{turbine}/slacks.csv", **_CSV.described)
    async def slacks_as_csv(asked: Question) -> Response:
        """As `tidemon tide slack` prints them. By default, this week and the next 26."""
        return await tables.answer(asked, _CSV)

    @routes.get("/turbines/{turbine}/slacks.xlsx", **_WORKBOOK.described)
    async def slacks_as_workbook(asked: Question) -> Response:
        """A sheet and a chart for each week. By default, this week and the next 26."""
        return await tables.answer(asked, _WORKBOOK)

    # Some calendar clients ask for the headers first.
    @routes.head("/turbines/{turbine}/slacks.ics", include_in_schema=False)
    @routes.get("/turbines/{turbine}/slacks.ics", **_CALENDAR.described)
    async def slacks_as_calendar(asked: Question) -> Response:
        """To subscribe to. By default last week, this week and the next 13.

        A client that cannot log in adds `?token=`, with a token of the role `calendar`.
        """
        return await tables.answer(asked, _CALENDAR)

    return routes
