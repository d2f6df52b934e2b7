"""Present figures and the service's health. Stored results and reports are included."""

import time
from dataclasses import dataclass
from typing import Literal, cast

from fastapi import APIRouter

from monitor.status import Status
from monitor.web.api import planning, reports, series
from monitor.web.api.present import Present, TurbineFigures
from monitor.web.api.refusals import refusing
from monitor.web.context import Context

Verdict = Literal["ok", "degraded", "unavailable"]


@dataclass(frozen=True)
class Health(Status):
    status: Verdict


def router(context: Context) -> APIRouter:
    routes, present = APIRouter(), Present(context)

    @routes.get("/turbines", tags=["figures"])
    def list_turbines() -> list[TurbineFigures]:
        """Every turbine, with its present figures. Heed `stale`, `note` and `quality`."""
        now = time.time_ns()
        return [present.figures(name, now) for name in context.configuration.turbines]

    @routes.get("/turbines/{turbine}", tags=["figures"])
    def one_turbine(turbine: str) -> TurbineFigures:
        """One turbine's present figures."""
        with refusing(404):
            context.configuration.turbine(turbine)
        return present.figures(turbine, time.time_ns())

    @routes.get("/health", tags=["service"])
    def service_health() -> Health:
        """The broker, the queues and each turbine's counts. It answers 200 whatever the status."""
        status = context.status()
        return Health(**vars(status), status=cast(Verdict, status.verdict))

    routes.include_router(series.router(context))
    routes.include_router(planning.router(context, present))
    routes.include_router(reports.router(context))
    return routes
