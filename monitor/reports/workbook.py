"""A report as an Excel workbook: its summary, every row of its tables, and its charts' series."""

import io
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import xlsxwriter

from monitor.reports.charts import drawn_traces
from monitor.reports.content import Column, Gravity, Row, Table, is_missing
from monitor.reports.gathering import Report
from monitor.reports.summary import Summary
from monitor.reports.timeline import Steps
from monitor.reports.wording import LAYOUTS
from processors.event_time import HOUR, to_datetime

_NUMBER_FORMATS = {
    "share": "0.00%",
    "hours": "0.00",
    "damage": "0.00E+00",
    "years": "[>=1000000]0.00E+00;#,##0.0",
    "time": "yyyy-mm-dd hh:mm",
    "clock": "yyyy-mm-dd hh:mm",
    "moment": "yyyy-mm-dd hh:mm:ss",
}
_HEADING = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E3EAF0", "bottom": 1}
_WIDTHS = {"time": 17, "clock": 17, "moment": 20, "prose": 64}
_LETTERS_ACROSS = 165
_ROWS_ACROSS = 30
_A4 = 9


def render_workbook(report: Report, checkpoint: Callable[[], None]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        writer = _Writer(book, report)
        writer.summary()
        for table in (*(it for each in report.sections for it in each.tables), *_series(report)):
            checkpoint()
            writer.sheet(table)
    return content.getvalue()


class _Writer:
    def __init__(self, book: Any, report: Report) -> None:
        self._book, self._report, self._summary = book, report, Summary(report)
        self._title = f"{report.period.title}: {self._summary.subject}"
        self._style = cache(lambda **properties: book.add_format(properties))
        book.set_properties({"title": self._title, "author": "tidemon"})

    def summary(self) -> None:
        summary, report = self._summary, self._report
        sheet, table = self._new_sheet("Summary"), summary.table
        last = len(table.columns) - 1
        row = 0

        def say(text: str, **style: Any) -> None:
            nonlocal row
            wrapped = self._style(text_wrap=True, valign="top", **style)
            sheet.merge_range(row, 0, row, last, "", wrapped)
            sheet.write_string(row, 0, text, wrapped)
            lines = math.ceil(len(text) / _LETTERS_ACROSS) or 1
            sheet.set_row(row, lines * 1.4 * style.get("font_size", 11))
            row += 1

        def group(title: str, lines: Sequence[str]) -> None:
            nonlocal row
            if lines:
                row += 1
                say(title, bold=True)
                for line in lines:
                    say(line)

        say(self._title, bold=True, font_size=14)
        say(summary.span)
        for warning in filter(None, [summary.simulated, *summary.warnings]):
            say(warning, bold=True, font_color="#B3261E")
        self._table(sheet, table, row + 1)
        row += len(table.rows) + 2
        if summary.comparison:
            say(summary.comparison, font_color="#56626C")
        group("Needs attention", [it.text for it in summary.attention])
        group("What this revision changed", report.changes)
        for section in report.sections:
            caveats = [it.text for it in section.findings if it.gravity == Gravity.CAVEAT]
            group(section.title, [*filter(None, [section.empty]), *caveats, *section.notes])

    def sheet(self, table: Table) -> None:
        sheet = self._new_sheet(table.title)
        last = self._table(sheet, table, 0)
        if len(table.rows) > _ROWS_ACROSS and len(table.columns) < 10:
            sheet.set_portrait()
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(table.rows), last)

    def _new_sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L{self._title}&C{'SIMULATED' * bool(self._summary.simulated)}&R&A")
        return sheet

    def _table(self, sheet: Any, table: Table, top: int) -> int:
        """Returns its last column. Excel's times have no zone, so each has one beside it."""
        zone, place, lines = self._report.timeline.zone, 0, 1
        for at, column in enumerate(table.columns):
            cells = [row.cells[at] for row in table.rows]
            is_text, is_time = column.format in ("text", "prose"), column.format in LAYOUTS
            width = _WIDTHS.get(column.format, 14)
            if column.format == "text":
                width = min(40, max(11, *(len(it or "") + 2 for it in cells)))
            if len(column.heading) > 40:
                width = 20
            lines = max(lines, len(textwrap.wrap(column.heading, width - 1)))
            align = {"align": "left", "indent": int(place > 0)} if is_text else {"align": "right"}
            sheet.write_string(top, place, column.heading, self._style(**_HEADING, **align))
            sheet.set_column(place, place, width)
            if is_time:
                sheet.write_string(
                    top, place + 1, "Zone", self._style(**_HEADING, align="left", indent=1)
                )
                sheet.set_column(place + 1, place + 1, 9)
            for number, (row, value) in enumerate(zip(table.rows, cells, strict=True), top + 1):
                if is_missing(value) or value == "":
                    continue
                look = {"font_color": "#B3261E"} if row.marked else {}
                if is_text:
                    # Never `write`, which would run a name that begins with = as a formula.
                    wrap = column.format == "prose"
                    style = self._style(**look, **align, text_wrap=wrap)
                    sheet.write_string(number, place, value, style)
                    continue
                style = self._style(**look, num_format=_number_format(column, value))
                if is_time:
                    moment = to_datetime(value, zone)
                    sheet.write_datetime(number, place, moment.replace(tzinfo=None), style)
                    sheet.write_string(
                        number, place + 1, moment.tzname(), self._style(**look, indent=1)
                    )
                elif math.isinf(value):
                    sheet.write_string(number, place, "no damage", self._style(align="right"))
                else:
                    sheet.write_number(number, place, value, style)
            place += 1 + is_time
        # A spare line keeps the filter's buttons off the words.
        sheet.set_row(top, 15 * (lines + 1))
        return place - 1


def _number_format(column: Column, value: float) -> str:
    if column.format != "figure":
        return _NUMBER_FORMATS.get(column.format, "General")
    size = abs(value)
    return "0.00E+00" if 0 < size < 1e-3 else "0.000" if size < 10 else "#,##0.0"


def _series(report: Report) -> Iterator[Table]:
    """A table for each length of step. A chart that is not over time has its section's table."""
    charts = [
        (chart.steps, chart)
        for section in report.sections
        for chart in section.charts
        if isinstance(chart.steps, Steps) and drawn_traces(chart)
    ]
    for name, steps in {it.name: it for it, _ in charts}.items():
        columns = [Column("From", "time"), Column("Length", "hours", "h")]
        values = [steps.edges[:-1].tolist(), (np.diff(steps.edges) / HOUR).tolist()]
        for chart in (it for own, it in charts if own.name == name):
            for trace in drawn_traces(chart):
                ends = {"": trace.values}
                if trace.lows is not None:
                    ends = {", low": trace.lows, ", high": trace.values}
                for end, series in ends.items():
                    columns.append(Column(f"{chart.title}: {trace.label}{end}", unit=chart.unit))
                    values.append(series.tolist())
        yield Table(f"Series by {name}", columns, [Row(it) for it in zip(*values, strict=True)])
