"""A queue between threads that is bounded by the bytes it holds, and is emptied in one go."""

import threading
import time
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Belt(Generic[Item]):
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._items: list[Item] = []
        self._bytes = 0
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._items)

    def wait_for_room(self, stopping: threading.Event) -> bool:
        """False if `stopping` is set first."""
        with self._changed:
            while self._bytes >= self._most_bytes and not stopping.is_set():
                self._changed.wait(0.25)
        return not stopping.is_set()

    def put(self, item: Item, size_bytes: int) -> None:
        with self._changed:
            self._items.append(item)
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
            items, self._items, self._bytes = self._items, [], 0
            self._changed.notify_all()
        return items
