import numpy as np
import pandas as pd
import pytest

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from tests.support import START, nanoseconds

NOON = START + 30 * DAY + 12 * HOUR  # 31 January 2026
CLOCKS = pd.to_datetime([NOON, NOON + HOUR, NOON + 12 * HOUR])


def table(names, cells):
    return f"{names},x\n" + "".join(f"{cell},{at}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("names", "layout"),
    [
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%d.%m.%y %H:%M:%S.000"),
        ("time", "%Y/%m/%d %H:%M:%S UTC"),
        ("time", "%d %b %Y %H:%M"),
        ("time", "%d-%b-%y %I:%M%p"),
        ("time", '"%A, %B %d, %Y %I:%M %p"'),
        ("time", "%Y%m%dT%H%M%SZ"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%d%H"),
        ("time", "%a %b %e %H:%M:%S UTC %Y"),
        ("time", "%Y-%m-%d_%H-%M-%S"),
        ("time", "%Y-%m-%d-%H"),
        ("time", '"%Y-%m-%d %H:%M:%S,000"'),
        ("logged", "%Y-%m-%d %H:%M:%S"),
        ("Date,Time", "%d/%m/%Y,%H:%M:%S"),
        ("Time,Date", "%I:%M %p,%Y-%m-%d"),
        ("Date,Time", "%Y-%m-%d 00:00:00,%H:%M"),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M:%S"),
        ("date,time", "%Y%m%d,%H%M%S"),
        ("date,time (hhmm)", "%Y-%m-%d,%-H%M"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("Year,Month,Day,Hour,Minute,Second", "%Y,%m,%d,%H,%M,%S"),
        ("day,month,year,time", "%d,%m,%Y,%H:%M"),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("year,doy,hour", "%Y,%j,%H"),
        ("time", "%m/%d/%Y %I:%M\u202f%p"),
        ("Date,Time,AM/PM", "%m/%d/%Y,%I:%M:%S,%p"),
        ("year,doy,hhmm", "%Y,%j,%-H%M"),
        ("time (yy/mm/dd)", "%y/%m/%d %H:%M"),
    ],
)
def test_ways_to_write_a_time(read, names, layout):
    recording = read(table(names, CLOCKS.strftime(layout)))
    assert recording.time.tolist() == CLOCKS.asi8.tolist()
    assert recording.labels == ["x"]


@pytest.mark.parametrize(
    ("names", "cells", "options"),
    [
        ("time", [46053.5, 46053.54167, 46053.58333], {}),
        ("date", [740013.5, 740013.5416667, 740013.5833333], {}),
        ("Date,Time", ["46053,0.5", "46053,0.5416666667", "46053,0.5833333333"], {}),
        ("time,shift", ["1769860800,AM", "1769864400,AM", "1769868000,AM"], {}),
        ("time (JD)", [2461072.0, 2461072.0416667, 2461072.0833333], {}),
        ("time", [3852705600, 3852709200, 3852712800], {}),
        ("time (hours since 2026-01-31)", [12, 13, 14], {}),
        ("millis,epoch", ["5,1769860800", "6,1769864400", "7,1769868000"], {}),
        ("a,b,c,d", ["2026,1,31,12", "2026,1,31,13", "2026,1,31,14"], {"time": "a,b,c,d"}),
        ("time", ["26/01/31 12:00", "26/01/31 13:00", "26/01/31 14:00"], {"year_first": True}),
        ("time", ["31 Jan 2026 13:00 CET", "31 Jan 2026 08:00-05", "31 Jan 2026 14:00Z"], {}),
        ("Time (UTC+1)", ["2026-01-31 13:00", "2026-01-31 14:00", "2026-01-31 15:00"], {}),
        ('"Time, GMT-05:00"', ["2026-01-31 07:00", "2026-01-31 08:00", "2026-01-31 09:00"], {}),
        ("time_cet", ["2026-01-31 13:00", "2026-01-31 14:00", "2026-01-31 15:00"], {}),
        (
            "Time zone: Europe/Paris\ntime",
            ["2026-01-31 13:00", "2026-01-31 14:00", "2026-01-31 15:00"],
            {},
        ),
        (
            "time_utc",
            ["2026-01-31 12:00", "2026-01-31 13:00", "2026-01-31 14:00"],
            {"zone": "Europe/Paris"},
        ),
        ("time", ["2026-01-31 13:00", "2026-01-31 14:00", "2026-01-31 15:00"], {"zone": "+01:00"}),
    ],
)
def test_counts_and_zones(read, names, cells, options):
    assert read(table(names, cells), **options).time.tolist() == [
        NOON + at * HOUR for at in range(3)
    ]


def test_a_stamp_that_a_space_divides_in_a_spaced_table(read):
    recording = read("time x\n2026-01-31 12:00:00 5\n2026-01-31 12:00:00.000000001 6\n")
    assert (recording.time.tolist(), recording.values("x").tolist()) == ([NOON, NOON + 1], [5, 6])


def test_stamps_outrank_elapsed_times(read):
    block = read(table("timestamp,time", ["2026-01-31 12:00,0", "2026-01-31 13:00,3600"])).block()
    assert (block.time.tolist(), list(block.columns)) == ([NOON, NOON + HOUR], ["x"])


def test_milliseconds_in_a_column_of_their_own(read):
    recording = read(table("time,ms", ["2026-01-31 12:00:00,0", "2026-01-31 12:00:00,250"]))
    assert recording.time.tolist() == [NOON, NOON + SECOND // 4]


@pytest.mark.parametrize(
    ("names", "cells", "step"),
    [
        ("time", ["23:59:59.5", "00:00:00.0", "00:00:00.5"], SECOND // 2),
        ("time_ms", [200_000_000, 200_000_100, 200_000_200], SECOND // 10),
        ("time", ["0 days 23:59:59.500000", "1 days 00:00:00", "1 days 00:00:00.5"], SECOND // 2),
        ("Time", ["99.5 sec", "100 sec", "100.5 sec"], SECOND // 2),
        ("time,half", ["12:59:59,PM", "01:00:00,PM", "01:00:01,PM"], SECOND),
        ("time_min", [0, 1, 2], MINUTE),
        ("TIME_S", [36_000.0, 36_000.1, 36_000.2], SECOND // 10),
        ("T,seconds", ["12.5,0", "12.1,1", "12.3,2"], SECOND),
    ],
)
def test_elapsed_times(read, names, cells, step):
    recording = read(table(names, cells))
    assert (recording.elapsed, recording.time.tolist()) == (True, [0, step, 2 * step])


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("time", ["01/02/2026", "02/02/2026", "03/02/2026"], "--day-first or --month-first"),
        ("time", ["01.02.2026 10:00", "01.02.2026 11:00"], "--day-first or --month-first"),
        ("time", ["13/01/2026 10:00", "01/14/2026 10:00"], "line 3: cannot read.*day first"),
        ("time", ["2026-02-28 10:00", "2026-02-30 10:00"], "line 3: cannot read"),
        ("time", ["2026-02-28 13:00 PM"], "line 2: cannot read"),
        ("time", ["2026-02-28 10:00 CST"], "line 2: cannot read"),
        ("time", [36_000 + at / 30 for at in range(9)], "could be seconds or a spreadsheet's"),
        ("time", [1767225600, 1767225601, 0], "line 4: '0'.*decades"),
        ("date,time", ["2026-01-31,930", "2026-01-31,940"], "line 2: '930'.*hhmm"),
        ("year,month,day", ["2026,2,28", "2026,2,29"], "line 3: cannot read"),
        ("Zeit [Std]", [0, 1, 2], "is in Std.*--unit time="),
        ("Time [10ms]", [0, 1, 2], "is in 10ms.*--unit time="),
        ("time", [100_000 + at // 60 * 100 + at % 60 for at in range(130)], "digits of a clock"),
        ("time", [2601311000 + at // 6 * 100 + at % 6 * 10 for at in range(20)], "of a clock"),
        ("Time (LST_LDT)", ["2026-01-31 12:00"], "times are local.*--input-tz"),
        ("Time (GMT/BST)", ["2026-01-31 12:00"], "times are local.*--input-tz"),
    ],
)
def test_unclear_times_are_refused(read, names, cells, message):
    with pytest.raises(InputError, match=message):
        read(table(names, cells)).placed(None)


@pytest.mark.parametrize("layout", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_record_that_runs_through_midnight_shows_its_date_order(read, caplog, layout):
    time = pd.date_range("2026-02-03 20:00", periods=9, freq="h")
    assert read(table("time", time.strftime(layout))).time.tolist() == nanoseconds(time).tolist()
    assert "--day-first or --month-first" in caplog.text


def test_a_late_row_settles_the_date_order(read, small_blocks):
    time = pd.date_range("2026-02-01 10:00", periods=13 * 24, freq="h")
    recording = read(table("time", time.strftime("%m/%d/%Y %H:%M")))
    assert recording.time.tolist() == nanoseconds(time).tolist()


def london(first, periods, step):
    time = pd.date_range(first, periods=periods, freq=step, tz="UTC")
    return nanoseconds(time), list(time.tz_convert("Europe/London").strftime("%Y-%m-%d %H:%M:%S"))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("first", "periods", "step"),
    [
        ("2026-10-24 23:00", 30, "10min"),
        ("2026-10-24 22:00", 6, "h"),
        ("2026-10-24 23:00", 10, "10min"),  # ends in the first pass
        ("2026-10-25 01:20", 10, "10min"),  # begins in the second
        ("2026-10-25 00:20", 9, "10min"),  # lies within the two
        ("2026-03-28 23:00", 30, "10min"),
        ("2025-10-25 00:00", 8800, "h"),
    ],
)
def test_clock_changes(read, first, periods, step, newest_first):
    time, cells = london(first, periods, step)
    order = slice(None, None, -1 if newest_first else 1)
    recording = read(table("time", cells[order]), zone="Europe/London")
    assert recording.time.tolist() == time.tolist()
    assert recording.values("x").tolist() == list(range(periods))[order]


def test_a_repeated_hour_that_the_order_does_not_settle(read):
    time, cells = london("2026-10-24 23:00", 30, "10min")
    once = cells[:6] + cells[12:]
    for unclear in (sorted(cells), list(np.random.default_rng(0).permutation(cells)), once):
        with pytest.raises(InputError, match=r"line \d+: .* came twice.*--repeated-hour"):
            read(table("time", unclear), zone="Europe/London")
    recording = read(table("time", once), zone="Europe/London", repeated_hour="second")
    assert recording.time.tolist() == [*time[:6], *time[12:]]


def test_a_clock_change_with_no_zone_asks_for_one(read):
    for step in ("10min", "7min"):  # with and without stamps that coincide
        with pytest.raises(InputError, match=r"clock.*--input-tz"):
            read(table("time", london("2026-10-24 23:00", 30, step)[1]))


def test_a_time_that_the_clocks_skipped(read):
    with pytest.raises(InputError, match=r"line 3: '2026-03-29 01:30' never happened"):
        read(table("time", ["2026-03-29 00:30", "2026-03-29 01:30"]), zone="Europe/London")


@pytest.mark.parametrize(
    ("rate_hz", "skipped", "tick"), [(20, 7, "s"), (2, 1, "s"), (2.5, 0, "s"), (1, 45, "min")]
)
def test_coarse_stamps_are_spread(read, caplog, small_blocks, rate_hz, skipped, tick):
    time = START + np.round(np.arange(skipped, 333) * SECOND / rate_hz).astype(np.int64)
    cells = pd.to_datetime(time).floor(tick).strftime("%Y-%m-%dT%H:%M:%SZ")
    assert read(table("time", cells)).time.tolist() == time.tolist()
    assert f"spread evenly, at {rate_hz} Hz" in caplog.text
    assert read(table("time", cells[::-1])).values("x").tolist() == list(range(len(time)))[::-1]


def test_coarse_stamps_keep_their_gaps_and_stay_within_their_second(read):
    tenths = np.r_[3:55, 104:160]
    assert (read(table("t", tenths // 10)).time == tenths * SECOND // 10).all()
    lossy = np.delete(np.arange(100), [31, 32, 33, 34, 35]) // 10
    assert (read(table("t", lossy)).time // SECOND == lossy).all()


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("t", [0, 1, 2, 2, 3, 4], "lines 4 and 5: different values at one time"),
        ("t", [0, 1, 2, 3, 0, 1, 2, 3], "lines 2 and 6: different values"),
        ("t", [0, 0, 600, 600, 1200, 1200], "different values"),
        ("t,sensor", [f"{t},{name}" for t in range(5) for name in "ab"], "'sensor' tells"),
        ("t,depth", [f"{t},{z}" for t in range(5) for z in (2.5, 5.0, 7.5)], "'depth' tells"),
    ],
)
def test_rows_at_one_time_that_are_not_coarse_stamps(read, names, cells, message):
    with pytest.raises(InputError, match=message):
        read(table(names, cells))


@pytest.mark.parametrize("order", [1, -1])
def test_a_restart_is_not_woven_into_the_run_before(read, order):
    cells = [*range(1003, 4000, 100), *range(1041, 4000, 100)][::order]
    with pytest.raises(InputError, match=r"two runs of rows.*--rate"):
        read(table("time_ms", cells))


def test_rows_that_came_late_or_twice_are_sorted(read):
    late = sorted(range(200), key=lambda at: at % 7 == 3)
    assert read(table("t", late)).time.tolist() == [at * SECOND for at in range(200)]
    twice = "".join(f"{at},{at}\n" for at in [*range(150), *range(100, 200)])
    assert len(read("t,x\n" + twice).time) == 200


def test_tags_that_never_share_a_time_are_not_one_series(read):
    with pytest.raises(InputError, match="'TagName' tells several series apart"):
        read(table("t,TagName", [f"{at},{'ab'[at % 2]}" for at in range(9)]))


def test_coarse_stamps_through_a_clock_change_ask_for_a_zone(read):
    with pytest.raises(InputError, match=r"clock change.*--input-tz"):
        read(table("time", london("2026-10-25 00:59:50", 40, "500ms")[1]))


def test_dates_that_a_spreadsheet_half_swapped(read):
    time = pd.date_range("2026-03-12 20:00", periods=9, freq="h")
    cells = [it.strftime("%m/%d/%Y %H:%M" if it.day > 12 else "%Y-%d-%m %H:%M") for it in time]
    with pytest.raises(InputError, match=r"line 6: .*day and month swapped"):
        read(table("time", cells))


@pytest.mark.parametrize(
    ("names", "hours"),
    [
        ("Time (UTC + 1)", 1),
        ("Time (UTC+1h)", 1),
        ("Time (GMT +1.0)", 1),
        ("Time (UTC\u22123)", -3),
        ("Time (+0100)", 1),
        ("time_utc_plus_2", 2),
        ("TimeCET", 1),
        ("UTC offset: -5\ntime", -5),
        ("All times UTC+1.\ntime", 1),
    ],
)
def test_ways_to_write_an_offset(read, names, hours):
    assert read(table(names, ["2026-01-31 12:00"])).time.tolist() == [NOON - hours * HOUR]


@pytest.mark.parametrize(
    ("names", "more"),
    [
        ("Time (GMT Standard Time)", ""),
        ("Time zone: (UTC+00:00) Dublin\ntime", ""),
        ("Time zone: W. Europe Standard Time\ntime", ""),
        ("Time (UTC+5.5)", ""),
        ("Time zone: UTC - 10 minute averages\ntime", ""),
        ("TimeLocal", ""),
        ("datetime,tz_cd", ",EDT"),
    ],
)
def test_a_zone_that_is_not_exact_is_asked_for(read, names, more):
    content = table(names, [f"2026-07-31 13:00{more}"])
    with pytest.raises(InputError, match=r"times are local.*--input-tz"):
        read(content).placed(None)
    assert read(content, zone="Europe/London").time.tolist() == [NOON + 181 * DAY]


@pytest.mark.parametrize("names", ["Time x", "Date Time x", "Date Time Half x"])
def test_pm_in_a_spaced_table(read, names):
    recording = read(f"{names}\n01/31/2026 12:00:00 PM 5\n01/31/2026 01:00:00 PM 6\n")
    assert (recording.time.tolist(), recording.labels) == ([NOON, NOON + HOUR], ["x"])


def test_long_steps_with_no_unit_are_pointed_out(read, caplog):
    read(table("timestamp", [5000, 5100, 5200]))
    assert "a step is 100 s; see --unit time=ms" in caplog.text
