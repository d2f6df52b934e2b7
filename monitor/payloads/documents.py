"""What every payload format shares: parsing, times, and the decoded result."""

import json
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor import limits
from monitor.sources import stamps
from monitor.sources.journal import Message
from processors.errors import InputError
from processors.samples import Block, Floats, Times

NUMBERS = {int, float, bool, type(None)}
NO_ZONE = "times state no zone, and are taken as UTC"
_EPOCH_AS_TEXT = re.compile(r"[0-9]{9,19}(\.[0-9]{1,9})?")
TOO_DEEP = f"the payload is nested more than {limits.NESTING} deep"


class Decoded(NamedTuple):
    """A message's samples, and anything about it that the user should hear once."""

    blocks: Sequence[Block] = ()
    notices: Sequence[str] = ()


# InputError means that none of the message was usable.
Decoder = Callable[[Message], Decoded]


def parse_document(payload: bytes) -> Any:
    """JSON or MessagePack."""
    if not payload:
        raise InputError("the payload is empty")
    is_messagepack = 0x80 <= payload[0] <= 0x9F or 0xDC <= payload[0] <= 0xDF
    try:
        if is_messagepack:
            return msgspec.msgpack.decode(payload)
        try:
            return msgspec.json.decode(payload)
        except msgspec.DecodeError:
            return json.loads(payload)  # slower, but takes the bare NaN that Python writes
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except (ValueError, msgspec.DecodeError, TypeError, OverflowError) as error:
        raise InputError(f"the payload is not valid JSON or MessagePack: {error}") from None


def check_nesting(document: Any) -> None:
    level = [document] if type(document) in (dict, list) else []
    for _ in range(limits.NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
        if not level:
            return
    raise InputError(TOO_DEEP)


def to_times(values: list[Any]) -> tuple[Times, bool]:
    """The times, and whether a zone had to be assumed."""
    kinds = set(map(type, values))
    if kinds == {str} and all(map(_EPOCH_AS_TEXT.fullmatch, values)):
        values, kinds = [float(it) if "." in it else int(it) for it in values], {float}
    if kinds <= {int, float}:
        numbers = np.array(values)
        if numbers.dtype.kind in "if":
            return stamps.from_epoch(numbers), False
    elif kinds <= {str, datetime}:
        times, assumed = zip(*(stamps.from_iso(str(value)) for value in values), strict=True)
        return np.array(times, np.int64), any(assumed)
    raise InputError("'time' should be epoch seconds, ms, µs or ns, or ISO 8601 text")


def to_floats(numbers: Sequence[Any]) -> Floats:
    """None and infinity become NaN, the missing value."""
    try:
        values = np.array(numbers, np.float64)
    except OverflowError:
        raise InputError("the payload has a number too large to hold") from None
    values[np.isinf(values)] = np.nan
    return values


def sorted_block(time: Times, names: tuple[str, ...], values: Floats) -> Block:
    if (as_sent := time.tolist()) == sorted(as_sent):
        return Block(time, names, values)
    order = np.argsort(time, kind="stable")
    return Block(time[order], names, values[:, order])


def check_channel_count(count: int) -> None:
    if count > limits.CHANNELS:
        raise InputError(f"the payload has more than {limits.CHANNELS} channels")
