"""The MQTT subscription: QoS 1, a persistent session, and acknowledgement on the caller's word."""

import logging
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger(__name__)

Submit = Callable[[str, bytes, Callable[[], None]], None]


class Subscriber:
    def __init__(
        self, address: tuple[str, int], client_id: str, turbines: Iterable[str], submit: Submit
    ) -> None:
        self.url = "mqtt://{}:{}".format(*address)
        self.subscribed = threading.Event()
        self.problem: str | None = "not connected yet"
        self._topics = [
            f"tidemon/{name}/{kind}/#" for name in turbines for kind in ("data", "adcp")
        ]
        self._submit = submit
        self._connection = 0
        self._lock = threading.RLock()
        self._closing = False
        client = Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True
        )
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message = self._on_message
        client.reconnect_delay_set(1, 5)
        client.connect_async(*address, keepalive=30)
        self._client = client

    def start(self) -> None:
        self._client.loop_start()

    def close(self) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _: Any, flags: Any, code: ReasonCode, __: Any) -> None:
        if code.is_failure:
            self._report(f"the broker refused the connection ({code})")
        else:
            # Also when the broker says that it kept the session: it may have lost the topics.
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, client: Client, _: Any, mid: int, codes: list[Any], __: Any) -> None:
        if any(code.is_failure for code in codes):
            self._report("the broker refused the subscription; check its access rules")
            return
        if any(code.value == 0 for code in codes):
            log.warning("%s grants only QoS 0, so messages can be lost", self.url)
        self.problem = None
        self.subscribed.set()
        log.info("subscribed to %s", self.url)

    def _on_connect_fail(self, client: Client, _: Any) -> None:
        self._report("cannot connect")

    def _on_disconnect(self, client: Client, *_: Any) -> None:
        with self._lock:
            self._connection += 1
        if self.subscribed.is_set() and not self._closing:
            self._report("connection lost")
        self.subscribed.clear()

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        acknowledge = partial(self._acknowledge, self._connection, message.mid, message.qos)
        self._submit(message.topic, bytes(message.payload), acknowledge)

    def _acknowledge(self, connection: int, mid: int, qos: int) -> None:
        # On a later connection the same id is another message, which is not in the journal yet.
        with self._lock:
            if connection == self._connection:
                self._client.ack(mid, qos)

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s: %s; trying again", self.url, problem)
        self.problem = problem
