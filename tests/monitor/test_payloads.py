import contextlib
import json

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.payloads.native import decode_payload, encode_payload
from processors.errors import InputError
from processors.samples import Block
from tests.support import ANY_JSON, START


@pytest.mark.parametrize("encode", [msgspec.json.encode, msgspec.msgpack.encode])
@pytest.mark.parametrize(
    "stamp",
    [
        1767225600.1,
        1767225600100,
        1767225600100000,
        1767225600100000000,
        "2026-01-01T00:00:00.1Z",
        "2026-01-01T01:00:00.100+01:00",
    ],
)
def test_every_form_of_time(encode, stamp):
    for content in ({"time": stamp, "a": 2}, {"time": [stamp], "a": [2]}):
        data = decode_payload(encode(content)).blocks[0]
        assert (data.time.tolist(), data.values.tolist()) == ([START + 100_000_000], [[2]])


def test_missing_values_booleans_text_and_disorder():
    payload = decode_payload(
        b'{"time": [3, 1, 2], "a": [null, NaN, Infinity], "on": [true, false, 2], "mode": "idle"}'
    )
    np.testing.assert_array_equal(payload.blocks[0].values, [[np.nan] * 3, [0, 2, 1]])
    assert payload.notices == ["'mode' is not numeric, and is ignored"]


@pytest.mark.parametrize("first", [60_000_000_001, START + 1])
def test_encoding_loses_nothing(first):
    data = Block.of(np.array([first, first + 7]), {"a": np.array([0.1 + 0.2, np.nan])})
    decoded = decode_payload(encode_payload(data)).blocks[0]
    np.testing.assert_array_equal(decoded.time, data.time)
    np.testing.assert_array_equal(decoded.values, data.values)


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (b"", "empty"),
        (b'{"time": 1, "a"', "not valid JSON"),
        (b"\x85\xff", "not valid JSON or MessagePack"),
        (b"[" * 100_000, "nested more than 32"),
        (b'{"time": 1, "a": 1, "b": ' + b"[" * 32 + b"]" * 32 + b"}", "nested more than 32"),
        (json.dumps(dict.fromkeys(["time", *map(str, range(2001))], 1)).encode(), "2000 channels"),
        (b"412.5", "not an object"),
        (b'{"a": 1}', "no 'time'"),
        (b'{"time": null, "a": 1}', "'time' should be"),
        (b'{"time": NaN, "a": 1}', "not between 1970 and 2200"),
        (b'{"time": -2e299, "a": 1}', "not between 1970 and 2200"),
        (b'{"time": -5, "a": 1}', "not between 1970 and 2200"),
        (b'{"time": "noon", "a": 1}', "not ISO 8601"),
        (b'{"time": [1, 2], "a": [1]}', "'a' has 1 values for 2 times"),
        (b'{"time": [1, 2], "a": [1, "x"]}', "'a' mixes numbers"),
        (b'{"time": 1, "a": "x"}', "no numeric channel"),
    ],
    ids=range(16),
)
def test_malformed_payloads_say_what_is_wrong(payload, message):
    with pytest.raises(InputError, match=message):
        decode_payload(payload)


@given(
    st.binary()
    | st.fixed_dictionaries({"time": ANY_JSON, "a": ANY_JSON}).map(json.dumps).map(str.encode)
)
def test_anything_is_either_decoded_or_refused(payload):
    with contextlib.suppress(InputError):
        data = decode_payload(payload).blocks[0]
        assert data.values.shape == (len(data.names), len(data))
        assert not np.isinf(data.values).any()
