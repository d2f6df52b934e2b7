"""Kernels that are made of parts from several files, and are called thousands of times a second.

They allocate nothing: the caller hands them the arrays to fill. Without reference counts there is
less to compile, and a slice costs nothing. They keep the interpreter's lock: a call is soon over,
and winning the lock back from a busy thread takes milliseconds.
"""

import zlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# numba renews a cached kernel only when its own file changes, so this goes into the cache's name.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
_new_parts: list[Callable[..., Any]] = []
_lock = Lock()


def kernel(function: Function) -> Function:
    """Import numba and compile on first use, and cache on disk."""
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with _lock:
                compiled = _compile(function)
        return compiled(*arguments)

    function.__qualname__ += f"_{_SOURCES:08x}"
    return cast(Function, call)


def part(function: Function) -> Function:
    """A function that kernels can call."""
    _new_parts.append(function)
    return function


@cache
def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba.extending

    while _new_parts:
        numba.extending.register_jitable(**_OPTIONS)(_new_parts.pop())
    try:
        return cast(Callable[..., Any], numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to, so each start compiles it
        return cast(Callable[..., Any], numba.njit(**_OPTIONS)(function))
