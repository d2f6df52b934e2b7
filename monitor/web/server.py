"""The HTTP server. It claims its port first, so that a clash stops the service at the start."""

import socket
import threading

import uvicorn
from fastapi import FastAPI

from monitor.web.settings import WebSettings
from processors.errors import InputError


class WebServer:
    def __init__(self, settings: WebSettings) -> None:
        is_ipv6 = ":" in settings.host
        self._socket = socket.socket(socket.AF_INET6 if is_ipv6 else socket.AF_INET)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            self._socket.bind((settings.host, settings.port))
            self._socket.listen()
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"cannot serve the page on port {settings.port} ({error.strerror}); "
                "choose another with web.port, or --port for the demo"
            ) from None
        host = f"[{settings.host}]" if is_ipv6 else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}/"
        self._server: uvicorn.Server | None = None
        self._stopping = threading.Event()

    def serve(self, app: FastAPI) -> None:
        options = uvicorn.Config(
            app, log_config=None, access_log=False, ws="none", timeout_graceful_shutdown=2
        )
        self._server = uvicorn.Server(options)
        if not self._stopping.is_set():
            self._server.run([self._socket])

    def stop(self) -> None:
        self._stopping.set()
        if self._server:
            self._server.should_exit = True

    def close(self) -> None:
        self._socket.close()
