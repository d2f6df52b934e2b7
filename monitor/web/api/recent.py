"""Keeps answers for a few seconds, so that many screens cost little more than one."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Answer = TypeVar("Answer")


class Recent:
    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = threading.Lock()
        self._kept: dict[Hashable, tuple[float, object, Any]] = {}

    def get(
        self, key: Hashable, keep_s: float, work_out: Callable[[], Answer], version: object = None
    ) -> Answer:
        """An answer kept for another `version` is not used, however young."""
        asked = time.monotonic()
        if (kept := self._kept.get(key)) and asked - kept[0] < keep_s and kept[1] == version:
            return cast(Answer, kept[2])
        answer = work_out()
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = (asked, version, answer)
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return answer
