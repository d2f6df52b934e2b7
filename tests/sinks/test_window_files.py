"""The archive's files, and the samples that it keeps from decoding again."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from processors.errors import InputError
from processors.samples import Frames
from sinks.archive import Archive, DamagedFileError
from sinks.arrow_arrays import to_floats
from sinks.window_files import Decoded, decode, encode
from tests.support import ROOT, START, block

WINDOW = "o2", "data/loads", START
FILE = "o2/data/loads/2026-01-01/2026-01-01T0000Z.parquet"


def as_pyarrow_writes(data, version=1, **options):
    about = json.dumps({"version": version, "kind": "channels", "notes": {}})
    columns = {"time": pa.array(data.time, pa.timestamp("ns", "UTC"))}
    columns |= dict(zip(data.names, data.values, strict=True))
    content = pa.BufferOutputStream()
    pq.write_table(pa.table(columns, metadata={"tidemon": about}), content, **options)
    return content.getvalue().to_pybytes()


def test_files_agree_with_pyarrows_own_conversions():
    data = block(range(5), a=[0.1, np.nan, -0.0, np.inf, 1e300], b=2)
    found = decode(as_pyarrow_writes(data, row_group_size=2))
    assert (found.names, found.values.tobytes()) == (data.names, data.values.tobytes())
    assert found.time.tolist() == data.time.tolist()
    table = pq.read_table(pa.BufferReader(encode("data/loads", data)))
    assert table["a"].to_numpy().tobytes() == data.values[0].tobytes()
    frames = Frames(data.time[:3], [b"ab", b"", b"\0c"])
    assert (
        pq.read_table(pa.BufferReader(encode("adcp/a", frames)))["frame"].to_pylist() == frames.data
    )
    assert decode(encode("data/loads", block([], a=1))).values.shape == (1, 0)
    np.testing.assert_array_equal(to_floats(pa.array([1.0, None, 3, None])[1:3]), [np.nan, 3])


@pytest.mark.parametrize("held", [1, 2, 16, 100])
@pytest.mark.parametrize("decimals", [0, 2, 3, 15])
def test_a_file_is_no_larger_than_with_a_dictionary_for_every_channel(decimals, held):
    load = np.repeat(np.random.default_rng(0).normal(0, 9, 6000).round(decimals), held)[:6000]
    data = block(np.arange(6000) / 10, load=load)
    options = {"use_dictionary": ["load"], "column_encoding": {"time": "DELTA_BINARY_PACKED"}}
    plain = as_pyarrow_writes(data, compression="zstd", write_page_checksum=True, **options)
    assert len(encode("", data)) <= len(plain)


@pytest.mark.parametrize("only", [None, ("a", "absent")])
def test_what_is_remembered_never_hides_what_became_of_the_file(tmp_path, only):
    archive, path = Archive(tmp_path), tmp_path / FILE

    def read_after(content):
        archive.write(*WINDOW, block([1, 2], a=[1, 2]))
        if only:
            assert archive.read(*WINDOW, only).values.tolist() == [[1, 2]]
        path.write_bytes(content) if content else path.unlink()
        return archive.read(*WINDOW, only)

    other = block([1, 2], a=[3, 4])
    assert read_after(encode("data/loads", other)).values.tolist() == [[3, 4]]
    assert read_after(None) is None
    with pytest.raises(DamagedFileError):
        read_after(encode("data/loads", other)[:-20])
    with pytest.raises(InputError, match="later tidemon"):
        read_after(as_pyarrow_writes(other, version=2))


def test_a_replacement_is_counted_once(tmp_path):
    archive = Archive(tmp_path)
    counts = [archive.add(*WINDOW, block([1], a=value)) for value in (1, 2, 2)]
    assert counts == [0, 1, 0]


def test_the_oldest_samples_make_room():
    held, data = Decoded(most_bytes=350), block(range(10), a=1)  # 160 bytes
    for key in "abc":
        held.put(key, b"file", data)
    held.put("too large", b"file", block(range(100), a=1))
    kept = [key for key in [*"abcc", "too large"] if held.take(key, b"file")]
    assert kept == ["b", "c"]


def test_the_archive_does_without_pandas():
    script = """
import sys, numpy as np
from processors.samples import Block, Frames
from sinks.window_files import decode, encode
time = np.arange(2)
for data in (Block.of(time, {"a": time}), Frames(time, [b"a", b"b"])):
    assert len(decode(encode("", data))) == 2
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
