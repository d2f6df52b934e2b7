"""A plan of the array with its tidal wakes, for each of a few headings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from monitor.analysis.plots import COLOURS, plotting
from processors.site.conditions import Conditions, heading_deg
from processors.site.tidal_wakes import TidalArray
from processors.site.wake_laws import FAR_WAKE_D

_POINTS = 120_000
_MARGIN_D = (12, 4)
_MOST_NAMED = 30


def usual_headings(conditions: Conditions) -> list[tuple[str, float]]:
    """Of each way along the axis, weighted by the stream's energy."""
    is_onward = np.cos(np.radians(conditions.heading_deg - conditions.axis_deg)) > 0
    names = ("Stream", "Stream") if conditions.flood_heading_deg is None else ("Flood", "Ebb")
    velocity = np.nan_to_num(np.array([conditions.east, conditions.north]) * conditions.speed**2)
    return [
        (name, float(heading_deg(*velocity[:, chosen].sum(axis=1))))
        for name, chosen in zip(names, (is_onward, ~is_onward), strict=True)
        if velocity[:, chosen].any()
    ] or [(names[0], conditions.axis_deg)]


def plot_wakes(
    path: Path,
    array: TidalArray,
    axis_deg: float,
    headings: Sequence[tuple[str, float]],
    simulated: bool,
) -> None:
    """The axis runs to the right in every panel."""
    layout, diameter = array.layout, array.turbine.diameter_m
    # Multiplying east + i·north by this gives the panel's x + i·y.
    turn = np.exp(1j * np.radians(axis_deg - 90))
    places = (layout.east_m + 1j * layout.north_m) * turn
    places -= (origin := places[0])
    limits = [
        (it.min() - margin * diameter, it.max() + margin * diameter)
        for it, margin in zip((places.real, places.imag), _MARGIN_D, strict=True)
    ]
    length, width = np.diff(limits)[:, 0]
    x, y = (np.arange(*it, np.sqrt(length * width / _POINTS)) for it in limits)
    points, speed = (x + 1j * y[:, None] + origin) / turn, array.turbine.rated_speed
    is_long = length > 1.3 * width
    panel = min(8, max(1.5, 10 / (1 if is_long else len(headings)) * width / length)) + 0.9
    inches = 12, (len(headings) if is_long else 1) * panel + 0.6
    title = f"Wakes at hub depth in a stream of {speed:.2f} m/s"
    with plotting(path, title, inches, simulated) as figure:
        shape = (len(headings), 1) if is_long else (1, len(headings))
        panels = figure.subplots(*shape, squeeze=False).ravel()
        for axes, (name, heading) in zip(panels, headings, strict=True):
            deficit = 1 - array.speed_field(speed, heading, points.real, points.imag) / speed
            image = _field(axes, deficit, (x[0], x[-1], y[0], y[-1]))
            _structures(axes, array, places, np.exp(1j * np.radians(axis_deg - heading)))
            axes.set(title=f"{name} towards {heading:.0f}°", ylabel="m")
            axes.set(xlabel=f"m towards {axis_deg:.0f}°, from {layout.names[0]}")
        label = f"speed lost (%); not modelled within {FAR_WAKE_D:g} diameters behind a rotor"
        figure.colorbar(image, ax=panels, label=label, extend="max", shrink=0.9)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _field(axes: Axes, deficit: np.ndarray, extent: tuple[float, float, float, float]) -> AxesImage:
    axes.grid(False)
    return axes.imshow(100 * deficit, "Blues", vmin=0, vmax=40, origin="lower", extent=extent)


def _structures(axes: Axes, array: TidalArray, places: np.ndarray, flow: complex) -> None:
    """`flow` is the stream's unit vector in the panel."""
    layout, probes, diameter = array.layout, array.probes, array.turbine.diameter_m
    centres = places[probes.structure] - 1j * flow * probes.offset_d * diameter
    tips = centres[probes.is_rotor, None] + 0.5j * flow * diameter * np.array([-1, 1, np.nan])
    axes.plot(tips.real.ravel(), tips.imag.ravel(), color="black", label="tidal rotor")
    if len(piles := places[layout.has_wind]):
        axes.plot(piles.real, piles.imag, "o", color=COLOURS[1], markersize=4, label="wind turbine")
    for name, place in zip(layout.names, places, strict=True) if len(layout) <= _MOST_NAMED else ():
        side = -5 if flow.real > 0 else 5
        axes.annotate(
            *(name, (place.real, place.imag), (side, 3)),
            textcoords="offset points",
            ha="right" if side < 0 else "left",
            fontsize=7,
        )
    axes.annotate(
        *("→", (0, 1), (14, -14), "axes fraction", "offset points"),
        rotation=np.angle(flow, deg=True),
        fontsize=18,
        ha="center",
        va="center",
    )
