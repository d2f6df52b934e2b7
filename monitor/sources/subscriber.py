"""The MQTT subscription: QoS 1, a persistent session, and acknowledgement on the caller's word."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client

from monitor import limits
from monitor.sources.journal import Arrival
from processors.event_time import SECOND
from sinks.bulk_client import Received
from sinks.connection import BrokerTarget, Connection

log = logging.getLogger(__name__)

# Which connection a message came on, and its packet id there.
Receipt = tuple[int, int | None]
Submit = Callable[[Sequence[tuple[Arrival, Receipt]]], None]


class Subscriber:
    def __init__(
        self,
        target: BrokerTarget,
        client_id: str,
        topics: Sequence[str],
        earlier_topics: Sequence[str],
        submit: Submit,
    ) -> None:
        self._unwanted = sorted(set(earlier_topics) - set(topics))
        self.url = target.url
        self.subscribed = threading.Event()
        # How often the broker had no session for us, and so nothing that was sent meanwhile.
        self.fresh_sessions = 0
        self._topics = topics
        self._sets_its_window = target.version_5
        self._submit = submit
        self._refusal: str | None = None
        self._logged: str | None = None
        self._generation = self._last_arrival = 0
        self._lock = threading.RLock()
        self._connection = connection = Connection(target, client_id)
        connection.on_up, connection.on_down = self._on_up, self._on_down
        connection.client.on_subscribe = self._on_subscribe
        connection.client.on_messages = self._on_messages

    @property
    def problem(self) -> str | None:
        return self._connection.problem or self._refusal

    def read_every(self, seconds: float) -> None:
        """Not under 3.1.1, where a broker may send so few at a time that it would cap the rate."""
        if self._sets_its_window:
            self._connection.client.reads_apart_s = seconds

    def start(self) -> None:
        self._connection.start()

    def close(self) -> None:
        self._connection.on_down = self._forget_acknowledgements
        self._connection.close()

    def acknowledge(self, receipts: Sequence[Receipt]) -> None:
        # On a later connection the same id is another message, which is not in the journal yet.
        with self._lock:
            self._connection.client.acknowledge_all(
                [packet for came_on, packet in receipts if packet and came_on == self._generation]
            )

    def _on_up(self, resumed: bool) -> None:
        self.fresh_sessions += not resumed
        # Also when the broker says that it kept the session: it may have lost the topics.
        self._connection.client.subscribe([(topic, 1) for topic in self._topics])
        if self._unwanted:
            self._connection.client.unsubscribe(self._unwanted)

    def _on_subscribe(self, client: Client, _: Any, mid: int, codes: list[Any], __: Any) -> None:
        refused = [it for it, code in zip(self._topics, codes, strict=False) if code.is_failure]
        self._refusal = self._logged = None
        if refused:
            self._refusal = f"the broker refused to send {refused[0]}; check its access rules"
            log.warning("%s: %s", self.url, self._refusal)
            return
        if any(code.value == 0 for code in codes):
            log.warning("%s grants only QoS 0, so messages can be lost", self.url)
        self.subscribed.set()
        log.info("subscribed to %s", self.url)

    def _on_down(self) -> None:
        self._forget_acknowledgements()
        if self.problem != self._logged:
            log.warning("%s: %s; trying again", self.url, self.problem)
        self._logged = self.problem

    def _forget_acknowledgements(self) -> None:
        with self._lock:
            self._generation += 1
        self.subscribed.clear()

    def _on_messages(self, messages: Sequence[Received], is_connected: bool) -> None:
        arrivals, arrived = [], self._last_arrival
        for topic, payload, retained, packet, redelivered in messages:
            # A value with no stamp takes this time, so no two may share it. The clock is read for
            # each, since evenly spaced stamps would pass for the channel's sampling period.
            now = time.time_ns()
            arrived = arrived + 1 if 0 <= arrived - now < SECOND else now
            # One byte too many is enough for the message to be refused.
            kept = payload[: limits.MESSAGE_BYTES + 1]
            arrival = Arrival(arrived, _decoded(topic), kept, retained, packet, redelivered)
            arrivals.append((arrival, (self._generation, packet if is_connected else None)))
        self._last_arrival = arrived
        self._submit(arrivals)


def _decoded(topic: bytes) -> str:
    try:
        return topic.decode()
    except UnicodeDecodeError:
        return "(not UTF-8)"
