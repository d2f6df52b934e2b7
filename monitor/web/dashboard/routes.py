"""Each page whole, and the parts of it that the browser fetches again and again."""

import json
import time
from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from monitor.web.api.present import Present
from monitor.web.api.recent import Recent
from monitor.web.context import Context
from monitor.web.dashboard import assets, banner
from monitor.web.dashboard.charts import MILLISECOND
from monitor.web.dashboard.pages import FLEET, OVERVIEW, PAGES
from monitor.web.dashboard.rendering import templates
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.zones import clock_changes

_UNCACHED = {"Cache-Control": "no-store"}
_CHARTS_KEPT = 32
_TALLY_KEPT_S, _FLEET_KEPT_S = 0.2, 1


class Dashboard:
    def __init__(self, context: Context) -> None:
        configuration = context.configuration
        self._context = context
        self._present = Present(context)
        self._recent = Recent(most=2000)
        self._charts = Recent(most=_CHARTS_KEPT)
        self._templates = templates(configuration.zone)
        self._clock_changes = json.dumps(
            clock_changes(configuration.zone, int(time.time())), separators=(",", ":")
        )
        self._is_fleet = len(configuration.turbines) > 1

    def whole(self, page: Page, request: Request) -> HTMLResponse:
        if page is OVERVIEW and self._is_fleet and not request.query_params.get("turbine"):
            page = FLEET
        try:
            visit = self._visit(page, request)
            html = self._render(
                "layout",
                visit,
                request,
                banner=self.banner(visit, request),
                view=self.view(visit, request),
                pages=[it for it in PAGES.values() if it is not FLEET or self._is_fleet],
                plotly=assets.PLOTLY,
                clock_changes=self._clock_changes,
            )
        except HTTPException as refusal:
            html = self._templates.get_template("refusal.html").render(reason=refusal.detail)
            return HTMLResponse(html, refusal.status_code)
        return HTMLResponse(html, headers=_UNCACHED)

    def banner(self, visit: Visit, request: Request) -> dict[str, Any]:
        desk = self._context.alarms
        alarms = self._recent.get(
            "tally", _TALLY_KEPT_S, lambda: banner.tally(desk.views(normal=False))
        )
        simulated = [it for it in visit.turbines if self._present.is_simulated(it)]
        html = self._render("banner", visit, request, alarms=alarms, simulated=simulated)
        return {"html": html, "title": banner.title(visit, alarms)}

    def view(self, visit: Visit, request: Request) -> dict[str, Any]:
        def render() -> str:
            return self._render(visit.page.name, visit, request, **visit.page.view(visit))

        # A large fleet is slow to render, and is the same for everyone who looks.
        is_shared = visit.page is FLEET
        return {"html": visit.kept("fleet", render, _FLEET_KEPT_S) if is_shared else render()}

    def charts(self, visit: Visit, request: Request) -> dict[str, Any]:
        charts = visit.page.charts
        drawn = self._charts.get(
            (visit.page.name, str(visit.query)),
            visit.redraw_s / 2,
            lambda: msgspec.Raw(msgspec.json.encode(charts(visit) if charts else {})),
        )
        return {"charts": drawn, "every_s": visit.redraw_s}

    def part(self, part: str, name: str, request: Request) -> Response:
        parts = {"banner": self.banner, "view": self.view, "charts": self.charts}
        if part not in parts or name not in PAGES:
            raise HTTPException(404, "there is no such page")
        body = parts[part](self._visit(PAGES[name], request), request)
        body["now"] = time.time_ns() // MILLISECOND
        content = msgspec.json.encode(body)
        return Response(content, headers=_UNCACHED, media_type="application/json")

    def _visit(self, page: Page, request: Request) -> Visit:
        now = time.time_ns()
        return Visit(page, request.query_params, self._context, self._present, self._recent, now)

    def _render(self, template: str, visit: Visit, request: Request, /, **values: Any) -> str:
        caller = request.state.caller
        return self._templates.get_template(f"{template}.html").render(
            values,
            visit=visit,
            configuration=self._context.configuration,
            user=caller,
            may_act=caller.role == "operator",
        )


def install(app: FastAPI, context: Context) -> None:
    dashboard, routes = Dashboard(context), APIRouter(include_in_schema=False)

    def showing(page: Page) -> Callable[[Request], HTMLResponse]:
        return lambda request: dashboard.whole(page, request)

    for page in PAGES.values():
        routes.add_route(page.path, showing(page), methods=["GET"], include_in_schema=False)
    routes.add_api_route("/_page/{name}/{part}", dashboard.part)
    app.include_router(routes)
    assets.install(app)
