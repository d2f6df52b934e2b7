"""The routes, and the page's two parts: the present figures, and the last 24 hours."""

import threading
import time

from fastapi import FastAPI, HTTPException
from fastapi.responses import HTMLResponse

from monitor.data_folder import SIMULATED_CHANNEL, is_simulated
from monitor.reports.digest import Digest
from monitor.reports.html import templates
from monitor.web.context import Context
from monitor.web.dashboard.tiles import present_tiles
from processors.event_time import DAY, SECOND, WINDOW, floor_time

# Drawing the charts takes a second or two, and they change only when a window closes.
_CHARTS_KEPT = 15 * SECOND


class Page:
    def __init__(self, context: Context) -> None:
        self.status = context.status
        self.turbines = context.configuration.turbines
        self._context = context
        self._store = context.store
        self._intakes = context.intakes
        self._templates = templates(context.configuration.zone)
        self._drawing = threading.Lock()
        self._days: dict[str, tuple[int, str]] = {}

    def whole(self, turbine: str) -> str:
        return self._templates.get_template("page.html").render(
            turbine=turbine, turbines=list(self.turbines), present=self.present(turbine)
        )

    def present(self, turbine: str) -> str:
        now, intake = time.time_ns(), self._intakes[turbine]
        digest = Digest(self._store, turbine, self.turbines[turbine], now - DAY, now)
        simulated = SIMULATED_CHANNEL in intake.latest or is_simulated(self._store, turbine)
        return self._templates.get_template("present.html").render(
            turbine=turbine,
            now=now,
            simulated=simulated or self._context.all_simulated,
            notice=self._context.notice,
            status=self.status(),
            alarms=[],
            unit=self.turbines[turbine].unit,
            tiles=present_tiles(digest, intake.latest.copy()),
        )

    def day(self, turbine: str) -> str:
        with self._drawing:
            now = time.time_ns()
            if now - self._days.get(turbine, (0, ""))[0] > _CHARTS_KEPT:
                end = floor_time(now, WINDOW)
                digest = Digest(self._store, turbine, self.turbines[turbine], end - DAY, end)
                html = self._templates.get_template("day.html").render(digest=digest)
                self._days[turbine] = (now, html)
            return self._days[turbine][1]


def install(app: FastAPI, context: Context) -> None:
    page = Page(context)

    def chosen(turbine: str | None) -> str:
        if turbine is not None and turbine not in page.turbines:
            raise HTTPException(404, f"no such turbine; there are: {', '.join(page.turbines)}")
        return turbine or next(iter(page.turbines))

    @app.get("/")
    def whole(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.whole(chosen(turbine)))

    @app.get("/_page/present")
    def present(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.present(chosen(turbine)))

    @app.get("/_page/day")
    def day(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.day(chosen(turbine)))
