import datetime
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from nptdms import ChannelObject

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile
from monitor.files.streams import read_streams
from processors.errors import InputError
from processors.event_time import HOUR, SECOND
from tests.monitor.files.builders import parquet, tdms, waveform, workbook
from tests.support import START

MIDNIGHT = datetime.datetime.fromisoformat("2026-01-01")
HOURS = [MIDNIGHT + datetime.timedelta(hours=at) for at in range(3)]
LOADS = [1.234, 0.1, -7]


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "load"], *zip(HOURS, LOADS, strict=True)],
        [[], [None, "Report"], [None, "Time", "Load"], [None, None, "kN"]]
        + [[None, time, load] for time, load in zip(HOURS, LOADS, strict=True)]
        + [[None, "Total", "=SUM(C5:C7)"]],
        [["Date", "Time", "load"]]
        + [[MIDNIGHT, time.time(), load] for time, load in zip(HOURS, LOADS, strict=True)],
        [["time", "load"], *([46023 + at / 24, load] for at, load in enumerate(LOADS))],
        [["time", "load"], *zip(map(str, HOURS), ["1,234", "0,1", -7], strict=True)],
    ],
    ids=["stamps", "report", "date and time", "serials", "text"],
)
def test_sheets(read, rows):
    recording = read(workbook(Notes=[["Depth", 35], ["Latitude", 59.1]], Data=rows))
    assert recording.time.tolist() == [START, START + HOUR, START + 2 * HOUR]
    assert recording.values("load").tolist() == LOADS


def test_a_choice_of_sheets_is_left_to_the_user(read):
    book = workbook(Port=[["t", "x"], [0, 1]], Starboard=[["t", "x"], [0, 2]])
    with pytest.raises(InputError, match=r"'Port', 'Starboard' each hold a table.*--sheet"):
        read(book)
    with pytest.raises(InputError, match="did you mean 'Port'"):
        read(book, sheet="Prot")
    assert [read(book, sheet=it).values("x")[0] for it in ("starboard", "1")] == [2, 1]


def test_a_bad_cell_in_a_sheet_is_named_by_its_row(read):
    with pytest.raises(InputError, match="line 4: 'oops'"):
        read(workbook(Data=[["t", "x"], [0, 1], [], [1, "oops"]])).values("x")


def test_the_1904_date_system(read):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["time", "x"], [MIDNIGHT, 1]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue()).time.tolist() == [START]


def test_parquet_column_types(read):
    content = parquet(
        time=pa.array([START, START + 1], pa.timestamp("ns", "Asia/Tokyo")),
        single=pa.array([0.5, -999.9], pa.float32()),
        exact=pa.array([Decimal("0.1"), None]),
        running=[True, False],
        text=pa.array(["1.5", "NaN"]).dictionary_encode(),
        nested=[[1], [2]],
    )
    block = read(content).block().read(slice(0, 2))
    assert block.time.tolist() == [START, START + 1]
    assert block.names == ("single", "exact", "running", "text")
    np.testing.assert_array_equal(block.values.T, [[0.5, 0.1, 1, 1.5], [np.nan, np.nan, 0, np.nan]])


@pytest.mark.parametrize(
    "index", [pd.to_datetime([START, START + SECOND]), pd.to_timedelta([5, 6], "s").rename("time")]
)
def test_times_in_the_index_of_a_frame(read, index):
    recording = read(pd.DataFrame({"x": [1, 2]}, index).to_parquet()).placed(START)
    assert recording.time.tolist() == [START, START + SECOND]


def test_tdms_channels_keep_their_own_rates(write, tidemon, small_blocks):
    fast, slow = np.arange(200.0) % 2, np.arange(20.0) % 2 * 3
    segments = [
        [
            waveform("port", "load", fast[100 * at :][:100], 0.1, unit_string="kN"),
            waveform("starboard", "load", slow[10 * at :][:10], 1.0, wf_start_offset=0.5),
        ]
        for at in range(2)
    ]
    path = write(tdms(*segments, [ChannelObject("set-up", "gain", np.ones(3))]))
    port, starboard = (it.data for it in read_streams([path], ReadOptions(), "s", "i"))
    assert (list(port.columns), list(starboard.columns)) == (["port/load (kN)"], ["starboard/load"])
    assert port.time.tolist() == [START + at * SECOND // 10 for at in range(200)]
    assert starboard.time.tolist() == [START + SECOND // 2 + at * SECOND for at in range(20)]
    table = tidemon("fatigue", path, "--slope", 1).table
    assert table[["duration_s", "cycles"]].values.tolist() == [[19.9, 99.5], [19, 9.5]]
    with pytest.raises(InputError, match="port/load and starboard/load could each be 'load'"):
        LoggerFile.read(path, ReadOptions()).recording_with("load")


def test_tdms_time_channels_and_relative_waveforms(read):
    stamps = np.array([START, START + SECOND]).astype("datetime64[ns]").astype("datetime64[us]")
    content = tdms([ChannelObject("g", "Time", stamps), waveform("g", "x", np.ones(2), 7.0)])
    assert read(content).time.tolist() == [START, START + SECOND]
    relative = waveform("g", "x", np.ones(2), 0.5, wf_start_time=np.datetime64("1904-01-01", "us"))
    recording = read(tdms([relative]))
    assert (recording.elapsed, recording.time.tolist()) == (True, [0, SECOND // 2])


def test_a_tdms_file_that_was_cut_off(read, caplog):
    content = tdms([waveform("g", "x", np.arange(100.0), 1.0)])
    assert read(content[:-84]).values("x").tolist() == list(range(89))
    assert "cut off" in caplog.text
