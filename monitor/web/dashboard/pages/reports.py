"""The written reports, a month to a row."""

import re
from typing import Any

from monitor.web.api.reports import Report, find_reports
from monitor.web.dashboard.visit import Page, Visit

_DAILY = re.compile(r"daily-(\d{4}-\d\d)-(\d\d)\.html")
_LATEST = 7


def view(visit: Visit) -> dict[str, Any]:
    folder = visit.context.configuration.report_folder
    reports = visit.kept("reports", lambda: find_reports(folder), keep_s=20)
    months: dict[str, list[tuple[str, Report]]] = {}
    listed = reports[:_LATEST]
    for report in reports[_LATEST:]:
        if daily := _DAILY.fullmatch(report.name):
            months.setdefault(daily[1], []).insert(0, (daily[2], report))
        else:
            listed.append(report)
    return {"listed": listed, "months": months}


PAGE = Page("reports", "Reports", view, fleet_wide=True, every_s=30)
