"""tidemon's own payload: JSON or MessagePack, with one sample or with equal-length arrays."""

from itertools import chain

import msgspec

from monitor.payloads import documents
from monitor.payloads.documents import NO_ZONE, NUMBERS, Decoded
from monitor.sources import stamps
from processors.errors import InputError
from processors.event_time import to_iso
from processors.samples import Block

_ARRAYS = msgspec.json.Decoder(dict[str, list[int | float]])


def decode_payload(payload: bytes) -> Decoded:
    return _decode_arrays(payload) or _decode_any(payload)


def _decode_arrays(payload: bytes) -> Decoded | None:
    """The usual payload, whose types the parser can check: JSON arrays of numbers with no gap."""
    try:
        columns = _ARRAYS.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    stamp = columns.pop("time", None)
    if not stamp or set(map(len, columns.values())) != {len(stamp)}:
        return None
    documents.check_channel_count(len(columns))
    time, _ = documents.to_times(stamp)
    table = documents.to_floats([*chain.from_iterable(columns.values())]).reshape(-1, len(time))
    return Decoded([documents.sorted_block(time, tuple(columns), table)])


def _decode_any(payload: bytes) -> Decoded:
    content = documents.parse_document(payload)
    if not isinstance(content, dict) or not all(isinstance(key, str) for key in content):
        raise InputError('the payload is not an object such as {"time": 1767225600, "thrust": 1}')
    if "time" not in content:
        raise InputError("the payload has no 'time'")
    stamp = content.pop("time")
    documents.check_channel_count(len(content))
    time, zone_assumed = documents.to_times(stamp if isinstance(stamp, list) else [stamp])

    columns, notices = {}, [NO_ZONE] * zone_assumed
    for name, value in content.items():
        values = value if isinstance(value, list) else [value]
        kinds = set(map(type, values))
        if kinds - NUMBERS:
            if kinds & {int, float}:
                raise InputError(
                    f"{name[:40]!r} mixes numbers with other things; use null for gaps"
                )
            documents.check_nesting([value])
            notices.append(f"{name[:200]!r} is not numeric, and is ignored")
        elif len(values) != len(time):
            raise InputError(f"{name[:40]!r} has {len(values)} values for {len(time)} times")
        else:
            columns[name] = values
    if not columns:
        raise InputError("the payload has no numeric channel")
    table = documents.to_floats(list(columns.values()))
    return Decoded([documents.sorted_block(time, tuple(columns), table)], notices)


def encode_payload(block: Block) -> bytes:
    """JSON that decodes to the very same samples. NaN becomes null."""
    columns = dict(zip(block.names, block.values.tolist(), strict=True))
    # Before March 1973 a count of nanoseconds would be read as one of microseconds.
    exact = not len(block) or block.time[0] >= stamps.EARLIEST_EPOCH
    time = block.time.tolist() if exact else [to_iso(each) for each in block.time]
    return msgspec.json.encode({"time": time, **columns})
