"""The picture of a power curve."""

from pathlib import Path

import numpy as np

from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, TIDE_COLOURS, plotting
from monitor.analysis.power import Assessment

_GREY = COLOURS[4]


def plot_curve(path: Path, found: Assessment, title: str, simulated: bool) -> None:
    """A column for each tide: its power, and under that its Cp."""
    points, rows = found.points, 2 if found.area_m2 else 1
    inches = (4 + 3.5 * len(found.curves), 2.5 + 2.2 * rows)
    with plotting(path, title, inches, simulated) as figure:
        grid = figure.subplots(
            rows,
            len(found.curves),
            squeeze=False,
            sharex=True,
            sharey="row",
            height_ratios=[2, 1][:rows],
        )
        for column, (tide, bins) in zip(grid.T, found.curves.items(), strict=True):
            axes, colour = column[0], TIDE_COLOURS.get(tide, COLOURS[0])
            for chosen, mark, shade, label in (
                (points.used, ".", colour, "windows"),
                (~points.used & np.isfinite(points.power_kw), "x", LIMIT_COLOUR, "left out"),
            ):
                if (shown := chosen & points.tides[tide]).any():
                    pairs = np.abs(points.speed[shown]), points.power_kw[shown]
                    axes.plot(
                        *pairs, mark, color=shade, alpha=0.3, ms=4, label=label, rasterized=True
                    )
            if found.reference:
                line = found.reference_line(tide)
                axes.plot(*line, "--", color=_GREY, lw=1.2, label=found.reference_name)
            for chosen, fill, label in (
                (bins.complete, "black", "complete bins, ±1 std"),
                (~bins.complete, "white", "incomplete bins"),
            ):
                if not chosen.any():
                    continue
                look = {"marker": "o", "ms": 4, "ls": "", "color": "black", "mfc": fill}
                speed = bins.speed[chosen]
                axes.errorbar(
                    speed, bins.power[chosen], bins.std[chosen], lw=0.8, label=label, **look
                )
                for lower in column[1:]:
                    lower.plot(speed, found.generating_cp(bins)[chosen], **look)
            axes.set_title(tide.capitalize() if tide != "both" else "")
            axes.legend(loc="upper left")
            column[-1].set_xlabel("Speed (m/s)")
        grid[0, 0].set_ylabel("Power (kW)")
        for lower in grid[1:, 0]:
            lower.set_ylabel("Cp")
            lower.set_ylim(0, 1.1 * max(lower.get_ylim()[1], 0.1))
