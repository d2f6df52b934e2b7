"""A map of the valid areas, a section through the water, and the cross-flow."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.patches import Circle, Rectangle

from monitor.analysis.placement.survey import Zone
from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, TIDE_COLOURS, plotting
from processors.placement.areas import outlines
from processors.placement.coverage import Coverage
from processors.placement.cross_flow import LIMIT, difference, running
from processors.samples import Floats

_MOST_OUTLINES, _MOST_POINTS = 60, 5000


def plot_zones(path: Path, zones: Sequence[Zone], frame: str) -> None:
    with plotting(path, "Seabed that stays valid for an ADCP", (11, 6)) as figure:
        for axes, orientation in zip(figure.subplots(1, 2), "AB", strict=True):
            for zone in zones:
                if zone.orientation != orientation or zone.tide == "both" or not zone.found:
                    continue
                colour, track, found = TIDE_COLOURS[zone.tide], zone.track, zone.found
                some = np.linspace(0, len(track) - 1, _MOST_OUTLINES).astype(np.int64)
                boxes = list(outlines(track.where(some), zone.box))
                axes.add_collection(PolyCollection(boxes, fc="none", ec=colour, lw=0.4, alpha=0.3))
                every = 1 + len(track) // _MOST_POINTS
                axes.plot(track.east[::every], track.north[::every], ".", color=colour, ms=2)
                label = f"{zone.tide} {zone.side}".strip() + f": {found.share_left:.0%} left"
                axes.fill(*shapely.get_coordinates(found.area).T, color=colour, label=label)
                axes.plot(*found.spot, "+", color="black")
                if zone.side:
                    axes.annotate(
                        zone.side[0].upper(), found.spot, (4, 4), textcoords="offset points"
                    )
            axes.plot([], [], "+", color="black", label="best spot")
            axes.plot([], [], ".", color="grey", label="the rotors' centre")
            axes.set(xlabel=f"East{frame} (m)", ylabel=f"North{frame} (m)")
            axes.set_title(f"Orientation {orientation}", loc="left")
            axes.set_aspect("equal", "datalim")
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def plot_coverage(
    path: Path, levels: Mapping[str, tuple[float, float, Coverage]], diameter: float
) -> None:
    """Each level has its depth and its hub height."""
    with plotting(path, "The part of the rotor that the ADCP sees", (10, 5)) as figure:
        (grid,) = figure.subplots(1, len(levels), sharey=True, squeeze=False)
        for axes, (name, (depth, hub, seen)) in zip(grid, levels.items(), strict=True):
            half = 0.65 * diameter
            band = Rectangle(
                (-half, np.nan_to_num(seen.lowest)),
                2 * half,
                np.nan_to_num(seen.highest - seen.lowest),
                color=COLOURS[0],
                alpha=0.12,
                label="sound bins",
            )
            axes.add_patch(band)
            axes.add_patch(
                Circle((0, hub), diameter / 2, color=LIMIT_COLOUR, lw=0, label="not seen")
            )
            disc = Circle((0, hub), diameter / 2, color=COLOURS[0], label="seen")
            axes.add_patch(disc).set_clip_path(band)
            axes.axhline(depth, color="black", label="surface")
            axes.set(xlim=(-half, half), xticks=[], aspect="equal")
            percent = np.floor(seen.seen * 1000 + 1e-9) / 10
            axes.set_title(f"{name}{' water' * (name != 'worst')}: {percent:g} %")
        grid[0].set(ylabel="Height above the bed (m)")
        grid[0].set_ylim(0, 1.05 * max(depth for depth, _, _ in levels.values()))
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def plot_sides(path: Path, port: Floats, starboard: Floats, least_flow: float) -> None:
    with plotting(path, "Flow to starboard against flow to port") as figure:
        axes = figure.subplots()
        speed, shares = (np.abs(port) + np.abs(starboard)) / 2, 100 * difference(port, starboard)
        for tide in ("flood", "ebb"):
            own = running(port, starboard, tide, least_flow)
            axes.plot(speed[own], shares[own], ".", color=TIDE_COLOURS[tide], ms=3, label=tide)
        axes.axhline(100 * LIMIT, color=LIMIT_COLOUR, label="limit")
        axes.axhline(-100 * LIMIT, color=LIMIT_COLOUR)
        axes.set(xlabel="Mean of the two speeds (m/s)", ylabel="Starboard less port (%)")
        figure.legend(loc="outside right upper")


def plot_transect(path: Path, table: pd.DataFrame) -> None:
    with plotting(path, "Cross-flow along the transect") as figure:
        within, largest = figure.subplots(2, sharex=True)
        for tide, rows in table.groupby("tide", sort=False):
            colour = TIDE_COLOURS[str(tide)]
            within.plot(rows.distance_m, 100 * rows.share_within, ".-", color=colour, label=tide)
            largest.plot(rows.distance_m, 100 * rows.largest_difference, ".-", color=colour)
        largest.axhline(100 * LIMIT, color=LIMIT_COLOUR, label="limit")
        within.set(ylabel="Time within the limit (%)", ylim=(-5, 105))
        largest.set(
            xlabel="The turbine's place on the transect (m)", ylabel="Largest difference (%)"
        )
        figure.legend(loc="outside right upper")
