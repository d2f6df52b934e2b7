"""Lets the intake go first, since alarms wait for it and for no other thread.

Threads that share the interpreter get equal turns, and one that gives it up often, as the intake
does, gets far less. So the others stand back between their jobs.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# A backlog keeps the intake busy for minutes, and the others still get a third of that time.
_LONGEST_WAIT_S, _OWN_TURN_S = 0.2, 0.1


class Precedence:
    def __init__(self) -> None:
        self._clear = threading.Event()
        self._clear.set()
        self._turn_ends = 0.0

    @contextmanager
    def taken(self) -> Iterator[None]:
        self._clear.clear()
        try:
            yield
        finally:
            self._clear.set()

    def give_way(self) -> None:
        if self._clear.is_set() or time.monotonic() < self._turn_ends:
            return
        if not self._clear.wait(_LONGEST_WAIT_S):
            self._turn_ends = time.monotonic() + _OWN_TURN_S
