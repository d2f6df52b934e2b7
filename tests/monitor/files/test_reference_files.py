"""Real files, against their references, their converted copies and their raw text."""

import numpy as np
import pandas as pd
import pytest

from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile
from processors.errors import InputError
from tests.support import nanoseconds, reference, shared


def recording_of(name, **options):
    (recording,) = LoggerFile.read(shared(name), ReadOptions(**options)).recordings()
    return recording


def converted(name, **options):
    return pd.read_csv(shared(name), **options)


@pytest.mark.parametrize(
    ("name", "layout", "options"),
    [
        ("PWN_003_Ocean.dat", "ISO8601", {"skiprows": [0, 2, 3], "na_values": "NAN"}),
        ("campbell_scientific_demo_data1.csv", "%d/%m/%Y %H:%M:%S%z", {"skiprows": [0, 2, 3]}),
        ("windographer_demo_data1.txt", "%d/%m/%Y %H:%M:%S%z", {"skiprows": 12, "sep": "\t"}),
        ("modaq_three_phase.csv", "ISO8601", {}),
        ("semicolon_hs_tz.txt", "%Y-%m-%d-%H", {"sep": ";", "skipinitialspace": True}),
    ],
)
def test_logger_tables_with_no_options(name, layout, options):
    expected = converted(f"loggers/{name}", index_col=0, **options).select_dtypes("number")
    recording = recording_of(f"loggers/{name}")
    assert (recording.time == nanoseconds(pd.to_datetime(expected.index, format=layout))).all()
    assert recording.numeric_labels() == list(expected)
    for label in expected:
        np.testing.assert_array_equal(recording.values(label), expected[label])


def test_tdms():
    recording = recording_of("loggers/good_tdms_1.tdms")
    for name, expected in reference("loggers/good_tdms_1.tdms").items():
        values = recording.values(name, "m/s2") / 9.80665
        assert (len(values), values.mean(), values.std(), np.diff(recording.time).mean() / 1e9) == (
            pytest.approx([expected[key] for key in ("n", "mean", "std", "dt_s")], rel=1e-5)
        )
        assert recording.time[0] == nanoseconds([expected["start"]])[0]


def test_speed_and_direction_give_the_converted_components():
    parts = [
        read_currents(shared(f"tides/original/LIS1016_07m77cm-2010-{day}.csv"), ReadOptions())
        for day in ("06-09", "07-10")
    ]
    in_cm_s = ReadOptions(units={"speed": "cm/s"})
    for name, (time, east, north) in {
        "LIS1016": map(np.concatenate, zip(*parts, strict=True)),
        "s08010": read_currents(shared("tides/original/s08010.json"), in_cm_s),
    }.items():
        expected = converted(f"tides/{name}.csv")
        assert (time == nanoseconds(expected.time)).all()
        np.testing.assert_allclose([east, north], expected.iloc[:, 1:].T, atol=5.1e-5)


def test_centimetres_a_second_are_not_taken_for_metres():
    with pytest.raises(InputError, match=r"states no unit.*--unit speed=cm/s"):
        read_currents(shared("tides/original/s08010.json"), ReadOptions())


@pytest.mark.parametrize(
    ("original", "copy", "columns"),
    [
        ("tides/original/can1998.dtf", "tides/level_can1998.csv", {"level_m": "column 6"}),
        (
            "motion/original/0005_FLT.csv",
            "motion/spotter_30857c_heave.csv",
            {"heave_m": "outz"},
        ),
        (
            "weather/original/buoy_44005_2012.dat",
            "weather/ndbc_44005_2012.csv",
            {"hs_m": "WVHT", "tp_s": "DPD", "wind_m_s": "WSPD"},
        ),
        ("waves/original/ndbc_2018-01.txt", "waves/spectra_ndbc_2018-01.csv", {"0.1000": ".1000"}),
    ],
)
def test_originals_match_their_converted_copies(original, copy, columns):
    recording, expected = recording_of(original), converted(copy)
    assert (recording.time == nanoseconds(expected.time)).all()
    for name, label in columns.items():
        found = recording.values(label, "m" if name == "heave_m" else None)
        if name == "level_m":  # the copy leaves out what the last column flags
            found[recording.values("column 7") == 2] = np.nan
        np.testing.assert_allclose(found, expected[name], atol=5.1e-5 * (name == "heave_m"))


def test_ndbc_spectra_with_two_digit_years_and_missing_rows():
    expected = converted("waves/spectra_46042_1996.csv")
    density = recording_of("waves/original/46042w1996.txt.gz").channel(".060")
    (found,) = density.pieces(".060")
    assert (found.time == nanoseconds(expected.time)).all()
    assert (found.value == expected["0.0600"]).all()


def test_ndbc_summary_with_its_newest_row_first():
    recording = recording_of("waves/41010_published.spec")
    assert recording.time[-1] == nanoseconds(["2020-06-08 03:40"])[0]
    assert [recording.values(it)[-1] for it in ("WVHT", "APD", "MWD")] == [1.1, 4.9, 196]


def test_predictions_on_a_twelve_hour_local_clock():
    name = "tides/LIS1016_noaa_predictions_2026.csv"
    with pytest.raises(InputError, match=r"line 2352: '2026-11-01 01:58 AM' came twice"):
        recording_of(name, zone="America/New_York")
    recording = recording_of(name, zone="America/New_York", repeated_hour="first")
    expected = nanoseconds(["2026-01-01 05:07", "2026-03-08 17:19", "2026-11-01 05:58"])
    assert (recording.time[[0, 514, 2350]] == expected).all()
    np.testing.assert_allclose(recording.values("speed", "m/s")[:3], [-1.14, np.nan, 1.06])


@pytest.mark.parametrize(
    ("name", "copy"),
    [
        ("strain/original/20220901-1030_02-SCB.txt.gz", "strain/bridge_2022-09-01.csv"),
        ("loads/oc4_mooring.MD.out", "loads/oc4_mooring.MD.out"),
    ],
)
def test_fatigue_of_original_files(tidemon, name, copy):
    expected = reference(copy)
    table = tidemon("fatigue", shared(name)).table.set_index(["channel", "slope"])
    for channel, peer in expected["channels"].items():
        for slope in (4, 10):
            found = table.loc[channel.removesuffix("_microstrain"), slope]
            assert found.tolist() == pytest.approx(
                [expected["duration_s"], peer["cycles"], peer[f"del_m{slope}"], 1], rel=1e-6
            )


def test_a_row_of_units_reaches_the_channel_names():
    data = recording_of("loads/oc4_mooring.MD.out").block().read(slice(0, 2))
    assert (data.names[0], data.values[0, 0], data.time[1]) == ("FAIRTEN1 (N)", 999_020, 12_500_000)
