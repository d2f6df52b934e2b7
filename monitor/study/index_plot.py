"""What each site's index is made of and, from records, its seasons and lags."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from monitor.analysis.plots import COLOURS, plotting
from processors.event_time import DAY
from processors.site.resource import Resource

_TERMS = {
    "wave_mean": ("Wave power", "#1f5a85"),
    "wave_std": ("Steady waves", "#8fb4d0"),
    "wind_mean": ("Wind power", "#c77700"),
    "wind_std": ("Steady wind", "#ecc489"),
    "correlation": ("Low correlation", "#3b8a6a"),
}
_MOST_BARS = 30


def plot_index(
    path: Path,
    terms: pd.DataFrame,
    sites: Mapping[str, Resource],
    longest_lag: int,
    simulated: bool,
) -> None:
    """`terms` is best first. `sites` is empty if the figures came from a table."""
    heights = [1.3 + 0.25 * min(len(terms), _MOST_BARS)] * (len(terms) > 1 or not sites)
    layout = [["index"] * 3] * len(heights) + [["wave", "wind", "lag"]] * bool(sites)
    heights += [3.4] * bool(sites)
    title = f"Co-location index, relative to these {len(terms)} sites"
    title = title if len(terms) > 1 else "One site, which has no co-location index"
    with plotting(path, title, (10, sum(heights) + 0.5), simulated) as figure:
        axes = figure.subplot_mosaic(layout, height_ratios=heights)  # type: ignore[arg-type]
        if "index" in axes:
            _bars(axes["index"], terms)
        if sites:
            best = {name: sites[name] for name in terms["site"][: len(COLOURS)]}
            _records(axes, best, longest_lag)
            heading = f"The best {len(best)}" if len(best) < len(sites) else None
            lines = axes["wave"].get_lines()
            names = list(map(_short, best))
            figure.legend(lines, names, loc="outside lower center", ncols=3, title=heading)


def _short(name: str) -> str:
    return name[-40:]


def _bars(axes: Axes, terms: pd.DataFrame) -> None:
    shown = terms[:_MOST_BARS]
    rows, left = np.arange(len(shown)), np.zeros(len(shown))
    for name, (label, colour) in _TERMS.items():
        widths = shown[f"{name}_term"].fillna(0).to_numpy()
        axes.barh(rows, widths, left=left, color=colour, label=label)
        left = left + widths
    for row, clf in enumerate(shown["clf"].dropna()):
        axes.text(clf + 0.008, row, f"{clf:.3f}", va="center", fontsize=9)
    axes.set_yticks(rows, list(map(_short, shown["site"])))
    label = f"The best {len(shown)} sites" if len(shown) < len(terms) else "Site"
    axes.set(xlim=(0, 1.07), ylim=(len(shown) - 0.4, -0.6), xlabel="Index", ylabel=label)
    axes.grid(False, axis="y")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(_TERMS))


def _records(axes: Mapping[str, Axes], sites: Mapping[str, Resource], longest_lag: int) -> None:
    for colour, site in zip(COLOURS, sites.values(), strict=False):
        powers = pd.DataFrame({"wave": site.wave, "wind": site.wind})
        months = powers.groupby(site.months)
        monthly = months.mean().where(months.count() * site.step >= DAY).reindex(range(12))
        for name in powers:
            axes[str(name)].plot(monthly[name], "o-", color=colour, markersize=3)
        axes["lag"].plot(*site.correlations(longest_lag), color=colour)
    for name, unit in (("wave", "kW/m"), ("wind", "kW/m²")):
        axes[name].set_xticks(range(12), list("JFMAMJJASOND"))
        axes[name].set(xlabel="Month", ylabel=f"Mean {name} power ({unit})", ylim=(0, None))
    axes["lag"].axvline(0, color="grey", linewidth=0.8)
    axes["lag"].set(xlabel="Lag of waves after wind (h)", ylabel="Correlation of the powers")
