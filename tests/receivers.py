"""Mail and HTTP servers on loopback, which keep what they are sent."""

import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.servers import free_port


class MailServer:
    """It refuses the address gone@example.org."""

    def __init__(self, port=None):
        self.port, self.messages = port or free_port(), []
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60)
        self._controller.start()

    def address(self, *recipients):
        return mail_address(self.port, *recipients)

    def subjects(self):
        return [(to, message["Subject"]) for to, message in list(self.messages)]

    def kill(self):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address == "gone@example.org":
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages.extend((to, message) for to in envelope.rcpt_tos)
        return "250 OK"


def mail_address(port, *recipients):
    return f"mailto://127.0.0.1:{port}?from=tidemon@example.org&to={','.join(recipients)}"


class Webhook:
    """`posts` has the status that it gave, and the JSON, of each request."""

    def __init__(self):
        self.status, self.posts = 200, []
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                status = hook.status
                body = self.rfile.read(int(self.headers["Content-Length"]))
                hook.posts.append((status, json.loads(body)))
                self.send_response(status)
                self.send_header("Content-Length", "2")
                self.end_headers()
                self.wfile.write(b"ok")

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.address = f"json://127.0.0.1:{self.port}/alarms"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def titles(self):
        return [posted["title"] for status, posted in list(self.posts) if status == 200]

    def kill(self):
        self._server.shutdown()
        self._server.server_close()
