"""A week's sheet: its chart, and under that a row for each slack."""

from datetime import timedelta
from itertools import pairwise
from typing import Any

from monitor.slack_tables import wording
from monitor.slack_tables.chart import HEIGHT_PX, WeekCharts
from monitor.slack_tables.pages import Page, Stream
from monitor.slack_tables.styles import FAINT, INK, RULE, SHADES, Lines, Styles
from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.windows import Window
from processors.event_time import HOUR, MINUTE, to_datetime

# Each heading, with its width in pixels.
_COLUMNS = (
    *(("Day", 84), ("Water", 58), ("Start", 56), ("Zone", 44), ("End", 84), ("Zone", 44)),
    *(("Minutes", 56), ("Turn", 68), ("± min", 44), ("Firm from", 70), ("Firm to", 70)),
    *(("Then, m/s", 70), ("Tide", 56)),
)
_ALIGNED = {"Day": "left", "Start": "right", "End": "right", "Zone": "left"}
_ROW_PX = 23


class WeekSheets:
    def __init__(self, table: SlackTable, styles: Styles) -> None:
        self._table, self._styles, self._zone = table, styles, table.zone
        self._stream = Stream.of(table)
        self._charts = WeekCharts(table, self._stream)
        self._next = dict(pairwise(table.with_neighbours))

    def write(self, sheet: Any, page: Page) -> Lines:
        table, styles = self._table, self._styles
        lines = Lines(sheet, [width for _, width in _COLUMNS])
        lines.text(wording.title(table), styles(bold=True, font_size=15, text_wrap=True))
        first, *_, last = page.week.days
        lines.text(
            f"{wording.day_name(first)} to {wording.day_name(last, year=True)}. "
            f"Stream under {wording.limit(table)}. Clock time in {self._zone}.",
            styles(font_size=11, text_wrap=True),
        )
        for warning in wording.warnings(table):
            lines.text(warning, styles.warning())
        for notice in self._notices(page):
            lines.text(notice, styles(bold=True, text_wrap=True))
        picture = {
            "image_data": self._charts.png(page),
            "description": "The week's flood and ebb, with the limit and the slacks listed below",
            "object_position": 2,
            "x_offset": 4,
            "y_offset": 4,
        }
        sheet.insert_image(lines.row, 0, f"{page.name}.png", picture)
        lines.advance(HEIGHT_PX + 10)
        for column, (heading, _) in enumerate(_COLUMNS):
            align = _ALIGNED.get(heading, "center")
            sheet.write_string(lines.row, column, heading, styles.heading(align))
        lines.advance(_ROW_PX)
        day = None
        for window in page.listed:
            before, day = day, to_datetime(window.start, self._zone).date()
            self._write_row(lines, window, opens_day=day != before)
        lines.text(self._key(), styles(font_size=8, font_color=FAINT, text_wrap=True, top=1))
        return lines

    def _notices(self, page: Page) -> list[str]:
        week, zone, found = page.week, self._zone, []

        def at(time: int) -> str:
            return wording.moment(time, zone)

        if (page.start, page.end) != (week.start, week.end):
            found.append(f"Part of a week: from {at(page.start)} up to {at(page.end)}.")
        if change := week.clock_change():
            old = to_datetime(change - MINUTE, zone).replace(tzinfo=None) + timedelta(minutes=1)
            new = to_datetime(change, zone).replace(tzinfo=None)
            found.append(
                f"Clocks go {'forward' if new > old else 'back'} on {wording.day_name(old)}: "
                f"{old:%H:%M} {wording.zone_name(change - MINUTE, zone)} becomes {new:%H:%M} "
                f"{wording.zone_name(change, zone)}. "
                f"This week has {(week.end - week.start) / HOUR:g} hours."
            )
        if marked := [
            f"{it.kind.capitalize()} on {wording.day_name(to_datetime(it.time, zone))}, "
            f"when the stream peaks at about {it.peak_m_s:.1f} m/s."
            for it in page.springs_and_neaps
        ]:
            found.append(" ".join(marked))
        for it in page.unlisted:
            own = it.slack in self._table.slacks
            found.append(
                f"Also slack from {at(it.start)} to {at(it.end)}: "
                + ("see an earlier sheet." if own else "it turns outside this table's span.")
            )
        return found

    def _write_row(self, lines: Lines, window: Window, opens_day: bool) -> None:
        sheet, zone, styles = lines.sheet, self._zone, self._styles
        start, start_zone = to_datetime(window.start, zone), wording.zone_name(window.start, zone)
        end_zone = wording.zone_name(window.end, zone)
        rule = {"top": 1, "top_color": INK if opens_day else RULE}
        shade = {"bg_color": SHADES[window.label], "align": "center", "shrink": True}
        columns = iter(range(len(_COLUMNS)))

        def put(value: str | float | None, **style: Any) -> None:
            cell = lines.row, next(columns), value, styles(**(rule | shade | style))
            if not value and value != 0:
                sheet.write_blank(*cell)
            else:
                (sheet.write_string if isinstance(value, str) else sheet.write_number)(*cell)

        def put_time(time: int, has_zone: bool = False, **style: Any) -> None:
            local = to_datetime(time, zone)
            days = abs((local.date() - start.date()).days)
            shown = ("" if days == 0 else "ddd " if days < 7 else "d mmm ") + "hh:mm"
            if start_zone != end_zone and not has_zone:
                shown += f' "{wording.zone_name(time, zone)}"'
            look = styles(**(rule | shade | style), num_format=shown)
            sheet.write_datetime(lines.row, next(columns), local.replace(tzinfo=None), look)

        day_look = {"bold": True} if opens_day else {"font_color": FAINT}
        day_style = styles(**rule, **day_look, num_format="ddd d mmm", align="left")
        sheet.write_datetime(lines.row, next(columns), start.date(), day_style)
        put(window.label, bold=True)
        for time, name in ((window.start, start_zone), (window.end, end_zone)):
            put_time(time, has_zone=True, bold=True, font_size=11, align="right")
            put(name, font_size=8, align="left", bold=start_zone != end_zone)
        put(window.minutes, bold=True)
        put_time(window.centre)
        unmeasured = window.uncertainty_min is None
        put("?" if unmeasured else window.uncertainty_min)
        if window.firm:
            put_time(window.firm[0])
            put_time(window.firm[1])
        else:
            put("?" if unmeasured else "none")
            put("?" if unmeasured else "none")
        put(self._following_stream(window), font_size=9)
        put((self._table.tide(window.slack) or "").capitalize(), font_size=9)
        lines.advance(_ROW_PX)
        if remark := wording.remark(self._table, window):
            look = styles(bg_color=shade["bg_color"], italic=True, font_size=8, indent=1)
            lines.text(remark, look, first_column=1)

    def _following_stream(self, window: Window) -> str:
        if not (following := self._next.get(window.slack)):
            return ""
        peak = self._stream.between(window.slack.end, following.start).peak
        return f"{'flood' if peak > 0 else 'ebb'} {abs(peak):.1f}"

    def _key(self) -> str:
        doubt = (
            "± min: how far the turn may be out. Firm: still under the limit, allowing for "
            "forecast error. Both rest on 95 % of measured errors."
            if self._table.forecast.model.errors
            else "?: this model's errors have not been measured, so allow a margin."
        )
        return (
            f"{self._table.after_flood} ends the flood. Start is rounded up and end down. {doubt} "
            f"Then: the peak of the next stream. {wording.WEATHER}"
        )
