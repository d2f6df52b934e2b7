import base64
import re

import numpy as np
import pytest

from monitor.reports.schedule import write_due_reports
from tests.support import Site, block, nanoseconds, peer_del

SITE = """
timezone = "Europe/London"
[turbines.o2]
fatigue.thrust.slopes = [4]
alarms.thrust_high = { channel = "thrust", above = 900 }
"""


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, SITE)


def report(tidemon, site, day, period="daily"):
    outcome = tidemon("report", site.path, "--period", period, "--date", day)
    assert outcome.code == 0, outcome.err
    return (site.path.parent / outcome.out.strip()).read_text()


def test_a_report_has_the_days_figures_and_plots_and_needs_no_network(site, tidemon):
    seconds = np.arange(0, 6 * 3600, 2)
    thrust = 400 + 100 * np.sin(seconds / 3)
    thrust[900] = 987
    site.replay(block(seconds, thrust=thrust, **{"<b>$x^{$": 1}))
    html = report(tidemon, site, "2026-01-01")

    for figure in (
        "25\xa0%",
        "987.0",
        "Thu 01 Jan 00:30:00 GMT",
        f"{peer_del(thrust, 4, 21600):.1f}",
    ):
        assert f">{figure}<" in html
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    assert len(images) == 2
    assert all(b"<path" in base64.b64decode(image) for image in images)
    assert "&lt;b&gt;$x^{$" in html
    assert not re.search(r"https?://|<script|SIMULATED", html)


def test_a_day_without_data_says_so_and_a_month_takes_in_its_days(site, tidemon):
    site.replay(block([0, 1], thrust=1, simulated=1))
    assert "No data in this period" in report(tidemon, site, "2026-01-20")
    month = report(tidemon, site, "2026-01-20", "monthly")
    assert "No data in this period" not in month
    assert "SIMULATED" in month


def test_each_day_is_reported_once_across_downtime_and_a_clock_change(site):
    def due(moment):
        with site.writing() as store:
            paths = write_due_reports(site.configuration, store, nanoseconds([moment])[0])
        return [path.name[6:16] for path in paths]

    assert due("2026-10-23T12:00Z") == []
    assert due("2026-10-23T23:20Z") == []  # 00:20 BST
    assert due("2026-10-23T23:30Z") == ["2026-10-23"]
    assert due("2026-10-23T23:30Z") == []
    assert due("2026-10-26T09:00Z") == ["2026-10-24", "2026-10-25"]
    long_day = (site.configuration.report_folder / "daily-2026-10-25.html").read_text()
    assert "25 Oct 2026 00:00 BST to Mon 26 Oct 2026 00:00 GMT" in long_day
