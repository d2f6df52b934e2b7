"""Time charts as self-contained SVG images."""

import base64
import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from processors.event_time import WINDOW, to_datetime

COLOURS = ("#1f5a85", "#c77700", "#3b8a6a", "#7a5aa6", "#6b7680", "#a8486b")
_STYLES = ("-", "--", "-.", ":")
_LIMIT_COLOUR = "#b3261e"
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


@dataclass(frozen=True)
class Line:
    """A column of a table of results, whose records each stand for `length` of time."""

    label: str
    table: pd.DataFrame
    column: str
    band: tuple[str, str] | None = None
    band_label: str = "min to max"
    length: int = WINDOW
    at_instants: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str | None
    lines: Sequence[Line]
    limits: Sequence[float] = field(default_factory=list)
    from_zero: bool = False

    @property
    def has_data(self) -> bool:
        return any(line.table[line.column].notna().any() for line in self.lines)


def draw(chart: Chart, start: int, end: int, zone: ZoneInfo) -> str:
    """The chart as a data URI."""
    import matplotlib as mpl  # slow to import, and the service should start quickly
    from matplotlib import dates
    from matplotlib.figure import Figure

    with _DRAWING, mpl.rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(5.4, 2.4))
        figure.subplots_adjust(left=0.135, right=0.945, top=0.89, bottom=0.12)
        axes = figure.subplots()
        for index, line in enumerate(chart.lines):
            if line.table.empty:
                continue
            colour, style = COLOURS[index % len(COLOURS)], _STYLES[index % len(_STYLES)]
            table = _with_gaps(line)
            time = dates.date2num(table.index.to_numpy("datetime64[ns]"))
            values = table[line.column].to_numpy(np.float64)
            # A value between two gaps has no line to show it.
            known = np.pad(np.isfinite(values), 1)
            alone = (known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
            axes.plot(
                time,
                values,
                style,
                color=colour,
                lw=1.4,
                label=line.label,
                marker=".",
                markevery=alone,
            )
            if line.band:
                low, high = (table[name].to_numpy(np.float64) for name in line.band)
                axes.fill_between(
                    time, low, high, color=colour, alpha=0.18, lw=0, label=line.band_label
                )
        for index, limit in enumerate(chart.limits):
            axes.axhline(
                limit, color=_LIMIT_COLOUR, lw=1, ls="--", label=None if index else "limit"
            )
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        labels = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
        at_zero = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(
                locator, zone, labels, zero_formats=at_zero, show_offset=False
            )
        )
        axes.set_xlim(dates.date2num(to_datetime(start)), dates.date2num(to_datetime(end)))
        axes.set_ylabel(chart.unit or "unit not set")
        if chart.from_zero:
            axes.set_ylim(0, 1.08 * axes.dataLim.ymax or 1)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 0.98),
            ncols=6,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
            columnspacing=1.2,
        )
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _with_gaps(line: Line) -> pd.DataFrame:
    """On an even grid, so that missing windows break the line, and each at its window's middle."""
    table = line.table.set_index("time")[[line.column, *(line.band or ())]]
    table = table.asfreq(f"{line.length}ns")
    return table if line.at_instants else table.shift(freq=pd.Timedelta(line.length // 2))
