"""What `/healthz` tells a caller who is not let in."""

import asyncio
from collections.abc import Callable

from fastapi.responses import JSONResponse

from monitor.status import Status
from monitor.web.access.callers import Clock

_KEPT_S = 1.0


class Probe:
    """The verdict is kept for a moment, so that strangers cannot keep the store busy."""

    def __init__(self, status: Callable[[], Status], clock: Clock) -> None:
        self._status, self._clock = status, clock
        self._asking = asyncio.Lock()
        self._verdict, self._asked = "", -float("inf")

    async def answer(self) -> JSONResponse:
        async with self._asking:
            if abs(self._clock() - self._asked) >= _KEPT_S:
                self._verdict = (await asyncio.to_thread(self._status)).verdict
                self._asked = self._clock()
        code = 503 if self._verdict == "unavailable" else 200
        return JSONResponse({"status": self._verdict}, code)
