"""A listening socket that bounds its connections.

Each one takes a file descriptor before any login is asked for, and the alarms need those too.
"""

import socket
from collections import Counter
from contextlib import suppress
from typing import Any

from monitor.web.access.addresses import client_network

MOST_CONNECTIONS = 256


class BoundedListener(socket.socket):
    """When full, it drops the oldest connection of the client with the most. Refusing the newest
    would let one client shut out the rest."""

    def __init__(self, listening: socket.socket) -> None:
        super().__init__(fileno=listening.detach())
        self._clients: dict[socket.socket, str] = {}

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._clients = {it: client for it, client in self._clients.items() if it.fileno() != -1}
        if len(self._clients) >= MOST_CONNECTIONS:
            ((greediest, _),) = Counter(self._clients.values()).most_common(1)
            oldest = next(it for it, client in self._clients.items() if client == greediest)
            del self._clients[oldest]
            # The server then reads the end of the stream, and closes the socket itself.
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        self._clients[connection] = client_network(address[0])
        return connection, address
