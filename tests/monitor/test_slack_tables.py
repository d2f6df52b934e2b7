"""`tide slack` and its files, read back. Clock changes are the UK's published instants."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import icalendar
import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image

from monitor.fit_files import save_model
from monitor.slack_tables.ical import calendar_file
from monitor.slack_tables.keys import slack_keys
from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.weeks import Week
from monitor.slack_tables.workbook import workbook_file
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.tides.fit import fit_tide
from processors.tides.forecast import Forecast
from tests.made_tides import PERIODS_H, half_slack, made_model
from tests.support import START, nanoseconds, shared

LONDON = ZoneInfo("Europe/London")
M2 = round(PERIODS_H["M2"] * HOUR)
OFFSETS = {"GMT": 0, "BST": HOUR}


def at(text):
    return pd.Timestamp(text, tz="UTC").value


def high_water_at(time, **more):
    return made_model(peak=time - M2 // 4, M2=2, **more)


def table_of(model, start, end, threshold=0.5, made=START, zone=LONDON, **more):
    return SlackTable(Forecast(model), start, end, threshold, "HW", zone, made, **more)


def book_of(*arguments, **more):
    return openpyxl.load_workbook(io.BytesIO(workbook_file(table_of(*arguments, **more))))


def rows_of(sheet):
    """Each slack's cells by heading, with the instants that its times and zones stand for."""
    cells = list(sheet.iter_rows())
    headings = next([it.value for it in row] for row in cells if row[0].value == "Day")
    rows = []
    for row in (it for it in cells if it[0].is_date and it[0].value):
        start, end = (at(row[it].value) - OFFSETS.get(row[it + 1].value, 0) for it in (2, 4))
        named = dict(zip(headings, row, strict=True))
        rows.append(named | {"start": start, "end": end, "zones": (row[3].value, row[5].value)})
    return rows


def text_of(sheet):
    return "\n".join(it for row in sheet.values for it in row if isinstance(it, str))


def events_of(*arguments, **more):
    content = calendar_file(table_of(*arguments, **more))
    return {str(it["uid"]): it for it in icalendar.Calendar.from_ical(content).walk("VEVENT")}


@pytest.fixture
def model_file(tmp_path):
    save_model(tmp_path / "tide.json", made_model(M2=2, S2=0.6, error_m_s=0.1))
    return tmp_path / "tide.json"


@pytest.fixture(scope="module")
def winter():
    """Half a year with both clock changes, of a stream whose slacks a formula gives."""
    model = high_water_at(at("2026-10-05T03:00"), error_m_s=0.1)
    return book_of(model, at("2026-10-04T23:00"), at("2027-04-04T23:00"))


def test_half_a_year_has_every_slack_once_and_none_looks_longer_than_it_is(winter):
    assert winter.sheetnames == [
        "Notes",
        *pd.date_range("2026-10-05", periods=26, freq="7D").astype(str),
    ]
    rows = [it for sheet in winter.worksheets[1:] for it in rows_of(sheet)]
    turns = np.arange(at("2026-10-05T03:00"), at("2027-04-04T23:00"), M2 // 2)
    assert [it["Water"].value for it in rows] == (["HW", "LW"] * 400)[: len(turns)]
    late = np.array([it["start"] for it in rows]) - (turns - half_slack(2, 0.5))
    early = (turns + half_slack(2, 0.5)) - np.array([it["end"] for it in rows])
    assert min(*late, *early) >= -SECOND
    assert max(*late, *early) <= MINUTE + SECOND
    for row in rows:
        assert row["Minutes"].value * MINUTE == row["end"] - row["start"]
        assert row["± min"].value == np.ceil(half_slack(2, 0.1) / MINUTE)
        firm = (row["Firm to"].value - row["Firm from"].value) / timedelta(minutes=1)
        firm += (OFFSETS[row["zones"][0]] - OFFSETS[row["zones"][1]]) / MINUTE
        assert 0 <= 2 * half_slack(2, 0.4) / MINUTE - firm < 2.05
        assert row["Then, m/s"].value == ("ebb 2.0" if row["Water"].value == "HW" else "flood 2.0")
        for zone, time in zip(row["zones"], (row["start"], row["end"]), strict=True):
            assert (zone == "GMT") == (at("2026-10-25T01:00") <= time < at("2027-03-28T01:00"))


def test_each_week_is_one_a4_page_with_its_own_slacks_and_chart(winter):
    index = [it for it in winter["Notes"].iter_rows() if it[0].hyperlink]
    pictures = set()
    for entry, sheet in zip(index, winter.worksheets[1:], strict=True):
        monday, rows = datetime.fromisoformat(sheet.title), rows_of(sheet)
        assert all(monday <= it["Start"].value < monday + timedelta(7) for it in rows)
        assert all(it["Day"].value.date() == it["Start"].value.date() for it in rows)
        assert (entry[0].hyperlink.location, entry[1].value) == (f"'{sheet.title}'!A1", len(rows))
        assert sheet.page_setup.paperSize == 9
        assert sheet.sheet_properties.pageSetUpPr.fitToPage
        assert {sheet.page_setup.fitToHeight, sheet.page_setup.fitToWidth} <= {None, 1}
        (picture,) = sheet._images
        pictures.add(picture.ref.getvalue())
    assert len(pictures) == 26
    changes = [it.title for it in winter.worksheets[1:] if "Clocks go" in text_of(it)]
    assert changes == ["2026-10-19", "2027-03-22"]


def test_the_chart_shades_each_slack_in_its_place(winter):
    sheet = winter["2026-10-19"]
    pixels = np.array(Image.open(sheet._images[0].ref).convert("RGB")).astype(int)
    line = pixels[len(pixels) // 9]
    frame = np.flatnonzero(line.sum(axis=1) < 600)[[0, -1]]
    for row in rows_of(sheet):
        share = ((row["start"] + row["end"]) / 2 - at("2026-10-18T23:00")) / (169 * HOUR)
        # The darkest neighbour may be a midnight's line.
        x = round(np.interp(share, [0, 1], frame))
        red, _, blue = max(line[x - 2 : x + 3], key=np.ptp)
        assert (blue - red if row["Water"].value == "HW" else red - blue) > 60


def test_a_pair_has_one_shade_and_hw_is_the_darker_in_grey(winter):
    shades = {
        (row["Water"].value, row[it].fill.fgColor.rgb)
        for row in rows_of(winter.worksheets[1])
        for it in ("Water", "Start", "End")
    }
    high, low = (Image.new("RGB", (1, 1), f"#{it[2:]}").convert("L") for _, it in sorted(shades))
    assert low.getpixel((0, 0)) - high.getpixel((0, 0)) > 30


@pytest.mark.parametrize(
    ("change", "shown", "zones", "notice"),
    [
        (
            "2026-03-29",
            ("00:31", "02:29"),
            ("GMT", "BST"),
            "01:00 GMT becomes 02:00 BST. This week has 167",
        ),
        (
            "2026-10-25",
            ("01:31", "01:29"),
            ("BST", "GMT"),
            "02:00 BST becomes 01:00 GMT. This week has 169",
        ),
    ],
)
def test_a_slack_across_a_clock_change(change, shown, zones, notice):
    turn = at(f"{change}T01:00")
    model = high_water_at(turn, error_m_s=0.1)
    sheet = book_of(model, turn - HOUR, turn + HOUR, threshold=0.49).worksheets[1]
    (row,) = rows_of(sheet)
    assert (f"{row['Start'].value:%R}", f"{row['End'].value:%R}") == shown
    assert (row["zones"], row["Minutes"].value) == (zones, 58)
    assert [row[it].number_format for it in ("Firm from", "Firm to")] == [
        f'hh:mm "{it}"' for it in zones
    ]
    assert notice in text_of(sheet)
    assert "clocks change during this slack" in text_of(sheet)
    (event,) = events_of(model, turn - HOUR, turn + HOUR, threshold=0.49).values()
    assert event["dtstart"].to_ical().decode() == f"{change.replace('-', '')}T003100Z"
    assert event["dtend"].to_ical().decode() == f"{change.replace('-', '')}T012900Z"


@pytest.mark.parametrize(
    ("zone", "day", "hours", "change"),
    [
        ("America/New_York", "2026-03-07", 167, "2026-03-08T07:00"),
        ("Australia/Lord_Howe", "2026-04-01", 168.5, "2026-04-04T15:00"),
        ("America/Santiago", "2026-09-02", 167, "2026-09-06T04:00"),
        ("Asia/Seoul", "2026-03-28", 168, None),
    ],
)
def test_weeks_elsewhere(zone, day, hours, change):
    week = Week.of(at(day), ZoneInfo(zone))
    assert (week.end - week.start) / HOUR == hours
    assert week.clock_change() == (change and at(change))


def test_a_slack_across_the_weeks_end_is_listed_once_and_mentioned_on_the_next_sheet():
    turn = at("2026-06-07T23:10")  # ten past midnight on a Monday, in summer time
    model = high_water_at(turn)
    _, first, second = book_of(model, turn - HOUR, turn + HOUR).worksheets
    (row,) = rows_of(first)
    assert (row["Start"].value, row["End"].value) == (
        pd.Timestamp("2026-06-07 23:41"),
        pd.Timestamp("2026-06-08 00:39"),
    )
    assert row["End"].number_format == "ddd hh:mm"
    assert rows_of(second) == []
    assert "from Sun 7 Jun 23:41 BST to Mon 8 Jun 00:39 BST: see an earlier sheet" in text_of(
        second
    )

    midnight = turn - 10 * MINUTE
    _, before = book_of(model, turn - HOUR, midnight).worksheets
    _, after = book_of(model, midnight, turn + HOUR).worksheets
    assert (len(rows_of(before)), len(rows_of(after))) == (0, 1)
    assert "23:41 BST to Mon 8 Jun 00:39 BST: it turns outside" in text_of(before)


def test_a_slack_that_lasts_through_neaps():
    model, neaps = made_model(M2=1, S2=0.7), START + round(14.765 / 2 * DAY)
    notes, sheet = book_of(model, START + 4 * DAY, START + 11 * DAY).worksheets
    (row,) = (it for it in rows_of(sheet) if it["start"] < neaps < it["end"])
    time = np.arange(row["start"] - MINUTE, row["end"] + MINUTE + 1, MINUTE)
    speed = sum(
        size * np.cos(2 * np.pi * (time - START) / it) for size, it in ((1, M2), (0.7, 12 * HOUR))
    )
    assert (np.abs(speed) < 0.5).tolist() == [False] + [True] * row["Minutes"].value + [True, False]
    assert (row["Water"].value, row["Tide"].value) == ("HW+LW", "Neaps")
    assert f"Slack through {np.count_nonzero(np.diff(speed > 0))} turns" in text_of(sheet)
    assert "Neaps on Thu 8 Jan" in text_of(sheet)
    assert "Thu 8 Jan, 0.3 m/s" in text_of(notes)
    assert (row["± min"].value, row["Firm from"].value) == ("?", "?")
    assert "NOT MEASURED" in text_of(notes)


@pytest.mark.parametrize(
    ("model", "threshold", "water", "remark"),
    [
        (made_model(M2=1, mean_m_s=1.2), 0.5, "Lull", "Does not turn"),
        (made_model(M2=2, error_m_s=0.1), 0.005, "HW", "Too brief to use"),
        (made_model(M2=2), 5, "HW+LW", "May outlast the table"),
    ],
)
def test_odd_slacks_say_what_they_are(model, threshold, water, remark):
    sheet = book_of(model, START, START + 8 * HOUR, threshold).worksheets[1]
    (row,) = rows_of(sheet)
    assert (row["Water"].value, remark in text_of(sheet)) == (water, True)
    assert row["end"] - row["start"] == row["Minutes"].value * MINUTE >= 0
    (event,) = events_of(model, START, START + 8 * HOUR, threshold).values()
    assert remark in event["description"]
    assert ("dtend" in event) == (row["Minutes"].value > 0)


def test_warnings_are_on_every_sheet_and_every_event(winter):
    model = made_model(M2=2).model_copy(update={"flood_heading_assumed": True})
    texts = [text_of(it) for it in book_of(model, START, START + DAY, simulated=True)]
    events = events_of(model, START, START + DAY, simulated=True).values()
    for text in texts + [it["description"] for it in events]:
        assert all(it in text for it in ("SIMULATED", "ASSUMED to run towards 090°", "surge"))
    assert all(it["summary"].startswith(("SIMULATED HW?", "SIMULATED LW?")) for it in events)
    notes = text_of(winter["Notes"])
    assert not any(it in notes for it in ("SIMULATED", "ASSUMED"))
    assert all(it in notes for it in ("0.5 m/s", "35 days", "22 Nov 2025", "on 12 days"))


def test_a_name_is_only_ever_text(tidemon, model_file, tmp_path):
    name, span = '=1+1&"x";<b>,$a$', ("--from", "2026-06-01", "--to", "2026-06-02")
    for file in ("a.XLSX", "a.ics"):
        assert (
            tidemon("tide", "slack", model_file, *span, "--name", name, "-o", tmp_path / file).code
            == 0
        )
    with zipfile.ZipFile(tmp_path / "a.XLSX") as book:
        assert not any(b"<f>" in book.read(it) for it in book.namelist() if it.endswith(".xml"))
    assert {it["A1"].value for it in openpyxl.load_workbook(tmp_path / "a.XLSX")} == {
        f"Slack water: {name}"
    }
    calendar = icalendar.Calendar.from_ical((tmp_path / "a.ics").read_bytes())
    assert name in calendar["name"]
    assert all(name in it["summary"] for it in calendar.walk("VEVENT"))


def test_the_plain_table(tidemon, model_file, tmp_path):
    command = "tide", "slack", model_file, "--from", "2026-01-01", "--to", "2026-01-10"
    table = tidemon(*command).table
    assert (
        ",".join(table)
        == "start,centre,end,minutes,water,turns,uncertainty_min,firm_start,firm_end,tide"
    )
    assert ((table.start < table.firm_start) & (table.firm_end < table.end)).all()
    assert table.uncertainty_min[0] == pytest.approx(half_slack(2.6, 0.1) / MINUTE, abs=0.1)
    days = (nanoseconds(table.centre) - START) / DAY
    expected = np.select([days < 1.5, abs(days - 7.38) < 1.5], ["springs", "neaps"], "")
    assert table.tide.fillna("").tolist() == expected.tolist()

    # With a limit under the forecast's error, nothing is firm.
    assert tidemon(*command, "--threshold", 0.05).table.firm_start.isna().all()
    tidemon(*command, "--threshold", 0.05, "-o", tmp_path / "a.parquet")
    typed = pd.read_parquet(tmp_path / "a.parquet")
    assert typed.centre.astype("int64").tolist() == nanoseconds(table.centre).tolist()
    assert typed.firm_end.isna().all()
    assert list(tidemon(*command[:-1], "2026-01-01T00:10").table) == list(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to 2027-06-01 -o a.xlsx", "at most 380 days"),
        ("--to 2026-01-01T00:10 -o a.ics", "give a longer span"),
        ("--to 2026-01-02 -o a.pdf", ".xlsx, .ics, .csv"),
        ("--to 2026-01-02 -o tide.json", "would overwrite"),
        ("--to 2026-01-02 -o nowhere/a.ics", "nowhere"),
        (f"--to 2026-01-02 --name {'x' * 81} -o a.xlsx", "--name"),
        ("--from 2261-01-01 --to 2261-01-02", "2200"),
    ],
)
def test_mistakes_write_nothing(tidemon, model_file, monkeypatch, options, message):
    monkeypatch.chdir(model_file.parent)
    outcome = tidemon("tide", "slack", model_file, "--from", "2026-01-01", *options.split())
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert list(model_file.parent.iterdir()) == [model_file]


def test_a_calendar_asks_to_be_refreshed_and_keeps_nobody_busy():
    model = made_model(M2=2)
    content = calendar_file(table_of(model, START, START + DAY))
    assert b"\r\nREFRESH-INTERVAL;VALUE=DURATION:PT1H\r\n" in content
    assert max(map(len, content.split(b"\r\n"))) <= 75
    assert content.count(b"\r\nTRANSP:TRANSPARENT\r\n") == content.count(b"BEGIN:VEVENT") == 4
    first, later = (events_of(model, START, START + DAY, made=it) for it in (START, START + HOUR))
    assert all(later[uid]["sequence"] > it["sequence"] for uid, it in first.items())
    assert all(it["dtstamp"].dt == datetime(2026, 1, 1, tzinfo=UTC) for it in first.values())
    for other in ({"name": "another"}, {"threshold": 0.6}):
        assert first.keys().isdisjoint(events_of(model, START, START + DAY, **other))


def test_published_uids_never_change():
    # 490,896 hours from 1970 are 39,522.7 cycles of M2.
    assert [it.split(".")[0] for it in events_of(made_model(M2=2), START, START + 12 * HOUR)] == [
        "flood39523",
        "ebb39523",
    ]
    assert next(iter(events_of(made_model(M2=2), START, START + DAY))).endswith(
        ".8fc5d3621f2d@tidemon"
    )


def keyed(*arguments):
    table = table_of(*arguments)
    keys = slack_keys(table)
    assert len(set(keys.values())) == len(keys)
    return {keys[it]: it for it in table.slacks}


@pytest.mark.parametrize("minutes", [-40, 3, 40])
def test_a_slack_that_moves_keeps_its_key_whatever_the_span_or_the_models_epoch(minutes):
    tide = {"M2": 2, "S2": 0.7, "K1": 0.4}
    before = keyed(made_model(**tide), START, START + 30 * DAY)
    moved = made_model(peak=START + minutes * MINUTE, epoch=START + 97 * DAY + HOUR, **tide)
    after = keyed(moved, START + 3 * DAY, START + 27 * DAY)
    assert len(after) > 90
    for key, slack in after.items():
        assert slack.start - before[key].start == pytest.approx(minutes * MINUTE, abs=SECOND)


def test_a_lull_that_comes_and_goes_does_not_take_a_slacks_key():
    def with_two_peaks(size):
        return keyed(made_model(M2=2, M4=-size), START + 2 * HOUR, START + 3 * DAY)

    plain, lulled = with_two_peaks(1.45), with_two_peaks(1.55)
    assert {lulled[it].turns for it in lulled.keys() - plain.keys()} == {0}
    assert all(abs(lulled[key].centre - it.centre) < 5 * MINUTE for key, it in plain.items())


def test_keys_outlast_a_refit_of_a_real_mixed_tide_on_another_season():
    table = pd.read_csv(shared("tides/s08010.csv"))[::2]

    def fitted_on(first, last):
        part = table[table.time.between(first, last)]
        record = nanoseconds(part.time), part.east_m_s.values, part.north_m_s.values
        return keyed(fit_tide(*record, 37.9, 350), START, START + 30 * DAY, 0.1)

    before, after = fitted_on("2017-04-04", "2017-06-01"), fitted_on("2018-02-01", "2018-04-01")
    kept = before.keys() & after.keys()
    assert len(kept) > 0.9 * len(before)
    # The next slack of the same kind is twelve hours away.
    assert all(abs(before[it].start - after[it].start) < 4 * HOUR for it in kept)
