"""The routes for logging in and out."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import ClientDisconnect

from monitor.web.access.callers import Callers, Clock, client_address, set_cookie
from monitor.web.access.credentials import fingerprint
from monitor.web.access.origins import Origins
from monitor.web.access.passwords import Passwords, TooSoonError
from monitor.web.settings import Role, WebSettings

LOGIN, LOGOUT = "/login", "/logout"


@dataclass(frozen=True)
class Me:
    name: str
    role: Role
    login: bool


def router(settings: WebSettings, callers: Callers, origins: Origins, clock: Clock) -> APIRouter:
    routes, passwords = APIRouter(), Passwords(settings.users)
    template = Environment(
        loader=PackageLoader("monitor.web.access"), autoescape=True, undefined=StrictUndefined
    ).get_template("login.html")

    def form(target: str, status: int = 200, name: str = "", fault: str = "") -> Response:
        page = template.render(target=target, name=name, fault=fault, users=bool(settings.users))
        return HTMLResponse(page, status)

    def without_users(target: str, status: int) -> Response:
        return form(target, status) if settings.tokens else RedirectResponse(target, 303)

    @routes.get(LOGIN, include_in_schema=False)
    async def show_form(request: Request) -> Response:
        target = _on_this_site(request.query_params.get("next"))
        return form(target) if settings.users else without_users(target, 200)

    @routes.post(LOGIN, include_in_schema=False)
    async def log_in(request: Request) -> Response:
        try:
            fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
        except ClientDisconnect:  # or anyone could fill the log with tracebacks
            return Response(status_code=400)
        target = _on_this_site(fields.get("next") or request.query_params.get("next"))
        if not settings.users:
            return without_users(target, 401)
        name, password = fields.get("username", "").strip(), fields.get("password", "")
        mark_cookie = f"{callers.cookie_name(request)}-{fingerprint(name)[:8]}"
        mark = request.cookies.get(mark_cookie, "")
        try:
            if not await passwords.check(name, password, client_address(request), mark, clock()):
                return form(target, 401, name, "Wrong name or password.")
        except TooSoonError as error:
            refusal = form(target, 429, name, f"Too many attempts. Try again in {error.wait_s} s.")
            refusal.headers["Retry-After"] = str(error.wait_s)
            return refusal
        response, secure = RedirectResponse(target, 303), origins.is_secure(request)
        response.headers.append("Set-Cookie", callers.log_in(request, name, secure))
        marking = set_cookie(mark_cookie, passwords.new_mark(name), secure, LOGIN)
        response.headers.append("Set-Cookie", marking)
        return response

    @routes.post(LOGOUT, include_in_schema=False)
    async def log_out(request: Request) -> Response:
        return RedirectResponse(LOGIN, 303, {"Set-Cookie": callers.log_out(request)})

    @routes.get("/api/v1/me", tags=["service"])
    async def me(request: Request) -> Me:
        """The caller's name and role. `login` says whether users are configured."""
        caller = request.state.caller
        return Me(caller.name, caller.role, bool(settings.users))

    return routes


def _on_this_site(target: str | None) -> str:
    """Browsers read a backslash as a slash and skip tabs, so either could hide another host."""
    is_a_path = target and re.fullmatch(r"/(?!/)[!-\[\]-~]{0,2000}", target)
    return target if target and is_a_path and not target.startswith((LOGIN, LOGOUT)) else "/"
