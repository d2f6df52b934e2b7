"""A report as one page that needs no network and no script."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.reports.charts import draw, drawn_traces
from monitor.reports.content import Chart, Column, Gravity, Row, Table, is_missing
from monitor.reports.gathering import Report
from monitor.reports.summary import ALL_TURBINES, Summary
from monitor.reports.wording import written

# Of each turbine, however large the fleet.
_MOST_MARKED = 3


def render_page(report: Report, workbook: str, checkpoint: Callable[[], None]) -> bytes:
    zone = report.timeline.zone

    def image(chart: Chart) -> str:
        checkpoint()
        return draw(chart, zone)

    def cell(value: Any, column: Column) -> str:
        return written(value, column.format, zone)

    page = _templates().get_template("report.html")
    return page.render(
        report=report,
        summary=Summary(report),
        workbook=workbook,
        image=image,
        cell=cell,
        shown_rows=lambda table: _shown_rows(report, table),
    ).encode()


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("monitor"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["drawable"] = lambda chart: bool(drawn_traces(chart))
    environment.globals.update(
        Gravity=Gravity, ALL_TURBINES=ALL_TURBINES, filled_columns=_filled_columns
    )
    return environment


def _shown_rows(report: Report, table: Table) -> list[Row]:
    if len(report.turbines) == 1:
        return table.rows[: table.shown]
    most, seen = table.shown_in_fleet if report.is_large else table.shown, Counter[str]()
    shown = []
    for row in table.rows:
        seen[row.cells[0]] += 1
        if seen[row.cells[0]] <= max(most, _MOST_MARKED * row.marked):
            shown.append(row)
    return shown


def _filled_columns(table: Table, rows: list[Row]) -> list[tuple[int, Column]]:
    """Paper is narrow, so a column with nothing in it is left out."""
    return [
        (at, column)
        for at, column in enumerate(table.columns)
        if not all(is_missing(row.cells[at]) or row.cells[at] == "" for row in rows)
    ]
