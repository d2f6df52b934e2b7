"""An array's power, its losses and its ramps, on one sheet."""

from pathlib import Path

import matplotlib.dates as dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from monitor.analysis.plots import COLOURS, LIMIT_COLOUR, plotting
from monitor.study import yield_tables
from processors.event_time import DAY, HOUR
from processors.site.production import Production, annual_mwh

_COLOURS = {"tidal": COLOURS[0], "wind": COLOURS[1], "combined": COLOURS[2]}
_SHOWN = 15 * DAY
_RAMP = HOUR


def plot_yield(path: Path, production: Production, simulated: bool) -> None:
    with plotting(path, "Array yield", (12, 7.5), simulated) as figure:
        grid = figure.add_gridspec(2)
        upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        _power(upper.subplots(), production)
        panels = [_losses, *[_hs] * yield_tables.has_waves(production), _ramps]
        for axes, draw in zip(lower.subplots(1, len(panels)), panels, strict=True):
            draw(axes, production)


def _power(axes: Axes, production: Production) -> None:
    conditions, steps = production.conditions, _SHOWN // production.conditions.step
    counted = np.r_[0, np.cumsum(production.known)]
    first = int((counted[steps:] - counted[:-steps]).argmax()) if len(conditions) > steps else 0
    shown = slice(first, first + steps)
    time, under = conditions.time[shown].astype("datetime64[ns]"), np.zeros(1)
    for name, output in (("wind", production.wind), ("tidal", production.tidal)):
        if output:
            over = under + output.power[shown] / 1000
            axes.fill_between(time, under, over, color=_COLOURS[name], linewidth=0, label=name)
            under = over
    if not production.known[shown].all():
        gap, across = ~production.known[shown], axes.get_xaxis_transform()
        axes.fill_between(time, 0, 1, gap, color="#d5dbe0", transform=across, label="no record")
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set(
        title="Power over part of the record, stacked", ylabel="MW", xlabel="UTC", ylim=(0, None)
    )
    axes.margins(x=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def _losses(axes: Axes, production: Production) -> None:
    """Each bar is what is left after the loss that it names."""
    tidal, left = production.tidal, dict(production.tidal_stages)
    if not production.stops_for_waves:
        del left["wave"]
    names = {"free": "lone rotors", "overspeed": "overspeed", "yaw": "yaw", "wave": "waves"}
    labels = [("after " * (it != "free")) + names[it] for it in left] + ["after wakes"]
    energy = [annual_mwh(it * tidal.turbines) / 1000 for it in left.values()]
    energy.append(tidal.annual_mwh / 1000)
    bars = axes.barh(labels, energy, color=[COLOURS[4]] * len(left) + [_COLOURS["tidal"]])
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.set(title="Tidal energy", xlabel="GWh a year", xlim=(0, 1.18 * max(energy) or 1))
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def _hs(axes: Axes, production: Production) -> None:
    table = yield_tables.hs(production).iloc[:-1]
    axes.plot(table.max_hs_m, table.wave_loss, "o-", color=_COLOURS["tidal"])
    if own := production.array.tidal.turbine.max_hs_m:
        axes.axvline(own, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label="max_hs_m")
        axes.legend()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title="Tidal energy lost to waves", xlabel="Hs limit (m)", ylim=(0, None))


def _ramps(axes: Axes, production: Production) -> None:
    systems = production.systems
    hours = max(1, *(round(it.record_step / _RAMP) for it in systems.values()))
    exceeded = np.geomspace(0.001, 1, 100)
    for name, output in systems.items():
        if len(changes := yield_tables.changes_over(production, output, hours * _RAMP)):
            axes.plot(
                np.quantile(changes, 1 - exceeded), exceeded, color=_COLOURS[name], label=name
            )
    axes.set(title=f"Change of power in {hours} h", xlabel="share of the system's capacity")
    axes.set(ylabel="exceeded this often", yscale="log", ylim=(0.001, 1), xlim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    if axes.lines:
        axes.legend()
