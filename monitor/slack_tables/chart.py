"""A week's stream as a picture.

A spreadsheet's own chart cannot label the days of a 167-hour week or shade spans of time without
tricks that each viewer draws differently. A picture is the same everywhere, and on paper.
"""

import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from monitor.slack_tables import wording
from monitor.slack_tables.pages import Page, Stream
from monitor.slack_tables.styles import ALERT, FAINT, INK, RULE
from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.weeks import local_time
from processors.event_time import HOUR

WIDTH_PX, HEIGHT_PX = 812, 350
_SCREEN_DPI, _PRINT_DPI = 96, 192
_BANDS = {"HW": "#6fa5d6", "LW": "#f7d774", "HW+LW": "#b5d9ae", "Lull": "#d5dade"}
_LETTERS = {"HW": "H", "LW": "L", "HW+LW": "H+L", "Lull": ""}


class WeekCharts:
    """They share one scale, so that springs and neaps can be seen."""

    def __init__(self, table: SlackTable, stream: Stream) -> None:
        self._table, self._stream = table, stream
        self._top = 1.3 * max(abs(stream.peak), table.threshold)
        # One canvas for all, since a discarded one keeps its pixels until garbage is collected.
        size = WIDTH_PX / _SCREEN_DPI, HEIGHT_PX / _SCREEN_DPI
        self._figure = Figure(figsize=size, dpi=_PRINT_DPI)
        self._canvas = FigureCanvasAgg(self._figure)

    def png(self, page: Page) -> io.BytesIO:
        self._figure.clear()
        chart = _Chart(self._figure.add_axes((0.062, 0.125, 0.885, 0.815)), page, self._top)
        chart.draw_days()
        chart.draw_slacks()
        chart.draw_stream(self._stream.between(page.start, page.end), self._table.threshold)
        chart.draw_springs_and_neaps()
        chart.cover_the_rest()
        if self._table.simulated:
            chart.label(page.week.start + 84 * HOUR, 0, "SIMULATED", 44, color=ALERT, alpha=0.2)
        self._canvas.print_png(picture := io.BytesIO(), metadata={"Software": None})
        return picture


class _Chart:
    """Its x is hours elapsed, so the curve has no step when the clocks change."""

    def __init__(self, axes: Any, page: Page, top: float) -> None:
        self._axes, self._page, self._week, self._top = axes, page, page.week, top
        axes.set(xlim=(0, self._x(page.week.end)), ylim=(-top, top), xticks=[])
        # Stated, because a report on another thread may have changed matplotlib's defaults.
        axes.grid(False)
        axes.spines[:].set(visible=True, color=FAINT, linewidth=0.6)
        axes.locator_params(axis="y", nbins=8, steps=[1, 2, 5, 10])
        axes.tick_params(labelsize=8, length=2, pad=2, colors=INK)
        for height, text in ((0.78, "Flood →"), (0.5, "m/s"), (0.22, "← Ebb")):
            weight = "normal" if text == "m/s" else "bold"
            style = {"rotation": 90, "ha": "center", "va": "center", "size": 9, "weight": weight}
            axes.text(-0.057, height, text, transform=axes.transAxes, color=INK, **style)

    def label(self, time: int, y: float, text: str, size: float, **style: Any) -> None:
        usual = {"ha": "center", "va": "center", "color": INK, "zorder": 6}
        self._axes.text(self._x(time), y, text, size=size, **(usual | style))

    def draw_days(self) -> None:
        top, zone = self._top, self._week.zone
        midnights = [self._x(local_time(day, zone)) for day in self._week.days]
        self._axes.vlines(midnights[1:], -1.3 * top, top, color=FAINT, lw=0.6, clip_on=False)
        hours = [(local_time(day, zone, it), it) for day in self._week.days for it in (6, 12, 18)]
        ticks = [self._x(time) for time, _ in hours]
        self._axes.vlines(ticks, -1.025 * top, -top, color=FAINT, lw=0.6, clip_on=False)
        for time, hour in hours:
            self.label(time, -1.085 * top, f"{hour:02}", 6.5, color=FAINT)
        for day in self._week.days:
            self.label(local_time(day, zone, 12), -1.23 * top, wording.day_name(day), 9)

    def draw_slacks(self) -> None:
        page, top = self._page, self._top
        for kind, colour in _BANDS.items():
            spans = [
                (max(it.start, page.start), min(it.end, page.end))
                for it in page.listed + page.unlisted
                if it.label == kind
            ]
            bars = [(self._x(start), (end - start) / HOUR) for start, end in spans]
            self._axes.broken_barh(bars, (-top, 2 * top), color=colour, lw=0.3, zorder=1)
            for start, end in spans:
                self.label((start + end) // 2, 1.065 * top, _LETTERS[kind], 7)

    def draw_stream(self, stream: Stream, limit: float) -> None:
        axes, hours = self._axes, (stream.time - self._week.start) / HOUR
        axes.fill_between(hours, np.maximum(stream.speed, 0), color=INK, alpha=0.16, lw=0)
        axes.fill_between(hours, np.minimum(stream.speed, 0), color=INK, alpha=0.06, lw=0)
        axes.plot(hours, stream.speed, color=INK, lw=1.1, zorder=3)
        axes.axhline(0, color=FAINT, lw=0.5)
        for level, side in ((limit, "bottom"), (-limit, "top")):
            axes.axhline(level, color=ALERT, lw=0.9, ls=(0, (4, 2)), zorder=4)
            text = f" {level:+.3g}".replace("-", "\N{MINUS SIGN}")
            # A low limit's two labels would overlap.
            anchor = "center" if limit > self._top / 15 else side
            self.label(self._week.end, level, text, 8, color=ALERT, ha="left", va=anchor)

    def draw_springs_and_neaps(self) -> None:
        box = {"boxstyle": "round,pad=0.25", "fc": "white", "ec": INK, "lw": 0.7}
        for it in self._page.springs_and_neaps:
            time = min(max(it.time, self._week.start + 8 * HOUR), self._week.end - 8 * HOUR)
            self.label(time, 0.88 * self._top, it.kind.upper(), 8, weight="bold", bbox=box)

    def cover_the_rest(self) -> None:
        week, page = self._week, self._page
        for start, end in ((week.start, page.start), (page.end, week.end)):
            if start < end:
                self._axes.axvspan(self._x(start), self._x(end), fc="#eef0f2", ec=RULE, zorder=5)
            if end - start >= 22 * HOUR:
                self.label((start + end) // 2, 0, "Not in\nthis table", 9, color=FAINT)

    def _x(self, time: int) -> float:
        return (time - self._week.start) / HOUR
