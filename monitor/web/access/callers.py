"""Works out who a request is from, by its token or its cookie."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from starlette.requests import Request

from monitor.web.access.addresses import client_network
from monitor.web.access.credentials import LOCAL_NAME, fingerprint, hash_token
from monitor.web.access.sessions import Session, Sessions
from monitor.web.access.throttle import Throttle
from monitor.web.settings import Role, WebSettings

log = logging.getLogger(__name__)

# Seconds since 1970.
Clock = Callable[[], float]

# The most that browsers allow. It is the service that ends an idle session.
_COOKIE_S = 400 * 86_400


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role | None


LOCAL = Caller(LOCAL_NAME, "operator")
ANONYMOUS = Caller("", None)


class Callers:
    def __init__(self, settings: WebSettings, data_dir: Path, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._tokens = {
            it.token_hash: Caller(name, it.role)
            for name, it in settings.tokens.items()
            if it.role != "calendar"
        }
        self._calendar_tokens = {
            it.token_hash for it in settings.tokens.values() if it.role == "calendar"
        }
        self._sessions = Sessions(data_dir, settings.users, clock())
        # A scraper with an old token would otherwise fill the log.
        self._complaints = Throttle(free=1, longest_s=3600)

    def identify(self, request: Request) -> Caller:
        if not self._settings.has_accounts:
            return LOCAL
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        has_token = scheme.lower() == "bearer"
        if has_token and (caller := self._tokens.get(hash_token(token.strip()))):
            return caller
        # A proxy may add an Authorization header of its own, so the cookie still counts.
        if session := self._session(request):
            return Caller(session.user, self._settings.users[session.user].role)
        if has_token:
            self._complain("an unknown token", request)
        return ANONYMOUS

    def may_read_calendars(self, token: str, request: Request) -> bool:
        """For a token in an address. One that can do more is refused, lest it be handed out."""
        hashed = hash_token(token)
        if hashed in self._calendar_tokens or not self._settings.has_accounts:
            return True
        if exposed := self._tokens.get(hashed):
            what = f"the {exposed.role} token {exposed.name} in an address (replace that token)"
            self._complain(what, request)
        else:
            self._complain("an unknown calendar token", request)
        return False

    def log_in(self, request: Request, user: str, secure: bool) -> str:
        """Returns a Set-Cookie header. Whoever was logged in at that browser no longer is."""
        self.log_out(request)
        secret = self._sessions.begin(user, secure, self._clock())
        return set_cookie(self.cookie_name(request), secret, secure)

    def log_out(self, request: Request) -> str:
        """Returns a Set-Cookie header."""
        if session := self._session(request):
            self._sessions.end(session)
            log.info("%s logged out", session.user)
        return set_cookie(self.cookie_name(request), "", secure=False, seconds=0)

    def renew(self, request: Request) -> str | None:
        """Keeps the request's session going. Returns a Set-Cookie header when one is due."""
        session = self._session(request)
        if not (session and self._sessions.renew(session, self._clock())):
            return None
        name = self.cookie_name(request)
        return set_cookie(name, request.cookies[name], session.secure)

    def cookie_name(self, request: Request) -> str:
        """Browsers share cookies between a host's ports, so each address needs its own name."""
        address = (
            f"{request.headers['host'].lower()} {request.scope['scheme']} {self._settings.url}"
        )
        return f"tidemon-{fingerprint(address)[:10]}"

    def _session(self, request: Request) -> Session | None:
        secret = request.cookies.get(self.cookie_name(request))
        return self._sessions.find(secret, self._clock()) if secret else None

    def _complain(self, what: str, request: Request) -> None:
        complaint = f"{what} from {client_network(client_address(request))}"
        if not self._complaints.wait_s(complaint, now := self._clock()):
            self._complaints.count(complaint, now)
            log.warning("refused %s", complaint)


def client_address(request: Request) -> str:
    return request.client.host if request.client else ""


def set_cookie(
    name: str, value: str, secure: bool, path: str = "/", seconds: int = _COOKIE_S
) -> str:
    # Lax, so that the link in a notification opens logged in.
    cookie = f"{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax"
    return cookie + "; Secure" * secure
