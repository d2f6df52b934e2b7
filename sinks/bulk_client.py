"""A paho client that reads and acknowledges many messages in one system call.

paho makes four calls to read a message and two to acknowledge it. After each, its thread has to win
the interpreter back, so beside a busy worker it could not keep up with an array.
"""

import struct
from collections.abc import Sequence
from io import BytesIO

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode

_READ_BYTES = 1 << 16
_PUBACK = struct.Struct("!BBH")


class BulkClient(Client):
    _received = BytesIO()
    _unread = 0
    _has_read = False

    def acknowledge_all(self, packets: Sequence[int]) -> None:
        """`packets` are the ids of messages at QoS 1, in the order in which they came."""
        if packets:
            content = b"".join(_PUBACK.pack(MessageType.PUBACK, 2, it) for it in packets)
            self._packet_queue(MessageType.PUBACK, content, packets[-1], 1)

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Handles all that one read brings. paho's `select` would not see what was left here."""
        self._has_read = False
        try:
            while not (code := super().loop_read(max_packets)) and self._unread:
                pass
            return code
        finally:
            self._unread = 0

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread:
            if self._has_read:  # or a backlog would keep acknowledgements and pings from going out
                raise BlockingIOError
            self._has_read = True
            content = super()._sock_recv(_READ_BYTES)
            self._received, self._unread = BytesIO(content), len(content)
        part = self._received.read(bufsize)
        self._unread -= len(part)
        return part
