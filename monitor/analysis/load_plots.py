"""Plots of the `loads` commands."""

from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, TIDE_COLOURS, plotting
from processors.samples import Floats

_FLOW = "flow (m/s, flood positive)"


def plot_bridge(path: Path, found: Mapping[str, Floats], known: Mapping[str, Floats]) -> None:
    with plotting(path, "Loads from the bridges", (4.8 * len(found), 4)) as figure:
        grid = figure.subplots(1, len(found), squeeze=False)[0]
        for axes, (name, load) in zip(grid, found.items(), strict=True):
            if name in known:
                axes.plot(known[name], load - known[name], ".", color=COLOURS[0])
                axes.locator_params("x", nbins=5)
                axes.set(xlabel=f"known {name}", ylabel="from the bridges, less known")
            else:
                axes.plot(load, color=COLOURS[0], lw=1)
                axes.set(xlabel="row", ylabel=name)


def plot_rotors(path: Path, table: pd.DataFrame, unit: str, simulated: bool) -> None:
    rotors = table.groupby("rotor", sort=False)
    title, size = "Ten-minute loads from the blades", (12, 0.5 + 3.2 * len(rotors))
    with plotting(path, title, size, simulated) as figure:
        grid = figure.subplots(len(rotors), 3, squeeze=False, sharey="col")
        for (thrust, bending, torque), (name, rows) in zip(grid, rotors, strict=True):
            thrust.plot(rows["flow"], rows["thrust"], ".", color=COLOURS[0])
            thrust.set(xlabel=_FLOW, ylabel=f"{name}: mean thrust ({unit[:-1]})")
            bending.plot(rows["flow"], rows["hub_bending"], ".", color=COLOURS[0])
            bending.set(xlabel=_FLOW, ylabel=f"greatest hub bending ({unit})")
            if "shaft_torque" in rows:
                ring = {"mfc": "none", "color": COLOURS[1], "label": "shaft"}
                torque.plot(rows["flow"], rows["shaft_torque"], "o", **ring)
            torque.plot(rows["flow"], rows["torque"], ".", color=COLOURS[0], label="blades")
            torque.set(xlabel=_FLOW, ylabel=f"mean torque ({unit})")
            torque.legend(loc="upper center")


def plot_pitch(path: Path, table: pd.DataFrame, simulated: bool) -> None:
    labels = {"travel": "travel (°/s)", "range": "range (°)", "rate_rms": "RMS rate (°/s)"}
    with plotting(path, "Pitch duty in each ten minutes", (12, 4.2), simulated) as figure:
        for axes, (column, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
            for at, (name, rows) in enumerate(table.groupby("channel", sort=False)):
                look = {"color": COLOURS[at % len(COLOURS)], "mfc": "none", "label": name}
                axes.plot(rows["flow"], rows[column], "oxs+"[at % 4], **look)
            axes.set(xlabel=_FLOW, ylabel=label)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def plot_peaks(path: Path, table: pd.DataFrame, unit: str, margin: float, simulated: bool) -> None:
    with plotting(path, "Peak thrust in each ten minutes", (11, 4.5), simulated) as figure:
        by_flow, against = figure.subplots(1, 2, width_ratios=(3, 2))
        by_flow.plot(table["current"], table["measured"], ".", color=COLOURS[4], label="measured")
        by_flow.plot(table["current"], table["modelled"], "x", color=COLOURS[3], label="modelled")
        by_flow.set(xlabel=_FLOW, ylabel=f"peak thrust ({unit})")
        by_flow.legend()
        for tide, rows in table.groupby(table["current"].gt(0).map({True: "flood", False: "ebb"})):
            colour = TIDE_COLOURS[str(tide)]
            against.plot(rows["modelled"], rows["measured"], ".", color=colour, label=tide)
        against.axline((0, 0), slope=1, color=COLOURS[4], lw=1, label="equal")
        against.axline((0, 0), slope=1 + margin, color=LIMIT_COLOUR, lw=1, ls="--", label="margin")
        against.set(xlabel=f"modelled ({unit})", ylabel=f"measured ({unit})")
        against.legend()


def plot_ahead(
    path: Path, table: pd.DataFrame, limit: float, unit: str, zone: tzinfo, simulated: bool
) -> None:
    with plotting(path, "Peak thrust to expect", (10, 6), simulated) as figure:
        thrust, causes = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        time, colour = table["time"], COLOURS[0]
        thrust.plot(time, table["peak"], color=colour, label="expected ten-minute peak")
        band = {"color": colour, "alpha": 0.22, "lw": 0, "label": "margin"}
        thrust.fill_between(time, table["peak"], table["peak_high"], **band)
        thrust.axhline(limit, color=LIMIT_COLOUR, lw=1, ls="--", label="limit")
        if (unknown := table["peak"].isna()).any():
            shade = {"color": COLOURS[4], "alpha": 0.15, "lw": 0, "label": "sea unknown"}
            thrust.fill_between(time, 0, limit, where=unknown, **shade)
        thrust.set(ylabel=f"thrust ({unit})", ylim=(0, None))
        thrust.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
        causes.plot(time, table["current"], color=COLOURS[4], label="current (m/s, flood positive)")
        causes.plot(time, table["hs"], color=COLOURS[2], label="Hs off the current (m)")
        causes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        _mark_time(causes, zone)


def _mark_time(axes: Axes, zone: tzinfo) -> None:
    locator = dates.AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    axes.set_xlabel(f"time ({zone})")
