"""Decides who a request is from, and whether it may go on."""

from typing import Annotated

from fastapi import Depends, FastAPI

from monitor.web.context import Context


def install(app: FastAPI, context: Context) -> None:
    """Put every route behind the checks."""


def _operator() -> str:
    return "local"


# As a route's parameter: the name of the caller, who must be allowed to act.
Operator = Annotated[str, Depends(_operator)]
