"""Tasks on a Dask cluster. The scheduler holds each until it is done, so workers can be lost."""

import logging
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

from monitor.reprocess.pools import Pool, installation
from monitor.reprocess.tasks import Result, Task
from processors.errors import InputError

try:
    import dask
    import distributed
    from distributed.comm.core import CommClosedError
except ImportError:
    raise InputError(
        "--scheduler needs Dask: install tidemon with its `fleet` extra, or leave the option out"
    ) from None

log = logging.getLogger(__name__)

_CONNECT_S = 10.0
_LOOK_EVERY_S = 2.0
# Long enough for a cluster that starts its workers on demand.
_WITHOUT_WORKERS_S = 300.0
_MOST_TASKS = 256
_GOES_ON = "the same command goes on from here"


def _on_a_worker() -> Callable[[str, bytes | None], tuple[str, bytes | None]]:
    # A nested function travels whole, so it can answer where tidemon is missing, and the scheduler
    # needs no tidemon to pass it on.
    def reprocess(expected: str, task: bytes | None) -> tuple[str, bytes | None]:
        import pickle

        try:
            from monitor.reprocess.pools import installation
        except ImportError:
            return "no tidemon that can reprocess", None
        if installation() != expected or task is None:
            return installation(), None
        return expected, pickle.dumps(pickle.loads(task).run(), pickle.HIGHEST_PROTOCOL)

    return reprocess


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        self._option = f"--scheduler {address}"
        self._remote = partial(_on_a_worker(), installation())
        self._threads, self._looked = 0, float("-inf")
        # What goes wrong is said once, below, in place of Dask's tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        # Tasks carry their files on purpose: scattered data would be lost with its worker.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"})
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_S)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{self._option}: cannot connect ({error}). Check the address, such as "
                "tcp://HOST:8786, and that `dask scheduler` runs there"
            ) from None
        try:
            for worker, (found, _) in self._client.run(self._remote, None).items():
                self._check(found, f"the worker {worker}")
        except BaseException:
            self.close()
            raise

    def in_order(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        try:
            yield from super().in_order(tasks)
        except distributed.KilledWorker:
            raise InputError(
                f"{self._option}: one task was on several workers as they died, perhaps for want "
                f"of memory. Their logs say why; {_GOES_ON}"
            ) from None
        except Exception as error:
            lost = isinstance(error, CancelledError | CommClosedError)
            if not lost and self._client.status == "running":
                raise
            raise InputError(
                f"{self._option}: the scheduler has gone. Once it is back, {_GOES_ON}"
            ) from None

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=_CONNECT_S)

    def _room(self) -> int:
        if time.monotonic() - self._looked >= _LOOK_EVERY_S:
            self._threads, self._looked = sum(self._client.nthreads().values()), time.monotonic()
        return min(2 * self._threads + 2, _MOST_TASKS)

    def _submit(self, task: Task) -> Callable[[], Result]:
        packed = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)
        return partial(self._wait, self._client.submit(self._remote, packed, pure=False))

    def _wait(self, future: Any) -> Result:
        alone_s = 0.0
        while not future.done():
            with suppress(TimeoutError):
                distributed.wait(future, _LOOK_EVERY_S)
            if future.done() or self._client.nthreads():
                alone_s = 0.0
                continue
            if not alone_s:
                log.warning("%s has no workers; waiting for one", self._option)
            if (alone_s := alone_s + _LOOK_EVERY_S) >= _WITHOUT_WORKERS_S:
                raise InputError(
                    f"{self._option} has no workers. Start some with `dask worker`; {_GOES_ON}"
                )
        found, packed = future.result()
        self._check(found, "a worker")
        result: Result = pickle.loads(packed)
        return result

    def _check(self, found: str, worker: str) -> None:
        if found != installation():
            raise InputError(
                f"{self._option}: {worker} has {found}, and this machine has {installation()}. "
                "Install the same on every worker, or their results could differ"
            )
