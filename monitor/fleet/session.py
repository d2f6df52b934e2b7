"""A short visit to the broker, in one thread. It never connects again: a fault ends it.

A message to a turbine's `owner` topic, which comes back behind whatever the broker had for us,
shows that nothing earlier is still on its way.
"""

import secrets
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor import limits
from monitor.sources.journal import Arrival
from sinks.connection import RECEIVE_MAXIMUM, BrokerTarget, send_at_once
from sinks.outbox import UnavailableError

_PATIENCE_S = 10.0
_MARK_AGAIN_S = 3.0
_NEVER_EXPIRES = 0xFFFF_FFFF
_KEPT_AT_ONCE = 1000


def owner_topic(turbine: str) -> str:
    return f"tidemon/{turbine}/owner"


class Session:
    """With a `name` and `keep`, the broker holds whatever is not drained for the next visit."""

    def __init__(self, target: BrokerTarget, name: str = "", keep: bool = False) -> None:
        self._target, self._keep = target, keep
        self.resumed = False
        self._answers: dict[int, list[ReasonCode]] = {}
        self._inbox: list[tuple[int, MQTTMessage]] = []
        self._last_arrival = 0
        version = MQTTProtocolVersion.MQTTv5 if target.version_5 else MQTTProtocolVersion.MQTTv311
        clean = None if target.version_5 else not keep
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, name, clean, protocol=version, manual_ack=True
        )
        if target.username:
            client.username_pw_set(target.username, target.password)
        if target.tls:
            client.tls_set_context(target.tls)
        client.on_socket_open = send_at_once
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = client.on_unsubscribe = client.on_publish = self._on_answer

    def __enter__(self) -> Self:
        options: dict[str, Any] = {}
        if self._target.version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _NEVER_EXPIRES * self._keep
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options = {"clean_start": not self._keep, "properties": properties}
        try:
            self._client.connect(self._target.host, self._target.port, **options)
        except OSError as error:
            raise self._fault(f"does not answer ({error.strerror or error})") from None
        self._await(0, "the connection; check the credentials")
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()

    def subscribe(self, filters: Iterable[str], qos: int = 1) -> None:
        for each in filters:
            self._await(self._client.subscribe(each, qos)[1], f"{each}; check its access rules")

    def unsubscribe(self, filters: Iterable[str]) -> None:
        for each in filters:
            self._await(self._client.unsubscribe(each)[1], f"to unsubscribe from {each}")

    def retain(self, topic: str, payload: bytes) -> None:
        receipt = self._client.publish(topic, payload, 1, retain=True)
        self._await(receipt.mid, f"a message to {topic}; check its access rules")

    def retained(self, wanted: str, turbine: str) -> dict[str, bytes]:
        """By topic. `wanted` must cover the turbine's owner topic."""
        self.subscribe([wanted], qos=0)  # at QoS 1 a broker may queue only so many
        mark, deadline = self._mark(turbine), time.monotonic() + _PATIENCE_S
        while not any(it.payload == mark for _, it in self._inbox):
            if time.monotonic() > deadline:
                raise self._unheard(turbine)
            self._pump(0.05)
        return {it.topic: bytes(it.payload) for _, it in self._inbox if it.retain}

    def drain(self, turbine: str, keep: Callable[[list[Arrival]], None]) -> None:
        """Acknowledge all that the broker had for us until now, each after `keep` has taken it."""
        self.subscribe([topic := owner_topic(turbine)])
        mark = self._mark(turbine)
        marked = heard = time.monotonic()
        while True:
            self._pump(0.05)
            batch, self._inbox = self._inbox, []
            marks = [at for at, (_, it) in enumerate(batch, 1) if it.payload == mark]
            if marks:
                batch, self._inbox = batch[: marks[0]], batch[marks[0] :]
            if batch:
                keep([_arrival(at, it) for at, it in batch if it.topic != topic])
                for _, message in batch:
                    self._client.ack(message.mid, message.qos)
                heard = time.monotonic()
            if marks:
                break
            if time.monotonic() - heard > _PATIENCE_S:
                raise self._unheard(turbine)
            # A queue that is full drops the mark too.
            if time.monotonic() - marked > _MARK_AGAIN_S:
                mark, marked = self._mark(turbine), time.monotonic()
        # Its answer also shows that the acknowledgements have arrived.
        self.unsubscribe([topic])

    def _mark(self, turbine: str) -> bytes:
        mark = b'{"mark":"%s"}' % secrets.token_hex(8).encode()
        self._client.publish(owner_topic(turbine), mark, 1)
        return mark

    def _await(self, mid: int | None, subject: str) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while mid not in self._answers:
            if time.monotonic() > deadline:
                raise self._fault("has stopped answering")
            waiting = len(self._inbox)
            try:
                self._pump(0.05)
            except UnavailableError:
                if mid not in self._answers:  # a refusal says more than the hang-up after it
                    raise
            if len(self._inbox) > waiting:
                deadline = time.monotonic() + _PATIENCE_S
        if any(code.is_failure for code in self._answers.pop(mid)):
            raise self._fault(f"refused {subject}")

    def _pump(self, wait_s: float) -> None:
        """Read what has come."""
        for _ in range(_KEPT_AT_ONCE):
            waiting = len(self._inbox)
            if self._client.loop(wait_s) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                raise self._fault("hung up")
            if len(self._inbox) == waiting:
                return
            wait_s = 0

    def _on_connect(self, _: Any, __: Any, flags: ConnectFlags, code: Any, ___: Any) -> None:
        self.resumed, self._answers[0] = flags.session_present, [code]

    def _on_answer(self, _: Any, __: Any, mid: int, codes: Any, ___: Any) -> None:
        self._answers[mid] = codes if isinstance(codes, list) else [codes]

    def _on_message(self, _: Any, __: Any, message: MQTTMessage) -> None:
        # A value with no stamp takes this time, so no two may share it.
        self._last_arrival = max(time.time_ns(), self._last_arrival + 1)
        self._inbox.append((self._last_arrival, message))

    def _unheard(self, turbine: str) -> UnavailableError:
        return self._fault(
            f"does not pass on {owner_topic(turbine)}; its access rules must let tidemon read and "
            "write tidemon/+/owner"
        )

    def _fault(self, text: str) -> UnavailableError:
        return UnavailableError(f"the broker at {self._target.url} {text}")


def _arrival(received: int, message: MQTTMessage) -> Arrival:
    payload = bytes(message.payload[: limits.MESSAGE_BYTES + 1])
    packet = message.mid if message.qos else None
    return Arrival(received, message.topic, payload, message.retain, packet, message.dup)
