"""Tells this service's own pages from foreign ones, by Host, Origin and Sec-Fetch-Site."""

from starlette.requests import Request

from monitor.web.access.addresses import (
    Origin,
    as_ip,
    is_loopback,
    origin_of,
    parse_authority,
    parse_origin,
)
from monitor.web.settings import ADD_A_USER, WebSettings

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


class Origins:
    def __init__(self, settings: WebSettings) -> None:
        self._has_accounts = settings.has_accounts
        self._public = settings.public_origin
        self._names = {settings.host, *settings.allowed_hosts}
        if self._public:
            self._names.add(self._public.name)

    def host_fault(self, request: Request) -> str | None:
        """A foreign page can point its own name at this machine, and is then of the same origin."""
        hosts = request.headers.getlist("host")
        if len(hosts) != 1 or not (host := parse_authority(hosts[0])):
            return "the request needs one valid Host header"
        if not self._has_accounts:
            if any(header in request.headers for header in _PROXY_HEADERS):
                return f"a request through a proxy needs a user to log in; {ADD_A_USER}"
            if not is_loopback(host.name):
                return (
                    f"tidemon does not answer to '{host.name}' without users; {ADD_A_USER}, "
                    "and put the name in web.url or web.allowed_hosts"
                )
        # An address, unlike a name, cannot be pointed anywhere else.
        elif not (host.name in self._names or is_loopback(host.name) or as_ip(host.name)):
            return (
                f"tidemon does not answer to '{host.name}'; "
                "put the name in web.url or web.allowed_hosts"
            )
        return None

    def origin_fault(self, request: Request) -> str | None:
        """Browsers send one of these headers with every unsafe method. Scripts send neither."""
        own = self._own(request)
        is_foreign = any(parse_origin(it) not in own for it in request.headers.getlist("origin"))
        site = request.headers.get("sec-fetch-site", "none")
        if is_foreign or site not in ("same-origin", "none"):
            return (
                "refused, since the request came from another site's page; "
                "behind a proxy, set web.url to the address that browsers use"
            )
        return None

    def is_secure(self, request: Request) -> bool:
        """Whether the browser uses TLS. Only its Origin knows, if a proxy ends that."""
        if origin := parse_origin(request.headers.get("origin", "")):
            return origin.scheme == "https"
        return request.scope["scheme"] == "https" or all(
            it.scheme == "https" for it in self._own(request)
        )

    def _own(self, request: Request) -> list[Origin]:
        host, public = parse_authority(request.headers["host"]), self._public
        # A proxy may replace Host or drop its port, so the public address always counts.
        own = [public] if public else []
        if not host or (public and host.name == public.name and host.port in (None, public.port)):
            return own
        own.append(origin_of(request.scope["scheme"], host))
        if self._has_accounts:
            # A proxy that ends TLS need not say so.
            own.append(origin_of("https", host))
        return own
