"""Present figures and stored results."""

from fastapi import APIRouter

from monitor.web.context import Context


def router(context: Context) -> APIRouter:
    return APIRouter()
