"""A connection to an MQTT broker that mends itself, and can say why it is down."""

import socket
import ssl
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from sinks.bulk_client import BulkClient

_KEEPALIVE_S = 30
_NEVER_EXPIRES = 0xFFFF_FFFF
# Acknowledgements wait for a commit, so a small window would cap the message rate.
RECEIVE_MAXIMUM = 10_000


@dataclass(frozen=True)
class BrokerTarget:
    host: str
    port: int
    version_5: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class Connection:
    """With a `session` name the broker keeps messages for us, and we acknowledge each by hand."""

    def __init__(self, target: BrokerTarget, session: str = "") -> None:
        self.url = target.url
        self.problem: str | None = "not connected yet"
        # Told whether the broker still had the session.
        self.on_up: Callable[[bool], None] = lambda resumed: None
        self.on_down: Callable[[], None] = lambda: None
        self._uses_tls = bool(target.tls)
        self._answered = False
        version = MQTTProtocolVersion.MQTTv5 if target.version_5 else MQTTProtocolVersion.MQTTv311
        self.client = client = BulkClient(
            CallbackAPIVersion.VERSION2,
            session,
            clean_session=None if target.version_5 else not session,
            protocol=version,
            manual_ack=bool(session),
        )
        if target.username:
            client.username_pw_set(target.username, target.password)
        if target.tls:
            client.tls_set_context(target.tls)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_socket_open = send_at_once
        client.reconnect_delay_set(1, 5)
        options: dict[str, Any] = {}
        if target.version_5 and session:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _NEVER_EXPIRES
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options = {"clean_start": False, "properties": properties}
        client.connect_async(target.host, target.port, _KEEPALIVE_S, **options)

    def start(self) -> None:
        self.client.loop_start()

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def _on_connect(
        self, _: Any, __: Any, flags: ConnectFlags, code: ReasonCode, *___: Any
    ) -> None:
        self._answered = True
        if code.is_failure:
            remedy = "try the other MQTT version" if code.value == 132 else "check the credentials"
            self.problem = f"the broker refused the connection ({code}); {remedy}"
        else:
            self.problem = None
            self.on_up(flags.session_present)

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while handling it, but does not pass it on
        if isinstance(error, ssl.SSLCertVerificationError):
            self.problem = f"its certificate is not trusted ({error.verify_message})"
        elif isinstance(error, ssl.SSLError):
            self.problem = f"the TLS handshake failed ({error.reason})"
        else:
            cause = getattr(error, "strerror", None) or error
            self.problem = f"no answer ({cause}); check the address, and that the broker is running"
        self.on_down()

    def _on_disconnect(self, *_: Any) -> None:
        if not self._answered:
            lacking = "a client certificate" if self._uses_tls else "TLS, with an mqtts:// URL"
            self.problem = f"the broker hung up without answering; it may want {lacking}"
        self._answered = False
        self.problem = self.problem or "connection lost"
        self.on_down()


def send_at_once(_: Any, __: Any, link: Any) -> None:
    """Otherwise an alarm can wait 40 ms for the packet before it to be acknowledged."""
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
