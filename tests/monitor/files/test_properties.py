"""Any table reads back exactly in any dialect, and any bytes give samples or one message."""

import csv
import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.files.options import ReadOptions
from monitor.files.streams import in_time_order, read_streams
from processors.errors import InputError
from processors.event_time import DAY, HOUR
from tests.monitor.files.builders import parquet, tdms, waveform, workbook
from tests.support import START

reusing_a_folder = settings(suppress_health_check=list(HealthCheck))

TIME_FORMS = [
    (["time"], ["%Y-%m-%dT%H:%M:%S.%fZ"]),
    (["Timestamp"], ["%Y-%m-%d %H:%M:%S.%f"]),
    (["Date/Time"], ["%d/%m/%Y %H:%M:%S.%f"]),
    (["when"], ["%m/%d/%Y %I:%M:%S.%f %p"]),
    (["Date", "Time"], ["%d-%b-%Y", "%H:%M:%S.%f"]),
    (["year", "month", "day", "hour", "minute", "second"], ["%Y", "%m", "%d", "%H", "%M", "%S.%f"]),
]
NAMES = ["thrust", "Torque (kNm)", "pitch_deg", "Température", "B-S-04", "strain(2)"]


@st.composite
def tables(draw):
    count = draw(st.integers(1, 12))
    microseconds = st.lists(
        st.integers(0, DAY // 1000), min_size=count, max_size=count, unique=True
    )
    time = START + 20 * DAY + 1000 * np.array(draw(microseconds))
    value = st.floats(-1e15, 1e15) | st.integers(-(10**6), 10**6).map(lambda it: it / 100)
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    cells = st.lists(value | st.just(np.nan), min_size=count - 1, max_size=count - 1)
    return time, {name: [draw(value), *draw(cells)] for name in names}


@st.composite
def written(draw, time, columns, decimal):
    separator = draw(st.sampled_from(",;\t| "))
    grouped = draw(st.sampled_from(["", ","]))
    missing = draw(st.sampled_from(["NaN", "NAN", "n/a", *[""] * (separator != " ")]))

    def number(value):
        text = format(value, grouped) if value == value else missing
        return text.translate(str.maketrans(".,", ",.")) if decimal == "," else text

    time_names, layouts = draw(st.sampled_from(TIME_FORMS))
    cells = {
        n: pd.to_datetime(time).strftime(it) for n, it in zip(time_names, layouts, strict=True)
    }
    values = {name: list(map(number, it)) for name, it in columns.items()}
    cells = cells | values if draw(st.booleans()) else values | cells
    rows = [list(cells), *zip(*cells.values(), strict=True)]
    rows.insert(draw(st.integers(1, len(rows))), draw(st.sampled_from([[], list(cells)])))
    title = draw(st.sampled_from([[], [["Site report"], []], [["Serial", "1234"], ["# note"]]]))
    footer = draw(st.sampled_from([[], [["End of file"]]]))
    writer = csv.writer(
        text := io.StringIO(newline=""),
        delimiter=separator,
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    writer.writerows([*title, *rows, *footer])
    content = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )
    return gzip.compress(content) if draw(st.booleans()) else content


@settings(reusing_a_folder, max_examples=200)
@given(tables(), st.sampled_from(".,"), st.data())
def test_a_table_reads_back_exactly(read, table, decimal, data):
    time, columns = table
    content = data.draw(written(time, columns, decimal))
    try:
        recording = read(content, keep_codes=True)
        for name in columns:
            recording.values(name)
    except InputError as error:
        # A lone 1,625 is rightly refused, and must then read exactly with the option named.
        assert "could have decimals or thousands" in str(error)
        recording = read(content, keep_codes=True, decimal=decimal)
    assert recording.time.tolist() == sorted(time)
    assert recording.labels == list(columns)
    for name, values in columns.items():
        np.testing.assert_array_equal(recording.values(name), np.array(values)[np.argsort(time)])


@settings(reusing_a_folder, max_examples=40)
@given(tables())
def test_parquet_reads_back_exactly(read, table):
    time, columns = table
    recording = read(parquet(time=time, **columns), keep_codes=True)
    assert recording.time.tolist() == sorted(time)
    for name, values in columns.items():
        np.testing.assert_array_equal(recording.values(name), np.array(values)[np.argsort(time)])


SOUND = {
    "csv": b"Site 1\ntime,load,note\ns,kN,\n0,1.5,a\n1,-9999,b\n2,3,c\nTotal,4.5,\n",
    "local": b"Date;Time;x\n25.10.2026;01:30:00;1,5\n25.10.2026;01:00:00;2\n"
    b"25.10.2026;02:00:00;3\n",
    "toa5": b'"TOA5","a"\n"TIMESTAMP","x"\n"TS","V"\n"","Smp"\n"2026-01-01 00:00:00","NAN"\n'
    b'"2026-01-01 00:00:01",2\n',
    "ndbc": b"#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s\n2026 01 01 00 00 99.0\n"
    b"2026 01 01 01 00 5\n",
    "coarse": b"t,x\n" + b"".join(b"%d,%d\n" % (at // 3, at) for at in range(12)),
    "json": b'[{"time": 1767225600, "x": 1.5}, {"time": 1767225601, "x": null}]',
    "gzip": gzip.compress(b"time,x\n0,1\n1,2\n", mtime=0),
    "parquet": parquet(time=[0, 1, 2], x=[1.5, None, 3], note=["a", "b", "c"]),
    "tdms": tdms([waveform("g", "x", np.arange(5.0), 0.1), waveform("h", "y", np.arange(3), 1.0)]),
    "xlsx": workbook(Data=[["time", "x"], [0, 1.5], [1, 2]]),
}
TOKENS = st.sampled_from(
    [b"\n", b",", b";", b" ", b'"', b"-", b":", b"e308", b"9" * 20, b"\0", b""]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), TOKENS | st.binary(max_size=4)), max_size=4
)


def edited(content, edits):
    for share, removed, added in edits:
        at = int(share * len(content))
        content = content[:at] + added + content[at + removed :]
    return content


def with_an_edited_sheet(content, edits):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, edited(old.read(name), edits * ("sheet1" in name)))
    return out.getvalue()


def check_read_or_refused(path):
    with suppress(InputError):
        streams = read_streams([path], ReadOptions(zone="Europe/London", start=START), "s", "i")
        assert all((np.diff(each.data.time) > 0).all() for each in streams)
        rows = sum(len(piece) for _, piece in in_time_order(streams, HOUR))
        assert rows == sum(len(each.data) for each in streams) > 0


@pytest.mark.parametrize("kind", SOUND)
def test_the_files_that_are_damaged_below_are_sound(write, kind):
    options = ReadOptions(zone="Europe/London", start=START)
    assert len(read_streams([write(SOUND[kind])], options, "s", "i")[0].data) > 1


@pytest.mark.parametrize("kind", SOUND)
@settings(reusing_a_folder, max_examples=60)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused(write, kind, edits):
    check_read_or_refused(write(edited(SOUND[kind], edits)))
    if kind == "xlsx":
        check_read_or_refused(write(with_an_edited_sheet(SOUND[kind], edits)))


@settings(reusing_a_folder, max_examples=200)
@given(
    st.sampled_from(
        [b"", b"PAR1", b"TDSm", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b"t,x\n", b'{"']
    ),
    st.binary(max_size=60) | st.text('0123456789.,;:-/ \t\n"eT#', max_size=60).map(str.encode),
)
def test_any_bytes_are_read_or_refused(write, start, rest):
    check_read_or_refused(write(start + rest))
