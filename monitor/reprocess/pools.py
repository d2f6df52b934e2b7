"""Where tasks run. Their results come back in order, so no result depends on which ran first."""

import hashlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from importlib.metadata import version
from pathlib import Path

import monitor
import processors
import sinks
from monitor.reprocess.tasks import Result, Task, WindowTask
from processors.errors import InputError

_MOST_BYTES_UNDER_WAY = 512 << 20


class Pool:
    """Runs each task in this process, when its result is wanted."""

    def in_order(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Takes a task only when there is room for it, so that years cost no more memory."""
        under_way: deque[tuple[Task, Callable[[], Result]]] = deque()
        size = 0
        for task in tasks:
            under_way.append((task, self._submit(task)))
            size += _size(task)
            while under_way and (len(under_way) >= self._room() or size > _MOST_BYTES_UNDER_WAY):
                oldest, wait = under_way.popleft()
                size -= _size(oldest)
                yield oldest, wait()
        while under_way:
            oldest, wait = under_way.popleft()
            yield oldest, wait()

    def close(self) -> None:
        pass

    def _room(self) -> int:
        return 1

    def _submit(self, task: Task) -> Callable[[], Result]:
        """Returns a function that waits for the result."""
        return task.run


class Processes(Pool):
    def __init__(self, count: int) -> None:
        self._count = count
        # A forked process would share the store's connections and the folder's lock.
        self._executor = ProcessPoolExecutor(
            count, multiprocessing.get_context("spawn"), initializer=_follow_parent
        )

    def in_order(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        try:
            yield from super().in_order(tasks)
        except BrokenProcessPool:
            raise InputError(
                "--workers: a process was killed, perhaps for want of memory. The same command, "
                "with fewer workers if need be, goes on from here"
            ) from None

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _room(self) -> int:
        return 2 * self._count + 1

    def _submit(self, task: Task) -> Callable[[], Result]:
        return self._executor.submit(task.run).result


@cache
def installation() -> str:
    """Processes that agree on this compute alike. A version number alone misses a changed file."""
    digest = hashlib.sha256()
    for package in (monitor, processors, sinks):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    libraries = ", ".join(f"{it} {version(it)}" for it in ("numpy", "scipy", "numba", "pyarrow"))
    return f"tidemon {version('tidemon')} (source {digest.hexdigest()[:8]}), {libraries}"


def _size(task: Task) -> int:
    return sum(map(len, task.files.values())) if isinstance(task, WindowTask) else 0


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and if that is killed this process must not linger."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_it, daemon=True).start()
