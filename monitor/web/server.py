"""The HTTP server. It claims its port first, so that a clash stops the service at the start."""

import errno
import logging
import os
import socket
import threading

import uvicorn
from fastapi import FastAPI

from monitor.web.access.listener import BoundedListener
from monitor.web.settings import WebSettings
from processors.errors import InputError

log = logging.getLogger(__name__)

# Also how many connections are accepted at once, before any that were dropped can close.
_BACKLOG = 64
_LOCAL_PROXIES = ["127.0.0.1", "::1", "::ffff:127.0.0.1"]
# Addresses that can be listened on, but not browsed to.
_BROWSABLE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class WebServer:
    def __init__(self, settings: WebSettings) -> None:
        self._tls = settings.tls()
        self._proxies = [*_LOCAL_PROXIES, *map(str, settings.trusted_proxies)]
        self._socket = BoundedListener(_listen(settings.host, settings.port))
        self.port: int = self._socket.getsockname()[1]
        host = _BROWSABLE.get(settings.host, settings.host)
        host = f"[{host}]" if ":" in host else host
        self.url = settings.url or f"{'https' if self._tls else 'http'}://{host}:{self.port}/"
        self._server: uvicorn.Server | None = None
        self._stopping = threading.Event()
        for warning in settings.warnings():
            log.warning("web: %s", warning)

    def serve(self, app: FastAPI) -> None:
        options = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            # uvloop would accept connections without asking the listener.
            loop="asyncio",
            backlog=_BACKLOG,
            forwarded_allow_ips=self._proxies,
            timeout_graceful_shutdown=2,
        )
        options.load()
        options.ssl = self._tls
        self._server = uvicorn.Server(options)
        if not self._stopping.is_set():
            self._server.run([self._socket])

    def stop(self) -> None:
        self._stopping.set()
        if self._server:
            self._server.should_exit = True

    def close(self) -> None:
        self._socket.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        both_kinds = host == "::" and socket.has_dualstack_ipv6()
        address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
        return socket.create_server(address, family=family, dualstack_ipv6=both_kinds)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None)
        if number in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(
                f"cannot serve the page on port {port} ({os.strerror(number)}); "
                "choose another with web.port, or --port for the demo"
            ) from None
        raise InputError(
            f"web.host: cannot serve the page on {host} ({error}); give an address of this "
            "machine, and put the name that browsers use in web.url"
        ) from None
