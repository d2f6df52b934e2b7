"""For each extended quantity: the pairs, the sectors' lines, held-out skill and the record."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from monitor.analysis.plots import COLOURS, plotting
from monitor.cli.output import as_times
from monitor.study.extend import UNITS
from processors.site.extension import Extension, record_times
from processors.site.mcp import METHODS, held_out

_NAMES = {"hs": "Hs", "wind": "wind", "current": "current"}
_MOST_POINTS = 4000


def plot_extensions(path: Path, found: Mapping[str, Extension], simulated: bool) -> None:
    title = f"A short record extended by {next(iter(found.values())).method}"
    with plotting(path, title, (11, 5.6 * len(found)), simulated) as figure:
        grid = figure.add_gridspec(2 * len(found), 3, height_ratios=[3, 2] * len(found))
        for at, (name, extension) in enumerate(found.items()):
            label = f"{_NAMES[name]} ({UNITS[name]})"
            for column, draw in enumerate((_pairs, _slopes, _quantiles)):
                draw(figure.add_subplot(grid[2 * at, column]), extension, label)
            _record(figure.add_subplot(grid[2 * at + 1, :]), extension, label)


def _pairs(axes: Axes, extension: Extension, label: str) -> None:
    pairs, relation = extension.pairs, extension.relation
    every = 1 + len(pairs) // _MOST_POINTS
    x, y = pairs.reference.size[::every], pairs.site.size[::every]
    axes.plot(x, y, ".", color=COLOURS[4], markersize=2, alpha=0.4, rasterized=True)
    own = [it for it in relation.sectors if not it.fallback and len(relation.sectors) > 1]
    for line in (*own, relation.overall):
        ends, is_overall = np.array([0, line.reach]), line is relation.overall
        axes.plot(
            *(ends, line.slope * ends + line.intercept),
            color=COLOURS[1] if is_overall else COLOURS[0],
            linewidth=2 if is_overall else 0.7,
            label="All sectors" if is_overall else "Each sector" if line is own[0] else None,
        )
    axes.set(xlabel=f"Reference {label}", ylabel=f"Measured {label}", xlim=0, ylim=0)
    axes.legend(loc="upper left")


def _slopes(axes: Axes, extension: Extension, label: str) -> None:
    sectors = extension.relation.sectors
    width = 360 / len(sectors)
    for is_own, colour, name in ((True, COLOURS[0], "Own line"), (False, "#c5ccd2", "Fell back")):
        slopes = {
            at * width: it.slope for at, it in enumerate(sectors) if is_own != bool(it.fallback)
        }
        if slopes:
            axes.bar(list(slopes), list(slopes.values()), 0.85 * width, color=colour, label=name)
    axes.set_xticks(range(0, 360, 90) if len(sectors) > 1 else [])
    sense = "towards" if extension.site.vector is not None else "from"
    xlabel = f"Reference direction (degrees, {sense})" if len(sectors) > 1 else "One sector"
    axes.set(xlabel=xlabel, ylabel="Slope", ylim=(0, 1.25 * max(it.slope for it in sectors)))
    axes.legend(loc="upper left", ncols=2)


def _quantiles(axes: Axes, extension: Extension, label: str) -> None:
    pairs, shares = extension.pairs, np.linspace(0.005, 0.995, 100)
    measured = np.quantile(pairs.site.size, shares)
    axes.plot(measured, measured, "--", color="grey", linewidth=0.8)
    for method, colour in zip(METHODS, COLOURS[2:], strict=False):
        predicted = held_out(pairs, len(extension.relation.sectors), method).size
        name = f"{method}: cube {extension.skills[method]['cube_bias'] * 100:+.1f} %"
        axes.plot(measured, np.quantile(predicted, shares), color=colour, label=name)
    axes.set(xlabel=f"Quantiles of measured {label}", ylabel="Quantiles predicted, held out")
    axes.legend(loc="upper left")


def _record(axes: Axes, extension: Extension, label: str) -> None:
    time = record_times([extension])
    flow, is_measured = extension.at(time)
    for kept, colour, name in ((~is_measured, 0, "Predicted"), (is_measured, 1, "Measured")):
        daily = pd.Series(np.where(kept, flow.size, np.nan), as_times(time)).resample("D").max()
        axes.plot(daily, ".-", color=COLOURS[colour], linewidth=0.7, markersize=1.5, label=name)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set(ylabel=f"Daily highest {label}", ylim=(0, 1.2 * np.nanmax(flow.size)))
    axes.legend(loc="upper left", ncols=2)
