"""Plots of where damage is done, of life, of rainflow cycles and of what limits cost."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from monitor.analysis.life import Life
from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, plotting
from processors.fatigue.attribution import LONG_CYCLES, Part
from processors.fatigue.matrix import Matrix
from processors.samples import Floats

_TIME_COLOUR = "#b9c2ca"
_MOST_BARS = 16


def plot_damage(
    path: Path, splits: Mapping[tuple[str, str], Mapping[str, list[Part]]], simulated: bool
) -> None:
    """A row of panels for each channel and measure, and a column for each grouping."""
    every = [parts for each in splits.values() for parts in each.values()]
    columns, bars = len(every) // len(splits), min(_MOST_BARS + 1, max(map(len, every)))
    inches = max(8, 4 * columns), 1 + len(splits) * (0.7 + 0.3 * bars)
    with plotting(path, "Where the damage is done", inches, simulated) as figure:
        grid = figure.subplots(len(splits), columns, squeeze=False, sharex=True)
        for row, ((channel, measure), each) in zip(grid, splits.items(), strict=True):
            for axes, (by, parts) in zip(row, each.items(), strict=True):
                _draw_parts(axes, parts)
                axes.set_title(f"{channel}, {measure}, by {by}", loc="left", fontsize=9)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw_parts(axes: Axes, parts: list[Part]) -> None:
    *states, long = parts
    if len(states) > _MOST_BARS:
        states.sort(key=lambda it: -it.damage)
        states, rest = states[: _MOST_BARS - 1], states[_MOST_BARS - 1 :]
        sums = np.sum(
            [(it.hours, it.time_share, it.damage, it.damage_share) for it in rest], axis=0
        )
        states.append(Part(f"{len(rest)} others", *sums))
    at = np.arange(len(states))
    axes.barh(at - 0.2, [it.time_share for it in states], 0.4, color=_TIME_COLOUR, label="time")
    shares = [it.damage_share for it in states]
    drawn = (
        axes.barh(at + 0.2, shares, 0.4, color=COLOURS[0], label="damage"),
        axes.barh(
            len(at), long.damage_share, 0.4, color=COLOURS[1], label="damage of no one state"
        ),
    )
    for bars in drawn:
        axes.bar_label(bars, fmt="{:.1%}", fontsize=8, padding=2)
    axes.set_yticks(range(len(at) + 1), [*(it.state for it in states), LONG_CYCLES])
    axes.set(xlim=(0, 1.15), ylim=(len(at) + 0.6, -0.6))
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(visible=False, axis="y")


def plot_lives(path: Path, lives: Sequence[Life], simulated: bool) -> None:
    design = lives[0].projection.design_years
    inches = 11, max(4.5, 1.5 + 0.5 * len(lives))
    with plotting(path, f"Fatigue life against {design:g} years", inches, simulated) as figure:
        used, projected = figure.subplots(1, 2)
        for at, life in enumerate(lives):
            colour, projection = COLOURS[at % len(COLOURS)], life.projection
            days = np.append(0, np.cumsum(life.history.seconds)) / 86_400
            damage = 100 * np.append(0, np.cumsum(life.history.damage))
            style = ("-", "-.", ":")[at // len(COLOURS) % 3]
            used.plot(days, damage, style, color=colour, label=life.channel)
            projected.plot([projection.low_years, projection.high_years], [at, at], color=colour)
            face = colour if life.has_interval else "white"
            projected.plot(projection.years, at, "o", color=colour, markerfacecolor=face)
        longest = max(it.record_days for it in lives)
        budget = [0, longest], [0, 100 * longest / 365.25 / design]
        used.plot(*budget, "--", color=LIMIT_COLOUR, label="budget")
        used.set(xlabel="Days with data", ylabel="Damage measured (% of life)")
        used.legend()
        projected.axvline(design, ls="--", color=LIMIT_COLOUR)
        projected.set_yticks(range(len(lives)), [it.channel for it in lives])
        projected.set(xscale="log", ylim=(len(lives) - 0.5, -0.5))
        projected.xaxis.set_major_formatter("{x:g}")
        projected.xaxis.set_minor_formatter("")
        low, high = projected.get_xlim()
        projected.set_xlim(min(low, design / 10), max(high, design * 10))
        hollow = "\nHollow: the record supports no interval" * any(
            not it.has_interval for it in lives
        )
        projected.set_xlabel(f"Projected life (years), with its 95 % interval{hollow}")


def plot_matrix(
    path: Path,
    title: str,
    matrix: Matrix,
    damage: Floats,
    labels: tuple[str, str | None, str],
    simulated: bool,
) -> None:
    """`labels` are the ranges' name, the unit, and what the damage is."""
    ranges, unit, measure = labels
    rows = np.rint(matrix.range_low / matrix.range_bin).astype(int)
    columns = np.rint(matrix.mean_low / matrix.mean_bin).astype(int)
    first, last = (columns.min(), columns.max()) if len(columns) else (0, 0)
    range_edges = np.arange(rows.max(initial=0) + 2) * matrix.range_bin
    mean_edges = np.arange(first, last + 2) * matrix.mean_bin
    share = 100 * damage / (damage.sum() or 1)
    panels = (
        ("Cycles", matrix.cycles, LogNorm(0.5, matrix.cycles.max(initial=10)), "viridis"),
        (f"Share of damage, {measure} (%)", share, Normalize(0, share.max(initial=1)), "magma_r"),
    )
    in_unit = f" ({unit})" if unit else ""
    with plotting(path, title, (11, 4.8), simulated) as figure:
        for axes, (label, values, scale, colours) in zip(
            figure.subplots(1, 2), panels, strict=True
        ):
            cells = np.full((len(range_edges) - 1, len(mean_edges) - 1), np.nan)
            cells[rows, columns - first] = values
            mesh = axes.pcolormesh(mean_edges, range_edges, cells, norm=scale, cmap=colours)
            figure.colorbar(mesh, label=label, format="{x:g}").minorticks_off()
            axes.set(xlabel=f"Mean{in_unit}", ylabel=f"{ranges}{in_unit}")


def plot_limit_costs(
    path: Path,
    title: str,
    table: pd.DataFrame,
    unit: str | None,
    present: Sequence[float],
    simulated: bool,
) -> None:
    with plotting(path, title, (10, 6), simulated) as figure:
        alarms, energy = figure.subplots(2, sharex=True)
        alarms.plot(table["limit"], table["alarms"], "o-", color=COLOURS[0], clip_on=False)
        alarms.set(ylabel="Alarms raised", ylim=(0, None))
        alarms.yaxis.set_major_locator(MaxNLocator(integer=True))
        energy.plot(table["limit"], table["lost_mwh"], "o-", color=COLOURS[1], clip_on=False)
        energy.set(xlabel="Limit" + f" ({unit})" * bool(unit), ylim=(0, None))
        energy.set_ylabel("Energy lost (MWh)")
        for limit, lost, share in table[["limit", "lost_mwh", "lost_share"]].dropna().to_numpy():
            energy.annotate(
                f"{share:.1%}", (limit, lost), (5, 5), textcoords="offset points", fontsize=8
            )
        energy.set_title("With its share of the energy generated", loc="right", fontsize=9)
        for limit in present:
            for axes in (alarms, energy):
                axes.axvline(limit, ls="--", color=LIMIT_COLOUR, label="present limit")
        if present:
            alarms.legend(*(it[:1] for it in alarms.get_legend_handles_labels()))
