"""The page and the workbook."""

import base64
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tests.planted import LONDON, TURBINE
from tests.support import Site, block, peer_del

SITE = """
timezone = "Europe/London"
[turbines.o2]
fatigue.thrust.slopes = [4]
alarms.thrust_high = { channel = "thrust", above = 900 }
"""
SECTIONS = [
    *("Energy and availability", "Sea state", "Peak loads against limits"),
    *("Damage and projected life", "Turbulence and shear", "ADCP and data health"),
    *("Alarms", "The coming slacks"),
]


@pytest.fixture
def report(tidemon):
    def make(site, day, period="daily", *more):
        outcome = tidemon("report", site.path, "--period", period, "--date", day, *more)
        assert outcome.code == 0, outcome.err
        path = Path(outcome.out.strip())
        return path.read_text(), openpyxl.load_workbook(path.with_suffix(".xlsx"))

    return make


def cells(sheet):
    return [[it.value for it in row] for row in sheet.rows]


def test_a_report_has_the_days_figures_and_plots_and_needs_no_network(tmp_path, report):
    seconds, site = np.arange(0, 6 * 3600, 2), Site(tmp_path, SITE)
    thrust = 400 + 100 * np.sin(seconds / 3)
    thrust[900] = 987
    site.replay(block(seconds, thrust=thrust, simulated=1, **{"<b>$x^{$": 1, "=1+1": 2}))
    html, book = report(site, "2026-01-01")

    assert re.findall("<h2>(.*)</h2>", html) == SECTIONS
    fatigue = peer_del(thrust, 4, 21600)
    for figure in ("25\xa0%", "987", "Thu 01 Jan 00:30:00 GMT", f"{fatigue:.1f}"):
        assert f">{figure}<" in html
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    assert len(images) == 3
    assert all(b"<path" in base64.b64decode(image) for image in images)
    assert "&lt;b&gt;$x^{$" in html and "SIMULATED" in html
    assert not re.search(r"https?://|<script|<link(?! rel=.icon)", html)

    assert cells(book["Damage-equivalent loads"])[1][5] == pytest.approx(fatigue)
    assert cells(book["Peak loads"])[1][:4] == ["thrust", pytest.approx(987 / 900), 987, 900]
    assert "=1+1" in [row[0] for row in cells(book["Channels"])]
    assert not [it for sheet in book for row in sheet.rows for it in row if it.data_type == "f"]
    assert "SIMULATED" in book["Summary"]["A3"].value


def test_the_workbook_tells_the_repeated_hour_apart_and_adds_up_to_the_page(plot, report):
    site = plot()
    site.stats("power", "2026-10-24T23:00Z", 150, 500)
    html, book = report(site.site, "2026-10-25")
    heading, *hours = cells(book["Series by hour"])
    one = datetime.fromisoformat("2026-10-25T01:00")
    assert [row[:2] for row in hours[1:3]] == [[one, "BST"], [one, "GMT"]]
    assert heading[3] == "Net energy each hour: measured (MWh)"
    assert sum(row[3] for row in hours) == pytest.approx(12.5)
    assert cells(book["Energy"])[1][0] == pytest.approx(12.5) and ">12.5\xa0MWh<" in html


def test_a_period_without_data_says_so_and_a_week_and_a_month_take_in_their_days(plot, report):
    site = plot(LONDON.replace("channels.power", "channels.other"))
    site.stats("power", "2026-01-19T00:00Z", 1, 500)
    html, book = report(site.site, "2026-01-20")
    assert html.index("No data in this period.") < html.index("<h2>")
    assert book["Summary"]["A3"].value == "No data in this period."
    for kind, title in (("weekly", "19 Jan to 25 Jan 2026"), ("monthly", "January 2026")):
        summary, sections = report(site.site, "2026-01-20", kind)[0].split("</header>")
        assert title in summary and "No data in this period" not in summary
        assert "No data in this period" in sections.split("<h2>")[2]
    assert {it.name for it in site.folder.iterdir()} == {
        name + ending
        for name in ("daily-2026-01-20", "weekly-2026-01-19", "monthly-2026-01-01")
        for ending in (".html", ".xlsx")
    }


def test_a_large_fleets_page_has_each_turbines_worst_and_its_workbook_all(plot, report):
    rules = "".join(
        f'alarms.{it}_high = {{ channel = "{it}", above = 100 }}\n' for it in ("aa", "bb")
    )
    site = plot("".join(f"[turbines.t{it}]{TURBINE}{rules}" for it in range(12)))
    for number in range(12):
        for channel, mean in (("power", 600), ("aa", 10), ("bb", 50 + number)):
            site.stats(channel, "2026-01-01T00:00Z", 6, mean, turbine=f"t{number}")
    html, book = report(site.site, "2026-01-01")
    assert (html.count(">bb<"), html.count(">aa<"), html.count("<img")) == (12, 0, 1)
    assert html.index("All turbines") < html.index(">t0<")
    assert book["Peak loads"].max_row == 1 + 24
