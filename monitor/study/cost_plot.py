"""A study of cost in one picture: the structures, the cost of energy, and two tornadoes."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from monitor.analysis.plots import COLOURS, plotting
from monitor.study.cost_file import CostStudy
from processors.site.capital import CENTRES

_INK = "#17222b"
_SYSTEMS = {
    "lcoe_tidal_alone": "Tide alone",
    "lcoe_combined": "Tide and wind",
    "lcoe_added_energy": "Added energy",
}


def plot_costs(
    path: Path,
    study: CostStudy,
    summary: pd.DataFrame,
    structures: pd.DataFrame,
    sensitivity: pd.DataFrame,
) -> None:
    figures, unit = summary.set_index("quantity"), f"{study.currency}/MWh"
    central = figures.central.to_dict()
    with plotting(path, "Capital cost only: operating costs are left out", (13, 9)) as figure:
        grid = figure.add_gridspec(2, 1)
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        left, right = top.subplots(1, 2, width_ratios=(3, 2))
        _structures(left, structures.dropna(subset="total"), study.capex_unit)
        _costs_of_energy(right, figures, unit)
        if study.adds_wind:
            left, right = bottom.subplots(1, 2, sharey=True)
            _tornado(left, sensitivity, "change", central["lcoe_change"])
            left.axvline(0, color=_INK, linewidth=0.8, linestyle=":")
            left.set(title="Change in the cost of energy by adding wind", xlabel="%")
            _tornado(right, sensitivity, "lcoe", central["lcoe_combined"])
            right.set(title="Cost of energy with wind", xlabel=unit)
        else:
            right = bottom.subplots()
            _tornado(right, sensitivity, "lcoe", central["lcoe_tidal_alone"])
            right.set(title="Cost of energy, with one input varied", xlabel=unit)
        bottom.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _structures(axes: Axes, table: pd.DataFrame, unit: str) -> None:
    names, below = (
        table.structure.str.replace("_low_current", " in a\nlow current"),
        0 * table.total,
    )
    for centre, colour in zip(CENTRES, COLOURS, strict=True):
        per_mw = table[centre] / table.capacity_mw
        axes.bar(names, per_mw, 0.6, bottom=below, color=colour, label=centre)
        below = below + per_mw
    _whiskers(axes, table.low_per_mw, table.high_per_mw)
    axes.set(title="Capital cost of each structure", ylabel=unit)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def _costs_of_energy(axes: Axes, figures: pd.DataFrame, unit: str) -> None:
    shown = figures.reindex(list(_SYSTEMS)).dropna(subset="central")
    names = [f"{_SYSTEMS[name]}\n{shown.central[name]:.1f}" for name in shown.index]
    axes.bar(names, shown.central, 0.5, color="#9db8cc")
    _whiskers(axes, shown.low, shown.high)
    axes.set(title="Levelised capital cost of energy", ylabel=unit, xlim=(-0.7, len(names) - 0.3))


def _whiskers(axes: Axes, low: pd.Series, high: pd.Series) -> None:
    at, middle, reach = np.arange(len(low)), (low + high) / 2, (high - low).abs() / 2
    axes.errorbar(at, middle, reach, fmt="none", color=_INK, capsize=4, label="low to high")
    axes.grid(axis="x", visible=False)


def _tornado(axes: Axes, table: pd.DataFrame, figure: str, central: float) -> None:
    at = -np.arange(len(table))
    for side, colour in zip(("low", "high"), COLOURS, strict=False):
        reach = table[f"{figure}_at_{side}"] - central
        axes.barh(at, reach, 0.6, left=central, color=colour, label=f"input at its {side} value")
    axes.axvline(central, color=_INK, linewidth=1, label="all central")
    rows = table[["input", "unit", "low", "high"]].itertuples(index=False)
    axes.set_yticks(at, [_label(*it) for it in rows])
    axes.use_sticky_edges = False
    axes.grid(axis="y", visible=False)


def _label(name: str, unit: str, low: float, high: float) -> str:
    if unit == "factor":
        subject = f"wind structures: {name}" if name in CENTRES else name.replace("_", " ")
        return f"{subject}, ±{100 * (high - 1):.3g} %"
    return f"{'life' if name == 'years' else name.replace('_', ' ')}, {low:g} to {high:g} {unit}"
