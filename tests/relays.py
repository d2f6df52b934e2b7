"""Stand-ins between the service and a real server, for faults that the server cannot give."""

import contextlib
import socket
import threading
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.servers import fetch


class Link:
    """A TCP relay that can lose what clients send, and then drop them."""

    def __init__(self, port):
        self.losing = False
        self._port, self._sockets = port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for ends in ((near, far, True), (far, near, False)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, from_client):
        with contextlib.suppress(OSError), source:
            while data := source.recv(65_536):
                if not (from_client and self.losing):
                    target.sendall(data)

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self.losing = False

    def kill(self):
        with self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
        self.cut()


class Front:
    """An HTTP server. `answer(request)` gives (status, headers, text), or None to ask InfluxDB."""

    def __init__(self, influxdb, answer=lambda request: None):
        self.answer = answer
        front = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                address = urllib.parse.urlsplit(self.path)
                self.route, self.query = address.path, dict(urllib.parse.parse_qsl(address.query))
                if not (reply := front.answer(self)):
                    status, text = fetch(influxdb.url + self.path, self.body)
                    reply = status or 502, {}, text
                status, headers, text = reply
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(text.encode())}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def kill(self):
        self._server.shutdown()
        self._server.server_close()
