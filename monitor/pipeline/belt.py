"""A queue between threads that is bounded by the bytes it holds."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Belt(Generic[Item]):
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._items: deque[tuple[Item, int]] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._items)

    def wait_for_room(self, stopping: threading.Event, more_bytes: int = 0) -> bool:
        """False if `stopping` is set first. It may hold `more_bytes` than usual."""
        with self._changed:
            while self._bytes >= self._most_bytes + more_bytes and not stopping.is_set():
                self._changed.wait(0.25)
        return not stopping.is_set()

    def put(self, item: Item, size_bytes: int) -> None:
        with self._changed:
            self._items.append((item, size_bytes))
            self._bytes += size_bytes
            if len(self._items) == 1:
                self._changed.notify_all()

    def gather(self, until: float, gap_s: float) -> None:
        """Wait while items keep coming, but not beyond `until` on the monotonic clock."""
        count = 0
        while count < len(self._items) and (left := until - time.monotonic()) > 0:
            count = len(self._items)
            time.sleep(min(gap_s, left))

    def wait(self, wait_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._items, wait_s)

    def take_all(self) -> list[Item]:
        with self._changed:
            items, self._items, self._bytes = self._items, deque(), 0
            self._changed.notify_all()
        return [item for item, _ in items]

    def work_through(self) -> Iterator[Item]:
        """Those that it holds now. Each keeps its room until the next is asked for."""
        for _ in range(len(self._items)):
            yield self._items[0][0]
            with self._changed:
                self._bytes -= self._items.popleft()[1]
                self._changed.notify_all()
