import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor.names import matching_labels
from monitor.sources.files import read_streams
from monitor.sources.recordings import ReadOptions, read_recording
from processors.errors import InputError
from processors.event_time import SECOND
from tests.support import START, shared


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    path = Path("log.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path, ReadOptions(**options))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,pitch\n2026-01-01T00:00:00Z,1\n2026-01-01T00:00:01Z,2\n", {}),
        ("\ufeffTime;Pitch (deg)\r\n1767225601;2\r\n\r\n1767225600;1\r\n", {}),
        ("timestamp\tpitch_deg\n1767225600000\t1\n1767225601000\t2\n".encode("utf-16"), {}),
        ("t,PITCH [°]\n1767225600000000000,1\n,\n1767225601000000000,2".encode("cp1252"), {}),
        (gzip.compress(b"time_s,pitch\n60.0,1\n61.0,2\n61.0,2\n"), {"start": START}),
        ("Time Pitch\n(ms) (deg)\n0 1\n1000 2\n", {"start": START}),
        ("time,pitch\n2026-01-01 01:00:00,1\n2026-01-01 01:00:01,2\n", {"zone": "Europe/Paris"}),
        ("when,pitch\n01/01/2026 00:00:00,1\n01/01/2026 00:00:01,2\n", {"day_first": True}),
        (
            "clock,imu_y\n1767225600,1\n1767225601,2",
            {"time": "clock", "columns": {"pitch": "imu_y"}},
        ),
        (
            pd.DataFrame(
                {"time": pd.to_datetime([START, START + SECOND], utc=True), "pitch": [1, 2]}
            ).to_parquet(),
            {},
        ),
    ],
    ids=range(10),
)
def test_forms_of_one_table(content, options):
    recording = read(content, **options).placed(options.get("start"))
    assert recording.time.tolist() == [START, START + SECOND]
    assert recording.values("pitch", "deg").tolist() == [1, 2]


def test_units_are_converted_when_known():
    assert read("t,east_cm_s\n0,150\n").values("east", "m/s") == pytest.approx([1.5])
    assert read("t,east\n0,150\n", units={"east": "cm/s"}).values("east", "m/s") == pytest.approx(
        [1.5]
    )


def test_a_row_of_units_reaches_the_channel_names():
    data = read_recording(shared("loads/oc4_mooring.MD.out"), ReadOptions()).block()
    assert (data.names[0], data.values[0, 0], data.time[1]) == ("FAIRTEN1 (N)", 999_020, 12_500_000)


def test_only_a_unit_is_taken_for_a_suffix():
    labels = ["shaft_torque_raw", "shaft_torque_min", "mooring_n", "thrust_kN"]
    assert [matching_labels(name, labels) for name in ("shaft_torque", "mooring", "THRUST")] == [
        [],
        [],
        ["thrust_kN"],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,pitch\n", "no rows"),
        ("0,1\n1,2\n", "add a row of column names"),
        ("a,pitch\n0,1\n", "no time column.*--time"),
        ("time,pitch\n0,1\n\n1,oops\n", "line 4: 'oops' in column 'pitch'"),
        ("time;pitch\n0;1,5\n", "line 2: '1,5'.*decimal point"),
        ("time,pitch\n0,1\n1,2,5\n", "line 3"),
        ("time,pitch\n0,1,5\n1,2,5\n", "not a table"),
        ("time,pitch\n0,1\n,2\n", "line 3: the row has no time"),
        ("time,pitch\n0,1\n0,2\n", "lines 2 and 3: different values at one time"),
        ("time,pich\n0,1\n", "did you mean 'pich'.*--map pitch=COLUMN"),
        ("time,pitch_deg,pitch_rad\n0,1,2\n", "could each be 'pitch'"),
        ("time,pitch_m\n0,1\n", "does not convert to deg"),
        ("time,pitch\n46023.5,1\n46023.6,2\n", "spreadsheet's days.*--unit time=d"),
        ("time,pitch\n01/02/2026 00:00,1\n", "--day-first"),
        ("time,pitch\n2026-01-01T00:00Z,1\n2026-01-01T00:01,2\n", "line 3: cannot read the time"),
        ("time,pitch\n12:00:00,1\n", "line 2: cannot read the time"),
    ],
)
def test_faults_name_the_line_and_the_remedy(content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(content).values("pitch", "deg")


def test_elapsed_files_are_laid_end_to_end_and_in_the_same_place_every_time(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,x\n5,1\n6,2\n")
    once, again = (read_streams([path, path], ReadOptions(), "s", "i") for _ in range(2))
    time = np.concatenate([each.data.time for each in once])
    assert np.diff(time).tolist() == [SECOND] * 3
    assert again[0].data.time[0] == time[0]


def test_equal_rows_in_the_repeated_autumn_hour_are_both_kept():
    rows = "".join(
        f"2026-10-25 {clock},1\n" for clock in ["00:30", *["01:00", "01:30"] * 2, "02:00"]
    )
    assert (
        np.diff(read("time,x\n" + rows, zone="Europe/London").time).tolist() == [1800 * SECOND] * 5
    )
