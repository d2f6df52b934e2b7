"""The routes, and the page's two parts: the present figures, and the last 24 hours."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict

from fastapi import FastAPI, HTTPException
from fastapi.responses import HTMLResponse, JSONResponse

from monitor.data_folder import SIMULATED_CHANNEL, is_simulated
from monitor.pipeline.intake import Intake
from monitor.reports.digest import Digest
from monitor.reports.html import templates
from monitor.settings import Configuration
from monitor.status import Status
from monitor.web.tiles import present_tiles
from processors.event_time import DAY, SECOND, WINDOW, floor_time
from sinks.store import Store

# Drawing the charts takes a second or two, and they change only when a window closes.
_CHARTS_KEPT = 15 * SECOND


class Page:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        intakes: Mapping[str, Intake],
        status: Callable[[], Status],
        all_simulated: bool,
    ) -> None:
        self.status = status
        self.turbines = configuration.turbines
        self.notice: str | None = None
        self._all_simulated = all_simulated
        self._store = store
        self._intakes = intakes
        self._templates = templates(configuration.zone)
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
            simulated=simulated or self._all_simulated,
            notice=self.notice,
            status=self.status(),
            alarms=[alarm.last_change for alarm in intake.alarms if alarm.active],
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


def create_app(page: Page) -> FastAPI:
    app = FastAPI(title="tidemon", docs_url=None, redoc_url=None, openapi_url=None)

    def chosen(turbine: str | None) -> str:
        if turbine is not None and turbine not in page.turbines:
            raise HTTPException(404, f"no such turbine; there are: {', '.join(page.turbines)}")
        return turbine or next(iter(page.turbines))

    @app.get("/healthz")
    def health() -> JSONResponse:
        status = page.status()
        troubled = status.problems or any(it.system_alarms for it in status.turbines.values())
        verdict = "degraded" if troubled else "ok"
        available = status.subscribed and status.accepting
        body = {"status": verdict if available else "unavailable", **asdict(status)}
        return JSONResponse(body, 200 if available else 503)

    @app.get("/")
    def whole(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.whole(chosen(turbine)))

    @app.get("/_page/present")
    def present(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.present(chosen(turbine)))

    @app.get("/_page/day")
    def day(turbine: str | None = None) -> HTMLResponse:
        return HTMLResponse(page.day(chosen(turbine)))

    return app
