"""Charts as self-contained SVG images."""

import base64
import io
import threading
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from monitor.reports.content import Axis, Chart, Trace
from processors.event_time import DAY
from processors.samples import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#1f5a85", "#c77700", "#3b8a6a", "#7a5aa6", "#6b7680", "#a8486b")
_PALETTE = (*COLOURS, "#d5dbe0", "#17222b")
LIMIT_COLOUR = "#b3261e"
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "tidemon",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a949c",
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
}
# matplotlib's settings are global, and reports can be drawn on different threads.
_DRAWING = threading.Lock()


def drawn_traces(chart: Chart) -> list[Trace]:
    return [it for it in chart.traces if np.isfinite(it.values).any()]


def draw(chart: Chart, zone: ZoneInfo) -> str:
    """The chart as a data URI."""
    import matplotlib as mpl  # slow to import, and the service should start quickly
    from matplotlib.figure import Figure

    with _DRAWING, mpl.rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(5.4, 2.2))
        figure.subplots_adjust(left=0.15, right=0.945, top=0.88, bottom=0.13)
        axes = figure.subplots()
        axes.set_axisbelow(True)
        if isinstance(chart.steps, Axis):
            figure.subplots_adjust(bottom=0.21)
            _plot_across(axes, drawn_traces(chart), chart.steps)
        else:
            edges = chart.steps.edges / DAY  # as matplotlib counts time
            stack = np.zeros(len(edges) - 1)
            for trace in drawn_traces(chart):
                _plot(axes, trace, edges, stack)
            _mark_time(axes, edges, zone)
        for index, limit in enumerate(chart.limits):
            axes.axhline(limit, color=LIMIT_COLOUR, lw=1, ls="--", label=None if index else "limit")
        axes.set_ylabel(chart.unit or "unit not set")
        if chart.from_zero:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, *chart.limits, 0) or 1)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 0.99),
            ncols=6,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
            columnspacing=1,
            handlelength=1.4,
            handletextpad=0.5,
        )
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _plot_across(axes: "Axes", traces: list[Trace], axis: Axis) -> None:
    for trace in traces:
        assert trace.across is not None
        marks = {"dots": ".", "dashed": "--"}.get(trace.style, ".-")
        faint = 0.35 if trace.style == "dots" else 1
        look: dict[str, Any] = {"color": _PALETTE[trace.colour], "alpha": faint, "mew": 0}
        axes.plot(trace.across, trace.values, marks, lw=1.1, ms=5.5, label=trace.label, **look)
    axes.set_xlabel(axis.label)


def _plot(axes: "Axes", trace: Trace, edges: Floats, stack: Floats) -> None:
    colour, values, label = _PALETTE[trace.colour], trace.values, trace.label
    widths = np.diff(edges)
    middles, known = edges[:-1] + widths / 2, np.isfinite(values)
    if trace.style in ("bars", "overlay"):
        stack = stack if trace.style == "bars" else np.zeros_like(stack)
        # One shape for all its bars, which is far quicker to draw than one each.
        across = (middles[:, None] + widths[:, None] * [-0.42, 0.42, np.nan]).ravel()
        ends = np.repeat(stack, 3), np.repeat(stack + values, 3)
        axes.fill_between(across, *ends, color=colour, lw=0, label=label).sticky_edges.y.append(0)
        stack += np.nan_to_num(values)
    elif trace.style == "band":
        assert trace.lows is not None
        across, ends = np.repeat(edges, 2)[1:-1], (np.repeat(trace.lows, 2), np.repeat(values, 2))
        axes.fill_between(across, *ends, color=colour, alpha=0.22, lw=0, label=label)
    elif trace.style == "dots":
        axes.plot(middles, values, ".", color=colour, ms=3.5, label=label)
    else:
        # A value between two gaps has no line to show it.
        around = np.pad(known, 1)
        alone = (known & ~around[:-2] & ~around[2:]).tolist()
        dashes = "--" if trace.style == "dashed" else "-"
        marks = {"marker": ".", "markevery": alone} if any(alone) else {}
        axes.plot(middles, values, dashes, color=colour, lw=1.3, label=label, **marks)


def _mark_time(axes: "Axes", edges: Floats, zone: ZoneInfo) -> None:
    from matplotlib import dates

    days = edges[-1] - edges[0]
    axes.set_xlim(edges[0], edges[-1])
    if days < 3:
        locator = dates.HourLocator(range(0, 24, 4 if days < 1.5 else 12), tz=zone)
        labels, at_zero = ["%d %b"] * 3 + ["%H:%M"] * 3, ["%d %b"] * 4 + ["%H:%M"] * 2
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(
                locator, zone, labels, zero_formats=at_zero, show_offset=False
            )
        )
        return
    # A day's name stands under its middle, and so under its bar.
    noons = [
        it
        for it in dates.HourLocator(12, tz=zone).tick_values(*dates.num2date(edges[[0, -1]]))
        if edges[0] < it < edges[-1]
    ]
    axes.set_xticks(noons[:: 1 if days < 8 else 3 if days < 20 else 7])
    axes.xaxis.set_major_formatter(dates.DateFormatter("%a %d" if days < 8 else "%d %b", zone))
    axes.grid(False, axis="x")
    if days < 8:
        axes.xaxis.set_minor_locator(dates.DayLocator(tz=zone))
        axes.tick_params(axis="x", length=0, pad=7)
        axes.grid(True, "minor", "x")
