"""Spreads periodic work over a service's turbines, so that its cost stays bounded in an array."""

from collections import deque
from collections.abc import Iterable
from math import ceil

_AT_ONCE = 10


class Rota:
    """Up to ten turbines all have a turn at every tick, and more have theirs in rotation."""

    def __init__(self, names: Iterable[str], most_ticks: int) -> None:
        """None waits for longer than `most_ticks`."""
        self._names = deque(names)
        self._at_once = min(len(self._names), max(_AT_ONCE, ceil(len(self._names) / most_ticks)))
        self.ticks_a_round = len(self._names) / max(self._at_once, 1)

    def next(self) -> list[str]:
        due = [self._names[at] for at in range(self._at_once)]
        self._names.rotate(-self._at_once)
        return due
