"""Runs slow answers one at a time, so that they never take the threads that alarm routes need."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from fastapi import HTTPException
from fastapi.concurrency import run_in_threadpool

Answer = TypeVar("Answer")


class WorkQueue:
    """For the server's event loop alone. Those who wait hold no thread."""

    def __init__(self, most_waiting: int) -> None:
        self._room = most_waiting + 1
        self._turn = asyncio.Lock()

    async def run(self, work: Callable[[], Answer]) -> Answer:
        if not self._room:
            reason = "too many such requests are waiting; try again in a minute"
            raise HTTPException(503, reason, {"Retry-After": "60"})
        self._room -= 1
        try:
            async with self._turn:
                return await run_in_threadpool(work)
        finally:
            self._room += 1
