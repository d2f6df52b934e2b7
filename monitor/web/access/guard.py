"""Decides whether a request may go on. What is not named here as open needs a login."""

import re
import time
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.web.access import login
from monitor.web.access.callers import ANONYMOUS, Caller, Callers, Clock
from monitor.web.access.headers import protect
from monitor.web.access.origins import Origins
from monitor.web.access.probe import Probe
from monitor.web.context import Context

MOST_BODY_BYTES = 65_536

_READING = ("GET", "HEAD")
_HEALTH, _STATIC = "/healthz", "/static/"
_FOR_PROGRAMS = ("/api/", "/_page/", "/metrics")
_CALENDAR = re.compile(r"/api/v1/turbines/[^/]+/slacks\.ics")
_ONLY_CALENDAR_TOKENS = (
    "the token in this address is not a calendar token of this service; "
    "make one with `tidemon token NAME --role calendar`"
)
_ONLY_OPERATORS = "this needs the operator role"
_TOO_LARGE = f"a request's body can have at most {MOST_BODY_BYTES} bytes"


def install(app: FastAPI, context: Context, clock: Clock = time.time) -> None:
    """Put every route behind the checks, those added later too."""
    settings = context.configuration.web
    callers, origins = Callers(settings, context.configuration.data_dir, clock), Origins(settings)
    app.include_router(login.router(settings, callers, origins, clock))
    app.add_middleware(Guard, callers, origins, Probe(context.status, clock))
    _describe_tokens(app)


async def _operator(request: Request) -> str:
    caller: Caller = getattr(request.state, "caller", ANONYMOUS)
    if caller.role != "operator":
        raise HTTPException(403, _ONLY_OPERATORS)
    return caller.name


# As a route's parameter: the name of the caller, who must be allowed to act.
Operator = Annotated[str, Depends(_operator)]


class Guard:
    def __init__(self, app: ASGIApp, callers: Callers, origins: Origins, probe: Probe) -> None:
        self._app, self._callers, self._origins, self._probe = app, callers, origins, probe

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})
        request = Request(scope)
        own_answer, is_static = await self._intercept(request), _is_static(request)
        renews = not (own_answer or is_static or scope["path"] in (login.LOGIN, login.LOGOUT))

        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message.setdefault("headers", [])
                headers = MutableHeaders(scope=message)
                protect(headers, may_be_cached=is_static and not own_answer)
                if renews and (cookie := self._callers.renew(request)):
                    headers.append("set-cookie", cookie)
            await send(message)

        return await (own_answer or self._app)(scope, _bounded(receive), send_protected)

    async def _intercept(self, request: Request) -> Response | None:
        """The answer, if the request may not reach its route."""
        path, reads = request.scope["path"], request.method in _READING
        host_fault = self._origins.host_fault(request)
        caller = request.state.caller = ANONYMOUS if host_fault else self._callers.identify(request)
        # A probe calls by whatever name its network has for us, and learns only the verdict.
        if path == _HEALTH and reads and caller is ANONYMOUS:
            return await self._probe.answer()
        if host_fault:
            return _refusal(request, 400, host_fault)
        if not reads and (origin_fault := self._origins.origin_fault(request)):
            return _refusal(request, 403, origin_fault)
        if reads and _CALENDAR.fullmatch(path) and "token" in request.query_params:
            # A login does not count, so that trying the address in a browser is a true test.
            if not self._callers.may_read_calendars(request.query_params["token"], request):
                return _refusal(request, 403, _ONLY_CALENDAR_TOKENS)
        elif not (path in (login.LOGIN, login.LOGOUT) or _is_static(request)):
            if caller is ANONYMOUS:
                return _ask_to_log_in(request)
            if not reads and caller.role != "operator":
                return _refusal(request, 403, _ONLY_OPERATORS)
        length = request.headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 18 or int(length) > MOST_BODY_BYTES):
            return _refusal(request, 413, _TOO_LARGE)
        return None


def _is_static(request: Request) -> bool:
    path = request.scope["path"]
    return request.method in _READING and path.startswith(_STATIC) and ".." not in path


def _is_from_a_program(request: Request) -> bool:
    return bool(request.scope["path"].startswith(_FOR_PROGRAMS))


def _refusal(request: Request, status: int, reason: str) -> Response:
    if _is_from_a_program(request):
        return JSONResponse({"detail": reason}, status)
    return PlainTextResponse(reason + "\n", status)


def _ask_to_log_in(request: Request) -> Response:
    if request.method in _READING and not _is_from_a_program(request):
        query = request.scope["query_string"].decode("latin-1")
        target = quote(request.scope["path"]) + (f"?{query}" if query else "")
        return RedirectResponse(f"{login.LOGIN}?{urlencode({'next': target})}", 303)
    remedy = "log in, or send a token as 'Authorization: Bearer TOKEN'"
    if _CALENDAR.fullmatch(request.scope["path"]):
        remedy += "; to subscribe, add ?token= and one from `tidemon token NAME --role calendar`"
    refusal = _refusal(request, 401, remedy)
    refusal.headers["www-authenticate"] = "Bearer"
    return refusal


def _bounded(receive: Receive) -> Receive:
    """A body sent in chunks states no length beforehand."""
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > MOST_BODY_BYTES:
            raise HTTPException(413, _TOO_LARGE)
        return message

    return counting


def _describe_tokens(app: FastAPI) -> None:
    describe = app.openapi

    def with_tokens() -> dict[str, Any]:
        description = describe()
        description.setdefault("components", {}).setdefault("securitySchemes", {})["token"] = {
            "type": "http",
            "scheme": "bearer",
            "description": "From `tidemon token`. Needed once users or tokens are configured. "
            "Any method but GET and HEAD needs the operator role.",
        }
        description["security"] = [{"token": []}]
        if health := description["paths"].get(_HEALTH):
            health["get"]["security"] = [{}, {"token": []}]
        return description

    app.openapi = with_tokens  # type: ignore[method-assign]
