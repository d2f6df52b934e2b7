"""A queue between threads that is bounded by the bytes it holds, and is emptied in one go."""

import threading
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
            self._changed.notify_all()

    def take_all(self, wait_s: float) -> list[Item]:
        with self._changed:
            self._changed.wait_for(lambda: self._items, wait_s)
            items, self._items, self._bytes = self._items, [], 0
            self._changed.notify_all()
        return items
