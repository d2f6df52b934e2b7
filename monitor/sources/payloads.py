"""Data payloads: JSON or MessagePack, with one sample or with equal-length arrays."""

import json
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.sources import stamps
from processors.errors import InputError
from processors.event_time import to_iso
from processors.samples import Block, Times

_NUMBERS = {int, float, bool, type(None)}


class Payload(NamedTuple):
    block: Block
    ignored: list[str]
    zone_assumed: bool


def decode_payload(payload: bytes) -> Payload:
    content = _parse(payload)
    if not isinstance(content, dict) or not all(isinstance(key, str) for key in content):
        raise InputError('the payload is not an object such as {"time": 1767225600, "thrust": 1}')
    if "time" not in content:
        raise InputError("the payload has no 'time'")
    stamp = content.pop("time")
    batched = isinstance(stamp, list)
    time, zone_assumed = _times(stamp if batched else [stamp])

    columns, ignored = {}, []
    for name, value in content.items():
        values = value if isinstance(value, list) else [value]
        kinds = set(map(type, values))
        if kinds - _NUMBERS:
            if kinds & {int, float}:
                raise InputError(
                    f"'{name[:40]}' mixes numbers with other things; use null for gaps"
                )
            ignored.append(name[:200])
        elif len(values) != len(time):
            raise InputError(f"'{name[:40]}' has {len(values)} values for {len(time)} times")
        else:
            columns[name] = values
    if not columns:
        raise InputError("the payload has no numeric channel")
    try:
        table = np.array(list(columns.values()), np.float64)
    except OverflowError:
        raise InputError("the payload has a number too large to hold") from None
    table[np.isinf(table)] = np.nan
    order = np.argsort(time, kind="stable")
    return Payload(Block(time[order], tuple(columns), table[:, order]), ignored, zone_assumed)


def encode_payload(block: Block) -> bytes:
    """JSON that decodes to the very same samples. NaN becomes null."""
    columns = dict(zip(block.names, block.values.tolist(), strict=True))
    # Before March 1973 a count of nanoseconds would be read as one of microseconds.
    exact = not len(block) or block.time[0] >= stamps.EARLIEST_EPOCH
    time = block.time.tolist() if exact else [to_iso(each) for each in block.time]
    return msgspec.json.encode({"time": time, **columns})


def _parse(payload: bytes) -> Any:
    if not payload:
        raise InputError("the payload is empty")
    is_messagepack_map = 0x80 <= payload[0] <= 0x8F or payload[0] in (0xDE, 0xDF)
    try:
        if is_messagepack_map:
            return msgspec.msgpack.decode(payload)
        try:
            return msgspec.json.decode(payload)
        except msgspec.DecodeError:
            return json.loads(payload)  # slower, but takes the bare NaN that Python writes
    except (ValueError, msgspec.DecodeError, RecursionError, TypeError) as error:
        raise InputError(f"the payload is not valid JSON or MessagePack: {error}") from None


def _times(values: list[Any]) -> tuple[Times, bool]:
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        numbers = np.array(values)
        if numbers.dtype.kind in "if":
            return stamps.from_epoch(numbers), False
    elif kinds <= {str, datetime}:
        times, assumed = zip(*(stamps.from_iso(str(value)) for value in values), strict=True)
        return np.array(times, np.int64), any(assumed)
    raise InputError("'time' should be epoch seconds, ms, µs or ns, or ISO 8601 text")
