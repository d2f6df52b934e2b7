"""The reports that have been written."""

import re
from contextlib import suppress
from datetime import date, datetime
from os import stat_result
from pathlib import Path
from stat import S_ISREG

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import BaseModel, Field

from monitor.reports.periods import Kind, Period
from monitor.reports.revisions import latest_revisions
from monitor.web.context import Context
from processors.event_time import to_datetime
from sinks.store import Store

# The folder can be any, so nothing but what looks like a report leaves it.
_NAME = re.compile(r"\w[\w. -]*\.html", re.ASCII)
_PERIOD = re.compile(r"(daily|weekly|monthly)-[12]\d{3}-\d\d-\d\d")
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Report(BaseModel):
    name: str
    written: datetime
    bytes: int
    period: str | None = Field(description="daily, weekly or monthly, if its name says.")
    first_day: date | None
    revision: int | None = Field(description="Null unless the schedule made it.")
    workbook: str | None = Field(description="The name of its Excel companion.")


def find_reports(folder: Path, store: Store) -> list[Report]:
    """The period that ends latest comes first."""
    revisions = latest_revisions(store)
    found = filter(None, (_report(path, revisions) for path in folder.glob("*.html")))
    return sorted(found, key=lambda it: (day_after(it), it.period or "", it.name), reverse=True)


def router(context: Context) -> APIRouter:
    routes, folder = APIRouter(tags=["reports"]), context.configuration.report_folder

    @routes.get("/reports")
    def list_reports(period: Kind | None = None) -> list[Report]:
        """The HTML files in the report folder, the latest period first."""
        return [it for it in find_reports(folder, context.store) if period in (None, it.period)]

    @routes.get("/reports/{name}", response_class=HTMLResponse)
    def read_report(name: str) -> FileResponse:
        """One report, as a page that may run no script, or its workbook."""
        page = re.sub(r"\.xlsx$", ".html", name)
        if not (_NAME.fullmatch(page) and all(_plain_file(folder / it) for it in (page, name))):
            raise HTTPException(404, "there is no such report; /api/v1/reports lists them")
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        if name != page:
            return FileResponse(folder / name, media_type=_WORKBOOK, headers=headers, filename=name)
        return FileResponse(folder / name, media_type="text/html", headers=headers)

    return routes


def _plain_file(path: Path) -> stat_result | None:
    with suppress(OSError):
        facts = path.lstat()  # a link could lead out of the folder
        return facts if S_ISREG(facts.st_mode) else None
    return None


def _report(path: Path, revisions: dict[str, int]) -> Report | None:
    if not (_NAME.fullmatch(path.name) and (facts := _plain_file(path))):
        return None
    period, workbook = None, path.with_suffix(".xlsx")
    with suppress(ValueError):
        period = Period.named(named[0]) if (named := _PERIOD.match(path.name)) else None
    return Report(
        name=path.name,
        written=to_datetime(facts.st_mtime_ns),
        bytes=facts.st_size,
        period=period.kind if period else None,
        first_day=period.first if period else None,
        revision=revisions.get(path.stem),
        workbook=workbook.name if _plain_file(workbook) else None,
    )


def day_after(report: Report) -> date:
    if report.period and report.first_day:
        return Period.containing(report.period, report.first_day).after.first
    return date.min
