"""Makes whoever keeps failing wait longer each time."""

from collections import OrderedDict

_MEMORY_S = 3600
_MOST_KEYS = 5000
_MOST_DOUBLINGS = 12


class Throttle:
    """After `free` failures in an hour the wait is 2 s, and doubles up to `longest_s`."""

    def __init__(self, free: int, longest_s: float) -> None:
        self._free, self._longest_s = free, longest_s
        self._failures: OrderedDict[str, list[float]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._failures)

    def wait_s(self, key: str, now: float) -> float:
        failures = self._recent(key, now)
        if len(failures) < self._free:
            return 0
        pause = min(2.0 ** (len(failures) - self._free + 1), self._longest_s)
        return max(0, failures[-1] + pause - now)

    def count(self, key: str, now: float) -> None:
        self._failures[key] = [*self._recent(key, now), now][-self._free - _MOST_DOUBLINGS :]
        self._failures.move_to_end(key)
        if len(self._failures) > _MOST_KEYS:
            self._failures.popitem(last=False)

    def take_back(self, key: str, counted_at: float) -> None:
        """Only that attempt: a login of one's own must not clear the guesses at another's."""
        if counted_at in (failures := self._failures.get(key, [])):
            failures.remove(counted_at)

    def _recent(self, key: str, now: float) -> list[float]:
        # Failures in the future are dropped, or a clock that is set back would lock people out.
        return [it for it in self._failures.get(key, ()) if 0 <= now - it < _MEMORY_S]
