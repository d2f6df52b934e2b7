"""Plots of a wave calibration's held-out estimates against their reference."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from monitor.analysis.plots import COLOURS, plotting
from processors.samples import Floats
from processors.waves.agreement import NOTABLE_HS_M, Agreement, agreement
from processors.waves.fitting import Trial

_UNITS = {"hs": "m", "tp": "s"}


def plot_trials(path: Path, trials: Sequence[Trial], title: str) -> None:
    """A column for each trial. Rows share their scales, so that trials can be compared by eye."""
    quantities = [it for it in _UNITS if agreement(*trials[0].pairs(it))]
    size = max(4.2 * len(trials), 6.5), 3.1 * (len(quantities) + 1) + 0.5
    with plotting(path, title, size) as figure:
        grid = figure.subplots(
            len(quantities) + 1, len(trials), sharex="row", sharey="row", squeeze=False
        )
        for column, trial in zip(grid.T, trials, strict=True):
            column[0].set_title(f"{trial.method}: {trial.inputs}", fontweight="bold", fontsize=10)
            for axes, quantity in zip(column, quantities, strict=False):
                if found := agreement(*trial.pairs(quantity)):
                    _bland_altman(axes, *trial.pairs(quantity), found, quantity)
            _distributions(column[-1], *trial.pairs("hs"))


def _bland_altman(
    axes: Axes, estimate: Floats, reference: Floats, found: Agreement, quantity: str
) -> None:
    name, unit = quantity.capitalize(), _UNITS[quantity]
    axes.plot((estimate + reference) / 2, estimate - reference, ".", color=COLOURS[0], alpha=0.6)
    axes.axhline(found.bias, color=COLOURS[1], lw=1.2, label=f"bias {found.bias:+.2f} {unit}")
    for side, label in ((1, f"95 % limits ±{found.limits:.2f} {unit}"), (-1, None)):
        axes.axhline(found.bias + side * found.limits, color=COLOURS[1], lw=1, ls="--", label=label)
    where = f", where Hs > {NOTABLE_HS_M:g} m" * (quantity == "tp")
    axes.set(
        xlabel=f"mean of both {name} ({unit}){where}", ylabel=f"{name} less reference ({unit})"
    )
    axes.margins(y=0.2)
    axes.legend(loc="upper center", ncols=2, fontsize=9, frameon=False)


def _distributions(axes: Axes, estimate: Floats, reference: Floats) -> None:
    axes.ecdf(reference, color=COLOURS[4], label="reference")
    axes.ecdf(estimate[np.isfinite(estimate)], color=COLOURS[0], ls="--", label="estimate")
    found = agreement(estimate, reference)
    test = found and f"Kolmogorov-Smirnov\nD = {found.ks_statistic:.3f}, p = {found.ks_p:.2g}"
    axes.set(xlabel="Hs (m)", ylabel="share of windows below")
    axes.legend(loc="lower right", title=test, fontsize=9, frameon=False)
