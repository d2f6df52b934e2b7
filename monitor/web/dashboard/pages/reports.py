"""The written reports: the latest of each kind, and the earlier ones in rows of links."""

from typing import Any

from monitor.reports.periods import KINDS, Period
from monitor.web.api.reports import Report, day_after, find_reports
from monitor.web.dashboard.visit import Page, Visit

_LATEST = {"daily": 7, "weekly": 4, "monthly": 3}
# How an earlier report's row is headed, and how its link reads.
_EARLIER = {"daily": ("%Y-%m", "%d"), "weekly": ("%Y", "%d %b"), "monthly": ("%Y", "%b")}


def view(visit: Visit) -> dict[str, Any]:
    folder, store = visit.context.configuration.report_folder, visit.context.store
    reports = visit.kept("reports", lambda: find_reports(folder, store), keep_s=20)
    latest: dict[str, list[tuple[str, Report]]] = {kind: [] for kind in (*KINDS, "other")}
    earlier: dict[str, dict[str, list[tuple[str, Report]]]] = {kind: {} for kind in latest}
    for report in reports:
        kind, day = report.period, report.first_day
        if not (kind and day and report.name == f"{kind}-{day}.html"):
            latest["other"].append((report.name.removesuffix(".html"), report))
        elif len(latest[kind]) < _LATEST[kind]:
            latest[kind].append((Period.containing(kind, day).dates, report))
        else:
            row, link = (day.strftime(layout) for layout in _EARLIER[kind])
            earlier[kind].setdefault(row, []).insert(0, (link, report))

    def is_unfinished(report: Report) -> bool:
        written = report.written.astimezone(visit.context.configuration.zone)
        return written.date() < day_after(report)

    listed = {kind: it for kind, it in latest.items() if it}
    return {"latest": listed, "earlier": earlier, "is_unfinished": is_unfinished}


PAGE = Page("reports", "Reports", view, fleet_wide=True, every_s=30)
