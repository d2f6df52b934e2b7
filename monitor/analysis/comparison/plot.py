"""Each comparison's cases against the flow, beside its ratios."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from monitor.analysis.comparison.results import Comparison
from monitor.analysis.plots import COLOURS, plotting
from processors.comparison.bins import Binning

MOST_PLOTTED = 6
_HS_COLOURS = (*COLOURS[2:], *COLOURS[:2])


def plot_comparisons(
    path: Path, comparisons: Sequence[Comparison], binning: Binning, simulated: bool
) -> None:
    shown = comparisons[:MOST_PLOTTED]
    first, second = shown[0].sides
    title = f"{second.capitalize()} against {first}"
    with plotting(path, title, (11, 1 + 2.6 * len(shown)), simulated) as figure:
        grid = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
        for each, (cases, ratios) in zip(shown, grid, strict=True):
            for side, (flow, value), colour, mark in zip(
                each.sides, each.points, COLOURS, "ox", strict=False
            ):
                size = 4 if len(flow) < 500 else 2
                cases.plot(flow, value, mark, color=colour, ms=size, alpha=0.6, label=side)
            cases.set_title(f"{each.channel}, {each.statistic}", loc="left")
            cases.set_ylabel(each.unit or "unit not stated")
            _draw_ratios(ratios, each, binning)
        grid[0, 0].legend()
        for axes in grid[-1]:
            axes.set_xlabel("Flow (m/s): ebb negative, flood positive")


def _draw_ratios(axes: Axes, each: Comparison, binning: Binning) -> None:
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_title(f"{each.sides[1]} / {each.sides[0]}, with 95 % intervals", loc="left")
    compared = [(it, it.match.contrast.ratio()) for it in each.bins if it.match.contrast]
    heights = np.unique([it.hs for it, _ in compared])
    for at, hs in enumerate(heights):
        own = [it for it in compared if np.array_equal(it[0].hs, hs, equal_nan=True)]
        nudge = (at - (len(heights) - 1) / 2) * binning.flow_m_s / (2 * len(heights))
        flow = np.array([it.flow * (1 if it.tide == "flood" else -1) for it, _ in own]) + nudge
        ratio, low, high = np.array([it for _, it in own]).T
        half, colour = binning.hs_m / 2, _HS_COLOURS[at % len(_HS_COLOURS)]
        label = (
            f"Hs {max(0, hs - half):g} to {hs + half:g} m" if np.isfinite(hs) else "Hs not known"
        )
        bounded = np.isfinite(low)
        axes.vlines(flow, low, high, color=colour)
        axes.plot(flow[bounded], ratio[bounded], "o", color=colour, ms=4, label=label)
        axes.plot(flow[~bounded], ratio[~bounded], "o", color=colour, ms=4, fillstyle="none")
    ratios = [1.0, *(it[0] for _, it in compared if np.isfinite(it[0]))]
    # One wide interval must not flatten the rest.
    margin, (bottom, top) = max(0.1, float(np.ptp(ratios))), axes.get_ylim()
    axes.set_ylim(max(bottom, min(ratios) - margin), min(top, max(ratios) + margin))
    if any(np.isfinite(it[0]) and np.isnan(it[1]) for _, it in compared):
        axes.plot([], [], "o", color="grey", ms=4, fillstyle="none", label="no interval")
    if compared:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.text(0.5, 0.7, "No bin has both sides", ha="center", transform=axes.transAxes)
