"""Plots of overturning moments, and of the wall that a moment needs."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, plotting
from monitor.cli.output import as_times
from monitor.study.support import SupportStudy
from processors.site.operating_cases import Case
from processors.site.wall import Steel, wall_mm

_MARKERS = "o^XDs"
_MOST_POINTS = 1500
_TITLED = ("max_moment_mnm", "mean_moment_mnm", "wall_mm")


def plot_support(path: Path, study: SupportStudy, zone: tzinfo, simulated: bool) -> None:
    """A panel for each structure, with the greatest moment of each operating case marked."""
    loads = {name: it for name, it in study.loads.items() if it.known.any()}
    time = as_times(study.conditions.time).tz_convert(zone).tz_localize(None).to_numpy()
    summary = study.summary().set_index("structure")
    title = f"Overturning moment at the seabed, on a {study.settings.foundation.type}"
    with plotting(path, title, (10, 1.8 + 1.45 * len(loads)), simulated) as figure:
        panels = figure.subplots(len(loads), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, (name, it) in zip(panels, loads.items(), strict=True):
            _draw_history(axes, time, it.moment_mnm)
            for case, marker in zip(study.cases[:-1], _MARKERS, strict=False):
                among = np.flatnonzero(case.steps & it.known)
                at = among[np.argsort(it.moment_mnm[among])[-1:]]
                label = _label(case) + " (never)" * (not len(at))
                axes.plot(time[at], it.moment_mnm[at], marker, c=COLOURS[1], mec="k", label=label)
            at = np.nanargmax(it.moment_mnm, keepdims=True)
            ring = {"ms": 13, "mfc": "none", "mec": LIMIT_COLOUR, "mew": 1.5}
            axes.plot(time[at], it.moment_mnm[at], "o", label="the record's maximum", **ring)
            most, mean, wall = map(summary.loc[name].get, _TITLED)
            needs = "no wall is enough" if pd.isna(wall) else f"wall {wall:.1f} mm"
            heading = f"{name}: maximum {most:.1f}, mean {mean:.1f}, {needs}"
            axes.set_title(heading, loc="left", fontsize=10)
            axes.set_ylabel("MN·m")
        panels[0].set_ylim(0, 1.15 * summary["max_moment_mnm"].max())
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
        panels[-1].set_xlabel(f"Time ({zone})")
        figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def plot_walls(
    path: Path, moments: Sequence[float], diameters: Sequence[float], steel: Steel
) -> None:
    tried = np.linspace(0.7 * min(diameters), 1.5 * max(diameters), 200)
    with plotting(path, f"Wall for a bending stress of {steel.allowed_mpa:.0f} MPa") as figure:
        axes = figure.subplots()
        for moment in moments:
            walls = [wall_mm(moment, it, steel) for it in tried]
            (line,) = axes.plot(tried, walls, label=f"{moment:g} MN·m")
            asked = [wall_mm(moment, it, steel) for it in diameters]
            axes.plot(diameters, asked, "o", color=line.get_color())
        axes.set(xlabel="Outer diameter (m)", ylabel="Wall (mm)", ylim=(0, None))
        axes.legend()


def _draw_history(axes: Axes, time: np.ndarray, moments: np.ndarray) -> None:
    """A long record is drawn as the range within each short span, which keeps every peak."""
    starts = np.arange(0, len(time), -(-len(time) // _MOST_POINTS))
    low, high = np.fmin.reduceat(moments, starts), np.fmax.reduceat(moments, starts)
    axes.fill_between(time[starts], low, high, color=COLOURS[0], linewidth=0.6)


def _label(case: Case) -> str:
    states = {"wind": case.wind, "tidal": case.tidal}
    text = ", ".join(f"{name} {it.replace('_', ' ')}" for name, it in states.items() if it)
    return f"{case.name}: " * case.name.isdigit() + text
