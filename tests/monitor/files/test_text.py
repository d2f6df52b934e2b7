import re

import numpy as np
import pytest

from processors.errors import InputError
from processors.event_time import SECOND

ROWS = "0,1.5\n1,-1234.5\n2,3\n"
FORMS = {
    "title": "Turbine 2, port side\n\nLatitude,59.1\nDate,2026-01-01\ntime,load\n" + ROWS,
    "padded title": "Report,,\n2026-01-01,,\n,,\ntime,load,\n" + ROWS.replace("\n", ",\n"),
    "numbers in the title": "1,2\ntime,load\n" + ROWS,
    "long title": "".join(f"gain {at} = {at}.5\n" for at in range(300)) + "time,load\n" + ROWS,
    "stray quote in the title": '"Test 5\ntime,load\n' + ROWS,
    "commented names": "# made by savetxt\n# time load\n" + ROWS.replace(",", " "),
    "groups above the names": "Details,Values\ntime,load\n" + ROWS,
    "settings that mention a time": "X_Dimension,Time\nDelta_X,0.1\nt,load\n" + ROWS,
    "units and statistics": "time,load\ns,kN\n,Avg\n" + ROWS,
    "rule under the names": "time  load\n----  ----\n" + ROWS.replace(",", "     "),
    "units in spaced names": "Time (s)   Load (kN)\n" + ROWS.replace(",", "   "),
    "footer": "time,load\n" + ROWS + "\nTotal,-1230\nMean,-410\nEnd of data\n",
    "code fence": "```csv\ntime,load\n" + ROWS + "```\n",
    "sep line": "sep=;\ntime;load\n" + ROWS.replace(",", ";"),
    "decimal comma": "time;load\n0;1,5\n1;-1234,5\n2;3\n",
    "decimal comma and tabs": "time\tload\n0,0\t1,5\n1,0\t-1.234,5\n2,0\t3\n",
    "decimal comma and spaces": "time load\n0 1,5\n1 -1234,5\n2 3\n",
    "quoted decimal comma": 'time,load\n0,"1,5"\n1,"-1\xa0234,5"\n2,3\n',
    "thousands": 'time,load\n0,1.5\n1,"-1,234.5"\n2,3\n',
    "Swiss thousands": "time;load\n0;1.5\n1;\u22121'234.5\n2;+3\n",
    "Fortran": " Time\t Load\n (s)\t (kN)\n  0.0\t 1.5D+00\n  1.0\t-1.2345D+03\n  2.0\t .3E1\n",
    "repeated header": "Logger 7\ntime,load\ns,kN\n0,1.5\nLogger 8\ntime,load\ns,kN\n" + ROWS[6:],
    "pandas series": ",load\n" + re.sub(r"(?m)^(\d),", r"0 days 00:00:0\1,", ROWS),
    "joined TOA5": "TOA5,a,11\ntime,load\n0,1.5\nTOA5,a,12\ntime,load\n" + ROWS[6:],
    "note among the rows": "time,load\n0,1.5\nlogger restarted\n# checked\n" + ROWS[6:],
    "remarks": 'time,load,note\n0,1.5,"a, b\nc"\n1,-1234.5\n2,3,pump 2 at 300 or 400 rpm\n',
    "unnamed flag": "time,load\n0,1.5,I\n1,-1234.5,\n2,3\n",
    "old Mac": ("time,load\n" + ROWS).replace("\n", "\r"),
    "cut row": "time,load\n" + ROWS + "3",
    "stray separator": "time,load\n" + ROWS + "3\t\n",
    "cut and padded": "time,load\n" + ROWS + "\0" * 300,
    "UTF-16 with no mark": ("time,load\n" + ROWS).encode("utf-16-be"),
    "UTF-32": ("time,load\n" + ROWS).encode("utf-32"),
    "bars": "| time | load |\n|---|---|\n| 0 | 1.5 |\n| 1 | -1234.5 |\n| 2 | 3 |\n",
    "JSON records": '[{"time":0,"load":1.5},{"time":1,"load":-1234.5},{"time":2,"load":3}]',
    "JSON lines": '{"time":0,"load":1.5}\n{"time":1,"load":-1234.5}\n{"time":2,"load":3}\n',
    "JSON columns": '{"time": [0, 1, 2], "load": [1.5, -1234.5, 3]}',
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_layouts_of_one_table(read, content):
    recording = read(content)
    assert recording.time.tolist() == [0, SECOND, 2 * SECOND]
    assert recording.values("load", "kN").tolist() == [1.5, -1234.5, 3]


def test_groups_tell_columns_of_one_name_apart(read):
    recording = read("Time,Blade 1,,Blade 2,\n,flap,edge,flap,edge\n0,1,2,3,4\n")
    assert recording.labels == ["Blade 1 flap", "Blade 1 edge", "Blade 2 flap", "Blade 2 edge"]


def test_a_row_of_units_outranks_a_name_but_not_silently(read, caplog):
    assert read("t,load_kN\nseconds,N\n0,1000\n").values("load", "kN").tolist() == [1]
    assert "'load_kN' is read in N" in caplog.text
    assert read("t,load\nseconds,kilonewtons\n0,1\n").labels == ["load"]


def test_a_last_line_cut_inside_its_stamp_is_left_out(read):
    whole = "".join(f"{at},2026-01-01 00:10:{at:02}\n" for at in range(20))
    assert len(read(f"load,time\n{whole}20,2026-01-01 00:1").time) == 20


def test_openfast_text(read):
    title = "\nPredictions were generated on 05-Jan-2026 at 10:00:00 using OpenFAST (v3.5)\n\n"
    title += "Description from the FAST input file: 5 MW, time step 0.1\n\n"
    rows = "Time\tRootMyb1\tWave1Elev\n(s)\t(kN-m)\t(m)\n   60.0000\t 1.2E+03\t-5.0E-01\n"
    block = read(title + rows + "   60.1000\t 1.3E+03\t       NaN\n").block().read(slice(0, 2))
    assert block.names == ("RootMyb1 (kNm)", "Wave1Elev (m)")
    np.testing.assert_array_equal(block.values, [[1200, 1300], [-0.5, np.nan]])


def test_rows_that_are_left_out_are_reported(read, caplog):
    read(FORMS["footer"])
    assert "left out line 6 ('Total -1230'), which is not data, and 2 more" in caplog.text


@pytest.mark.parametrize(("last", "rows"), [("57", 20), ("571.4", 20), ("-", 20), ("571.45", 21)])
def test_a_last_line_cut_inside_its_last_number_is_left_out(read, last, rows):
    whole = "".join(f"{at},{500 + at}.25\n" for at in range(20))
    assert len(read(f"time,load\n{whole}20,{last}").time) == rows


def test_many_short_rows_are_not_taken_for_losses_of_power(read):
    rows = "".join(f"{at},1,2\n{at}.5,1\n" for at in range(20))
    with pytest.raises(InputError, match="line 3: this row and 19 more have fewer than 3 cells"):
        read("time,a,b\n" + rows)


@pytest.mark.parametrize(
    ("content", "options", "value"),
    [
        ("t;x\n0;1,234\n", {"decimal": ","}, 1.234),
        ("t;x\n0;1,234\n", {"decimal": "."}, 1234),
        ("t;x\n0,5;1,234\n", {}, 1.234),
        ("t;x\n0,5;1.234\n", {}, 1234),
        ("t;x\n0;1,234\n1;0,125\n", {}, 1.234),
        ("t,x\n0,1.234\n", {}, 1.234),
        ('t,x\n0.5,"1,234"\n', {}, 1234),
        ("t:x\n0:7\n", {"separator": ":"}, 7),
    ],
)
def test_a_doubtful_mark_is_settled_by_other_cells_or_an_option(read, content, options, value):
    assert read(content, **options).values("x")[0] == value


def test_a_code_page_is_reported_and_can_be_named(read, caplog):
    content = "time,тяга\n0,1\n".encode("cp1251")
    assert read(content, encoding="cp1251").labels == ["тяга"]
    assert "--encoding" not in caplog.text
    assert read(content).labels == ["òÿãà"]
    assert "--encoding" in caplog.text


def test_a_table_with_no_times_takes_a_rate(read):
    recording = read("load\n1\nNaN\n3\n", rate_hz=4)
    assert recording.time.tolist() == [0, SECOND // 4, SECOND // 2]
    np.testing.assert_array_equal(recording.values("load"), [1, np.nan, 3])


def table_of(channels):
    return (
        ",".join(["time", *(f"c{at}" for at in range(channels))]) + "\n0" + ",1" * channels + "\n"
    )


def test_the_most_channels_are_read(read):
    assert len(read(table_of(2000)).block().columns) == 2000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table_of(2001), "2,001 channels, and the limit is 2,000"),
        (table_of(50_000), "50,001 columns, and the limit is 2,000"),
        (table_of(2000) + "1\n" * 20_000, "far fewer cells than the 2001 columns"),
        (f"time,{'x' * 201}\n0,1\n", "column 2.*over 200 characters"),
        (f"time,x\n0,1\n1,{'2' * 1_000_000}\n", "line 3: is over 1,000,000 characters"),
    ],
    ids=range(5),
)
def test_limits(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def column(read, cells, **options):
    rows = "".join(f"{at},{cell}\n" for at, cell in enumerate(cells))
    return read("time,x\n" + rows, **options).values("x")


@pytest.mark.parametrize(
    "code",
    [
        "-3276.8",
        "6553.5",
        "4294967295",
        "-9999",
        "-999.9",
        "9999",
        "-999",
        "-7999",
        "-32768",
        "1e30",
        "-9.99e37",
        "NAN",
        "#DIV/0!",
    ],
)
def test_unmistakable_codes_are_missing(read, code):
    np.testing.assert_array_equal(column(read, [400, code, 900.5]), [400, np.nan, 900.5])


@pytest.mark.parametrize(
    "cells",
    [
        [-20_000, -9999, 15_000],
        [2000, 9999, 8000],
        [1010, 999, 1012],
        [400, 999, 600],
        [10, 99, 350],
        [0, 999, 0],
        [2.5, 9.99, 4],
        [20, 9.99, 21],
        [-800, -999, 700],
    ],
)
def test_a_code_that_could_be_a_value_is_kept(read, cells):
    assert column(read, cells).tolist() == cells


def test_codes_are_counted_and_doubtful_ones_are_pointed_out(read, caplog):
    column(read, [1, -9999, 2, -9999])
    assert "in column 'x', taken as missing: 2 of -9999" in caplog.text
    column(read, [-20_000, -9999, 15_000])
    assert "give --missing=-9999" in caplog.text


def test_blanks_are_counted_when_every_column_is_read(read, caplog):
    read("t,x,y\n0,1,NAN\n1,2,\n2,3,4\n").block()
    assert "missing values: 2 in 'y'" in caplog.text


def test_options_overrule_the_usual_codes(read):
    found = column(read, [-20_000, "-9999.0", "Err", 0, 5], missing=["-9999", "ERR", "0"])
    np.testing.assert_array_equal(found, [-20_000, np.nan, np.nan, np.nan, 5])
    assert column(read, [1, -9999, 2], keep_codes=True).tolist() == [1, -9999, 2]


def test_ndbc_has_a_code_for_each_column(read):
    recording = read(
        "#YY  MM DD hh mm WDIR WSPD   PRES  WVHT\n#yr  mo dy hr mn degT m/s     hPa     m\n"
        "2026 01 01 00 00   99 99.0  999.0    MM\n2026 01 01 01 00  999  9.9 9999.0  1.50\n"
    )
    block = recording.block().read(slice(0, 2))
    assert block.names == ("WDIR (deg)", "WSPD (m/s)", "PRES (hPa)", "WVHT (m)")
    np.testing.assert_array_equal(
        block.values, [[99, np.nan], [np.nan, 9.9], [999, np.nan], [np.nan, 1.5]]
    )


def test_a_quoted_blank_keeps_its_step(read):
    assert read('load\n1\n""\n3\n', rate_hz=1).time[-1] == 2 * SECOND


def test_a_small_code_is_kept_but_pointed_out(read, caplog):
    assert column(read, [-1.5, -9.999, 1.5]).tolist() == [-1.5, -9.999, 1.5]
    assert "give --missing=-9.999" in caplog.text


def test_a_code_that_the_title_declares(read):
    recording = read("# missing_value: -1\n# Missing values: 2\nt,x\n0,2\n1,-1\n")
    np.testing.assert_array_equal(recording.values("x"), [2, np.nan])


def test_rows_marked_bad_are_pointed_out(read, caplog):
    read("t,x,Quality\n0,5,Good\n1,0,Bad_CommFailure\n2,6,\n")
    assert "'Quality' marks 1 rows as bad" in caplog.text


def test_a_setting_in_the_title_is_no_data_though_the_first_column_is_mostly_missing(read):
    rows = "".join(f"{it},01/21/2026 12:00:0{at} AM\n" for at, it in enumerate([5, "NaN", "NaN"]))
    recording = read(f"Serial,1234\nthrust,when\n{rows}")
    assert (recording.labels, recording.values("thrust")[0]) == (["thrust"], 5)
