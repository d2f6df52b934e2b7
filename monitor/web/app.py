"""Puts the routes together."""

from dataclasses import asdict
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from monitor.web import metrics
from monitor.web.access import guard
from monitor.web.api import alarms, figures, slacks, trends
from monitor.web.context import Context
from monitor.web.dashboard import routes as dashboard

API = "/api/v1"


def create_app(context: Context) -> FastAPI:
    # The generated reference pages are left out, because they load their scripts from a CDN.
    app = FastAPI(
        title="tidemon",
        version=version("tidemon"),
        docs_url=None,
        redoc_url=None,
        openapi_url=f"{API}/openapi.json",
    )

    @app.get("/healthz", tags=["service"])
    def health() -> JSONResponse:
        """200 while subscribed to the broker with room for its messages, and 503 otherwise."""
        status = context.status()
        body = {"status": status.verdict, **asdict(status)}
        return JSONResponse(body, 503 if status.verdict == "unavailable" else 200)

    for part in (figures, trends, alarms, slacks):
        app.include_router(part.router(context), prefix=API)
    app.include_router(metrics.router(context))
    dashboard.install(app, context)
    guard.install(app, context)
    return app
