"""The reports that have been written."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from stat import S_ISREG

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import BaseModel

from monitor.web.context import Context
from processors.event_time import to_datetime

# The folder can be any, so nothing but what looks like a report leaves it.
_NAME = re.compile(r"\w[\w. -]*\.html", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Report(BaseModel):
    name: str
    written: datetime
    bytes: int


def find_reports(folder: Path) -> list[Report]:
    """The latest period first."""
    found = filter(None, (_report(path) for path in folder.glob("*.html")))
    return sorted(found, key=lambda it: (_DATE.findall(it.name), it.name), reverse=True)


def router(context: Context) -> APIRouter:
    routes, folder = APIRouter(tags=["reports"]), context.configuration.report_folder

    @routes.get("/reports")
    def list_reports() -> list[Report]:
        """The HTML files in the report folder, the latest period first."""
        return find_reports(folder)

    @routes.get("/reports/{name}", response_class=HTMLResponse)
    def read_report(name: str) -> FileResponse:
        """One report, as a page that may run no script."""
        if not (_NAME.fullmatch(name) and _report(folder / name)):
            raise HTTPException(404, "there is no such report; /api/v1/reports lists them")
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        return FileResponse(folder / name, media_type="text/html", headers=headers)

    return routes


def _report(path: Path) -> Report | None:
    with suppress(OSError):
        facts = path.lstat()  # a link could lead out of the folder
        if _NAME.fullmatch(path.name) and S_ISREG(facts.st_mode):
            written = to_datetime(facts.st_mtime_ns)
            return Report(name=path.name, written=written, bytes=facts.st_size)
    return None
