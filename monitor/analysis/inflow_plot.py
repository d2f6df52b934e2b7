"""Turbulence intensity and shear, over time and against speed."""

from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import dates

from monitor.analysis.plots import COLOURS, TIDE_COLOURS, plotting

_INTENSITIES = {
    "ti_raw": ("raw", {"color": "#aab2b9", "marker": "."}),
    "ti_denoised": ("less noise, with waves", {"color": COLOURS[3], "marker": "+"}),
    "ti": ("less noise and waves", {"color": COLOURS[2], "marker": "o"}),
}


def plot_inflow(path: Path, table: pd.DataFrame, name: str, zone: tzinfo, simulated: bool) -> None:
    """The wake is drawn only if the table holds nothing else."""
    in_wake = table["position"] == "wake"
    only_wake = in_wake.any() and not (table["position"] == "upstream").any()
    shown = table if only_wake else table[~in_wake]
    where = ", in the wake" if only_wake else ", upstream" * bool(in_wake.any())
    with plotting(path, f"{name}: turbulence and shear{where}", (11, 6), simulated) as figure:
        grid = figure.subplots(2, 2, sharex="col", sharey="row", width_ratios=(2, 1))
        middle = shown["time"] + pd.Timedelta(minutes=5)
        for (intensity, shear), x in zip(grid.T, (middle, shown["speed"]), strict=True):
            for column, (label, style) in _INTENSITIES.items():
                _points(intensity, x, shown[column], label, style)
            for tide in ("flood", "ebb", ""):
                good = (shown["shear_quality"] == "good") & (shown["tide"] == tide)
                dots = {"color": TIDE_COLOURS.get(tide, COLOURS[0]), "marker": "o"}
                _points(shear, x, shown["shear"].where(good), tide or "good fit", dots)
            doubtful = shown["shear"].where(shown["shear_quality"] != "good")
            _points(shear, x, doubtful, "poor or short", {"color": COLOURS[4], "marker": "x"})
        for axes, label in zip(grid[:, 0], ("Turbulence intensity", "Shear exponent"), strict=True):
            axes.set_ylabel(label)
            if axes.get_lines():
                low, high = axes.dataLim.intervaly
                axes.set_ylim(min(0, 1.2 * low), max(0.01, 1.25 * high))
                axes.legend(ncols=3, loc="upper left")
            else:
                axes.text(0.5, 0.5, "No window has one", ha="center", transform=axes.transAxes)
        locator = dates.AutoDateLocator(tz=zone)
        formatter = dates.ConciseDateFormatter(locator, tz=zone)
        grid[1, 0].xaxis.set(major_locator=locator, major_formatter=formatter)
        span = table["time"].min(), table["time"].max() + pd.Timedelta(minutes=10)
        grid[1, 0].set(xlim=span, xlabel=f"Time ({zone})")
        signed = ", flood positive" * bool((table["tide"] != "").any())
        grid[1, 1].set_xlabel(f"Speed at the hub (m/s{signed})")


def _points(
    axes: Any, x: "pd.Series[Any]", y: "pd.Series[float]", label: str, style: dict[str, str]
) -> None:
    if y.notna().any():
        axes.plot(x, y, linestyle="", markersize=4, label=label, **style)
