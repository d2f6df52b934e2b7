"""A plot for each study of a horizontal ADCP."""

import math
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.analysis.horizontal import Study
from monitor.analysis.plots import COLOURS, plotting

_DISTANCE = "Distance (m)"
_DASHES = {"away": "--", "unknown": ":"}
_MOST_TESTS = 5


def plot_study(path: Path, table: pd.DataFrame, study: Study, name: str, simulated: bool) -> None:
    title, draw = {
        "loss": (f"data lost in beam {study.beam}, by test", _loss),
        "range": (f"usable range of beam {study.beam}", _range),
        "beams": ("slanted beams against beam 5", _beams),
        "blockage": (f"speed in beam 5, relative to that at {study.reference_m:g} m", _blockage),
    }[study.table]
    upright = " (it looks up or down)" * bool((table["flow"] == "across").any())
    with plotting(path, f"{name}: {title}{upright}", (11, 6.5), simulated) as figure:
        draw(figure, table)


def _loss(figure: Figure, table: pd.DataFrame) -> None:
    """All tests together, and then those that reject most."""
    lost = (table["loss_percent"] * table["pings"]).groupby(table["test"]).sum().drop("any")
    tests = ["any", *lost[lost > 0].nlargest(_MOST_TESTS).index]
    for axes, test in zip(_panels(figure, len(tests), 3), tests, strict=True):
        _by_speed(axes, table[table["test"] == test], "loss_percent", table)
        axes.set(title=test.replace("_", " ").replace("any", "any test"), ylim=(-2, 102))
    _label(figure, "Lost (% of pings)")


def _range(figure: Figure, table: pd.DataFrame) -> None:
    flows = table.groupby("flow")
    for axes, (flow, part) in zip(_panels(figure, flows.ngroups, 4), flows, strict=True):
        if part["speed_m_s"].isna().all():
            axes.plot(part["loss_percent"], part["range_m"], "o-", color=COLOURS[0])
            axes.set(xlabel="Acceptable loss (%)")
        else:
            for at, (loss, rows) in enumerate(part.groupby("loss_percent")):
                style: dict[str, Any] = {"color": COLOURS[at % len(COLOURS)], "marker": "o"}
                axes.plot(rows["speed_m_s"], rows["range_m"], label=f"{loss:g} % lost", **style)
            axes.set(xlabel="Flow speed (m/s)")
        axes.set(title=f"flow {flow}", ylim=(0, 1.05 * np.fmax(table["range_m"].max(), 1)))
    figure.supylabel("Usable range (m)")
    _legend(figure)


def _beams(figure: Figure, table: pd.DataFrame) -> None:
    names = sorted(table["beams"].unique(), key=lambda it: (len(it), it))
    grid = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    for (bias, scatter), name in zip(grid.T, names, strict=True):
        _by_speed(bias, table[table["beams"] == name], "bias_m_s", table)
        _by_speed(scatter, table[table["beams"] == name], "scatter_m_s", table)
        bias.axhline(0, color="black", linewidth=0.7)
        bias.set(title=f"beams {name}")
    grid[0, 0].set(ylabel="Bias (m/s)")
    grid[1, 0].set(ylabel="Scatter of single pings (m/s)", ylim=(0, None))
    _label(figure, "")


def _blockage(figure: Figure, table: pd.DataFrame) -> None:
    states = table.groupby("state")
    for axes, (state, part) in zip(_panels(figure, states.ngroups, 4), states, strict=True):
        _by_speed(axes, part, "ratio", table)
        axes.axhline(1, color="black", linewidth=0.7)
        axes.set(title="state unknown" if state == "unknown" else str(state))
    _label(figure, "Speed ratio")


def _panels(figure: Figure, count: int, widest: int) -> list[Axes]:
    shape = math.ceil(count / widest), min(count, widest)
    panels = list(figure.subplots(*shape, sharex=True, sharey=True, squeeze=False).flat)
    for axes in panels:
        axes.tick_params(labelbottom=True)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _by_speed(axes: Axes, part: pd.DataFrame, column: str, whole: pd.DataFrame) -> None:
    """A line for each class, broken where cells are out of range."""
    distances = np.sort(whole["distance_m"].unique())
    for _, rows in part.groupby(["flow", "speed_m_s"], dropna=False):
        flow, speed = rows["flow"].iloc[0], rows["speed_m_s"].iloc[0]
        label, colour = flow, mpl.colors.to_rgba(COLOURS[4])
        if np.isfinite(speed):
            label = f"{flow}, {speed:g} m/s"
            colour = mpl.colormaps["viridis"](0.9 * speed / whole["speed_m_s"].max())
        values = rows.set_index("distance_m")[column].reindex(distances)
        axes.plot(distances, values, _DASHES.get(flow, "-"), color=colour, label=label)


def _label(figure: Figure, quantity: str) -> None:
    figure.supxlabel(_DISTANCE)
    figure.supylabel(quantity)
    _legend(figure, ordered=True)


def _legend(figure: Figure, ordered: bool = False) -> None:
    lines = {str(it.get_label()): it for axes in figure.axes for it in axes.get_lines()}
    if labels := [it for it in (sorted(lines) if ordered else lines) if not it.startswith("_")]:
        figure.legend([lines[it] for it in labels], labels, loc="outside right center")
