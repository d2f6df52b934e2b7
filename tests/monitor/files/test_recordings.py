import gzip

import numpy as np
import pandas as pd
import pytest

from monitor.files.options import ReadOptions
from monitor.files.streams import read_streams
from monitor.names import conversion, matching_labels, split_unit
from processors.errors import InputError
from processors.event_time import SECOND
from tests.support import START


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
def test_forms_of_one_table(read, content, options):
    recording = read(content, **options).placed(options.get("start"))
    assert recording.time.tolist() == [START, START + SECOND]
    assert recording.values("pitch", "deg").tolist() == [1, 2]


def test_units_are_converted_when_known(read):
    assert read("t,east_cm_s\n0,150\n").values("east", "m/s") == pytest.approx([1.5])
    assert read("t,east\n0,150\n", units={"east": "cm/s"}).values("east", "m/s") == pytest.approx(
        [1.5]
    )


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("Speed (cm/sec)", "Speed", "cm/s"),
        ("speed [Metres/Second]", "speed", "m/s"),
        ("u (m s-1)", "u", "m/s"),
        ("accel_z_m_s2", "accel_z", "m/s2"),
        ("East M S", "East", "m/s"),
        ("Shaft Torque K Nm", "Shaft Torque", "kNm"),
        ("RootMyb1 (kN·m)", "RootMyb1", "kNm"),
        ("HEAVE_M", "HEAVE", "m"),
        ("power_mW", "power", "mW"),
        ("power_mw", "power", "MW"),
        ("scat(2)", "scat(2)", None),
        ("strain_S", "strain_S", None),
    ],
)
def test_a_label_is_a_name_and_a_unit(label, name, unit):
    assert split_unit(label) == (name, unit)


def test_kn_is_knots_only_where_a_speed_is_wanted():
    unit = split_unit("x_kn")[1]
    assert (conversion("x", unit, "m/s"), conversion("x", unit, "N")) == (1852 / 3600, 1000)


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
        ("0,1\n1,2\n", "no time column among column 1, column 2.*--time.*--rate"),
        ("a,pitch\n0,1\n", "no time column.*--time"),
        ("time,pitch\n0,1\n\n1,oops\n", "line 4: 'oops' in column 'pitch'"),
        ("time;pitch\n0;1,500\n", "line 2: '1,500'.*--decimal point or --decimal comma"),
        ("time;pitch\n0;987\n1;1.500\n", "line 3: '1.500'.*--decimal point"),
        ("time\tpitch\n0\t987\n1\t1.500\n", "line 3: '1.500'.*--decimal point"),
        ("time;pitch;version\n0;4,069;2.1\n", "line 2: '4,069'.*--decimal point"),
        ("time pitch\n0 1.200\n1 1,0\n2 1.430\n", "line 2: '1.200'.*decimals or thousands"),
        ('"time","pitch"\n"0","NA\n"1",151\n"2",3\n', "line 2: a quote is not closed"),
        ("time;pitch\n0;1,5\n1;2.5\n", "line 3: '2.5'.*taken to be a comma"),
        ("time,pitch\n0,1\n1,2,5\n", "line 3"),
        ("time,pitch\n0,1,5\n1,2,5\n", "line 2: has 3 cells, but the table has 2 columns"),
        ("time,pitch\n0,1\n,2\n", "line 3: the row has no time"),
        ("time,pitch\n0,1\n0,2\n", "lines 2 and 3: different values at one time"),
        ("time,pich\n0,1\n", "did you mean 'pich'.*--map pitch=COLUMN"),
        ("time,pitch_deg,pitch_rad\n0,1,2\n", "could each be 'pitch'"),
        ("time,pitch_m\n0,1\n", "does not convert to deg"),
        ("time,pitch\n46023.5,1\n46023.6,2\n", "spreadsheet's days.*--unit time=d"),
        ("time,pitch\n01/02/2026 00:00,1\n", "--day-first"),
        ("time,pitch\n2026-01-01T00:00Z,1\n2026-01-01T00:01,2\n", "line 3: cannot read the time"),
        ("time,pitch\n12:00,1\n", "line 2: cannot read the time"),
        ("time,pitch\nNaN,1\n1,2\n2,3\n", "line 2: the row has no time"),
        ("time,pitch\nabout 0,1\n1,2\n2,3\n", "line 2: 'about 0'"),
        ("time,pitch\n0,1\n1,2\noops,3\n", "line 4: 'oops'"),
        ("time,pitch,x\n0,1,2\ntime,x,pitch\n1,2,1\n", "line 3: .* nor the first header"),
        ("time,pitch\ns,deg\n0,1\ntime,pitch\ns,rad\n1,2\n", "line 5: .* nor the first header"),
        ('time,pitch,note\n0,1,"\n1,2,x\n2,3,"\n3,4,x\n', "line 2: a quote is not closed"),
        ("time,pitch,pitch\n0,1,2\n", "did you mean 'pitch #"),
        ("time,pitch\n0,(1.5)\n", r"line 2: '\(1.5\)'"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "save it as xlsx"),
        (bytes(range(256)), "export it as CSV"),
        (gzip.compress(b"time,pitch\n0,1\n" * 99, mtime=0)[:-9], "the file is whole"),
    ],
)
def test_faults_name_the_line_and_the_remedy(read, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(content).values("pitch", "deg")


def test_elapsed_files_are_laid_end_to_end_and_in_the_same_place_every_time(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,x\n5,1\n6,2\n")
    once, again = (read_streams([path, path], ReadOptions(), "s", "i") for _ in range(2))
    time = np.concatenate([each.data.time for each in once])
    assert np.diff(time).tolist() == [SECOND] * 3
    assert again[0].data.time[0] == time[0]


def test_equal_rows_in_the_repeated_autumn_hour_are_both_kept(read):
    rows = "".join(
        f"2026-10-25 {clock},1\n" for clock in ["00:30", *["01:00", "01:30"] * 2, "02:00"]
    )
    assert (
        np.diff(read("time,x\n" + rows, zone="Europe/London").time).tolist() == [1800 * SECOND] * 5
    )


@pytest.mark.parametrize("writer", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_an_unnamed_pandas_index_of_durations(read, writer):
    recording = read(writer(pd.DataFrame({"x": [5, 6]}, pd.to_timedelta([0, 2], "s"))))
    assert (recording.time.tolist(), recording.labels) == ([0, 2 * SECOND], ["x"])
