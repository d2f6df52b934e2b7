"""Sets the interpreter and the allocator up for a service that runs for months."""

import ctypes
import gc
import sys

_SWITCH_S = 0.0005
# New objects, and then collections of each younger generation.
_COLLECT_AFTER = 1500, 10, 200
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Before any thread starts, so that each can use the room that another has freed."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_ARENA_MAX, 1)


def favour_alarms() -> None:
    """An alarm passes through five threads, and waits for the interpreter at each system call."""
    sys.setswitchinterval(_SWITCH_S)
    # A full collection stops every thread, and would spend most of its time on the libraries.
    gc.freeze()
    gc.set_threshold(*_COLLECT_AFTER)
