"""Runs heavy functions in a child process of low priority, which lives only while it has work.

The child holds no lock on the interpreter that raises alarms, and its libraries and its memory go
with it. A function that is sent there should only read, and return what is to be written.
"""

import logging
import os
import pickle
import queue
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from typing import Any, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# It gets a tenth of a core that the service wants all of, so it is slowed but never starved.
_NICENESS = 10
_LOOK_EVERY_S = 0.1


class StoppingError(Exception):
    """The service is stopping, so the work was abandoned."""


class ChildError(OSError):
    """The child ended without an answer. The next call starts another."""


class Child:
    """For one thread. The first call starts the process, and `rest` ends it."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    def call(
        self,
        function: Callable[Arguments, Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Answer:
        """What it logs is logged here, and what it raises is raised here."""
        request = pickle.dumps((function, arguments, keywords))
        process, line = self._running = self._running or _start()
        try:
            line.send_bytes(request)
            kind, content = self._answer(line)
        except (EOFError, OSError):
            self.rest()
            if self._stopping.is_set():
                raise StoppingError from None
            raise ChildError(
                f"the process for background work ended with status {process.returncode}; "
                "check that the machine has memory to spare"
            ) from None
        if kind == "error":
            raise content
        return cast(Answer, content)

    def rest(self) -> None:
        if self._running:
            (process, line), self._running = self._running, None
            process.kill()
            process.wait()
            line.close()

    def _answer(self, line: Connection) -> tuple[str, Any]:
        while not self._stopping.is_set():
            if line.poll(_LOOK_EVERY_S):
                kind, content = line.recv()
                if kind != "log":
                    return kind, content
                if (logger := logging.getLogger(content.name)).isEnabledFor(content.levelno):
                    logger.handle(content)
        raise EOFError


def _start() -> tuple["subprocess.Popen[bytes]", Connection]:
    path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    ours, theirs = socket.socketpair()
    with ours, theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, **path},
            # Ctrl-C is for the service, which then ends its child.
            process_group=0,
        )
        return process, Connection(ours.detach())


def _serve(line: Connection) -> None:
    os.nice(_NICENESS)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                requests.put(line.recv_bytes())
        os._exit(0)  # the service has gone, perhaps killed

    class Forward(QueueHandler):
        def enqueue(self, record: logging.LogRecord) -> None:
            line.send(("log", record))

    logging.basicConfig(
        level=logging.INFO, format="%(message)s", handlers=[Forward(queue.SimpleQueue())]
    )
    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments, keywords = pickle.loads(requests.get())
            line.send(("answer", function(*arguments, **keywords)))
        except Exception as error:
            line.send(("error", _portable(error)))


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note("".join(traceback.format_exception(error)))
    return copy


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
