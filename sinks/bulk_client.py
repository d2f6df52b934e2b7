"""A paho client that reads and acknowledges many messages at a time.

paho makes six system calls to read and acknowledge a message. After each, its thread has to win the
interpreter back, so beside a busy worker it could not keep up with an array.
"""

import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BytesIO
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

_READ_BYTES, _BYTES_AT_ONCE = 1 << 16, 1 << 20
_PUBACK = struct.Struct("!BBH")
_RETAIN, _QOS, _QOS_2, _DUPLICATE = 0b0001, 0b0110, 0b0100, 0b1000


class Received(NamedTuple):
    topic: bytes
    payload: bytes
    retained: bool
    # Its packet id, which a message at QoS 0 lacks.
    packet: int | None
    redelivered: bool


class BulkClient(Client):
    # Takes the place of `on_message`, and is also told whether their connection still stands.
    on_messages: Callable[[Sequence[Received], bool], None] | None = None
    # Messages that come closer together than this are read together.
    reads_apart_s = 0.0

    _buffer = BytesIO()
    _unread = 0
    _next_read = 0.0

    def acknowledge_all(self, packets: Sequence[int]) -> None:
        """`packets` are the ids of messages, in the order in which they came."""
        if packets:
            content = b"".join([_PUBACK.pack(MessageType.PUBACK, 2, it) for it in packets])
            self._packet_queue(MessageType.PUBACK, content, packets[-1], 1)

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Handles all that has come. paho's `select` would not see what was left in the buffer."""
        if (early := self._next_read - time.monotonic()) > 0:
            time.sleep(early)
        link = self.socket()
        self._fill_buffer()
        is_backlog = self._unread >= _BYTES_AT_ONCE
        self._next_read = 0.0 if is_backlog else time.monotonic() + self.reads_apart_s
        self._received: list[Received] = []
        try:
            while not (code := super().loop_read(max_packets)) and self._unread:
                pass
        finally:
            self._unread = 0
        if self._received and self.on_messages:
            self.on_messages(self._received, self.socket() is link)
        return code

    def _fill_buffer(self) -> None:
        parts, self._unread = [], 0
        # paho meets a closed or broken connection for itself, at its next read.
        with suppress(OSError):
            while self._unread < _BYTES_AT_ONCE and (part := super()._sock_recv(_READ_BYTES)):
                parts.append(part)
                self._unread += len(part)
        self._buffer = BytesIO(b"".join(parts))

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread:
            return super()._sock_recv(bufsize)
        part = self._buffer.read(bufsize)
        self._unread -= len(part)
        return part

    def _handle_publish(self) -> MQTTErrorCode:
        flags, body = self._in_packet["command"], bytes(self._in_packet["packet"])
        if flags & _QOS_2:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        at = topic_end = 2 + int.from_bytes(body[:2])
        packet = None
        if flags & _QOS:
            at += 2
            packet = int.from_bytes(body[topic_end:at])
        if self._protocol == MQTTProtocolVersion.MQTTv5:
            at = _after_properties(body, at)
        if at > len(body):
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        retained, redelivered = bool(flags & _RETAIN), bool(flags & _DUPLICATE)
        self._received.append(Received(body[2:topic_end], body[at:], retained, packet, redelivered))
        return MQTTErrorCode.MQTT_ERR_SUCCESS


def _after_properties(body: bytes, at: int) -> int:
    """Their length comes first, seven bits to a byte."""
    length = 0
    for count, byte in enumerate(body[at : at + 4]):
        length |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return at + count + 1 + length
    return len(body) + 1
