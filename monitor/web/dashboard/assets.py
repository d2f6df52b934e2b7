"""The scripts and the stylesheet, and plotly's script from its installed package."""

import gzip
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

PLOTLY = f"/static/plotly-{version('plotly')}.min.js"


class _CheckedFiles(StaticFiles):
    """Browsers ask whether each has changed, so that an upgrade never mixes old with new."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def install(app: FastAPI) -> None:
    @app.get(PLOTLY, include_in_schema=False)
    def plotly(request: Request) -> Response:
        headers = {"Cache-Control": "max-age=31536000, immutable", "Vary": "Accept-Encoding"}
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(_plotly_script(), headers=headers, media_type="text/javascript")
        headers["Content-Encoding"] = "gzip"
        return Response(_compressed_plotly(), headers=headers, media_type="text/javascript")

    app.mount("/static", _CheckedFiles(directory=Path(__file__).parent / "static"))


def _plotly_script() -> bytes:
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@cache
def _compressed_plotly() -> bytes:
    return gzip.compress(_plotly_script(), compresslevel=4)
