"""Kernels that work on whole windows or files. `adcp/compiling.py` has those for single pings."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and let other threads run meanwhile."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # no folder can be written to, so each start compiles it
        return cast(Function, numba.njit(nogil=True)(function))
