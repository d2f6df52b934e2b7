"""The tables of `study yield`. Losses and changes are shares, from 0 to 1."""

from collections.abc import Callable
from typing import get_args

import numpy as np
import pandas as pd

from monitor.cli.output import as_times
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE
from processors.site.production import Output, Production, annual_mwh, loss
from processors.site.turbines import Yaw

_RAMP_MINUTES = (10, 30, 60, 180, 360)
_RAMP_PERCENTILES = (50, 80, 95, 99)
_HS_LIMITS_M = np.arange(1, 6.1, 0.5)
_LOSSES = ("overspeed", "yaw", "wave")
# How a terminal shows each column. A file or a pipe gets them all, unrounded.
FORMATS = (
    dict.fromkeys(("system", "name", "kind", "yaw", "month"), "")
    | dict.fromkeys(("turbines", "minutes"), "d")
    | dict.fromkeys(("capacity_mw", "max_hs_m"), "g")
    | dict.fromkeys(("annual_mwh", "tidal_mwh", "wind_mwh", "east_m", "north_m"), ".0f")
    | dict.fromkeys(("capacity_factor", "std", "time_stopped", "coverage", "max"), ".3f")
    | {f"{it}_loss": ".3f" for it in (*_LOSSES, "wake", "wind_wake")}
    | {f"p{it}": ".3f" for it in _RAMP_PERCENTILES}
)


def summary(production: Production) -> pd.DataFrame:
    losses = dict.fromkeys(("tidal", "tidal_alone"), production.tidal_losses)
    if not production.stops_for_waves and production.array.tidal.turbine.max_hs_m:
        losses["tidal"]["wave"] = np.nan
    if production.wind:
        losses["wind"] = production.wind_losses
    return pd.DataFrame(
        {"system": name, "turbines": it.turbines, "capacity_mw": it.capacity_kw / 1000}
        | _energy(it)
        | {f"{kind}_loss": losses.get(name, {}).get(kind, np.nan) for kind in _LOSSES}
        | {"std": it.spread, "hours": production.hours}
        | {"energy_mwh": it.mean_kw * production.hours / 1000}
        for name, it in production.outputs.items()
    )


def turbines(production: Production) -> pd.DataFrame:
    """Energies are for a year."""
    layout = production.array.layout
    table = {"name": layout.names, "kind": layout.kinds}
    columns: dict[str, object] = {
        "east_m": layout.east_m.round(3) + 0,
        "north_m": layout.north_m.round(3) + 0,
    }
    for energy, wakes, output, has in (
        ("tidal_mwh", "wake_loss", production.tidal, layout.rotors > 0),
        ("wind_mwh", "wind_wake_loss", production.wind, layout.has_wind),
    ):
        if output:
            columns[energy] = np.where(has, list(map(annual_mwh, output.means)), np.nan)
            columns[wakes] = list(map(loss, output.means.tolist(), output.unwaked.tolist()))
    return pd.DataFrame(table | columns)


def yaw(production: Production) -> pd.DataFrame:
    tried = {it: production.with_yaw(it) for it in get_args(Yaw)}
    return pd.DataFrame(
        {"yaw": name} | _energy(it.tidal) | {"yaw_loss": it.tidal_losses["yaw"]}
        for name, it in tried.items()
    )


def hs(production: Production) -> pd.DataFrame:
    """The last row has no limit."""
    if not has_waves(production):
        raise InputError("--show hs needs a record of Hs; give one as --weather")
    own, free = production.array.tidal.turbine.max_hs_m, production.with_hs_limit(np.inf)[0]
    rows = []
    for limit in np.unique([*_HS_LIMITS_M, own or np.inf, np.inf]).tolist():
        mean_kw, stopped = production.with_hs_limit(limit)
        rows.append(
            {"max_hs_m": limit if limit < np.inf else np.nan, "annual_mwh": annual_mwh(mean_kw)}
            | {"capacity_factor": mean_kw / production.tidal.capacity_kw}
            | {"wave_loss": loss(mean_kw, free), "time_stopped": stopped}
        )
    return pd.DataFrame(rows)


def ramps(production: Production) -> pd.DataFrame:
    rows = [
        {"system": name, "minutes": minutes}
        | {f"p{it}": np.percentile(changes, it) for it in _RAMP_PERCENTILES}
        | {"max": changes.max()}
        for name, output in production.systems.items()
        for minutes in _RAMP_MINUTES
        if len(changes := changes_over(production, output, minutes * MINUTE))
    ]
    percentiles = (f"p{it}" for it in _RAMP_PERCENTILES)
    return pd.DataFrame(rows, columns=["system", "minutes", *percentiles, "max"])


def months(production: Production) -> pd.DataFrame:
    """The energy of the known steps alone."""
    conditions, hours = production.conditions, production.conditions.step / HOUR
    month = conditions.time.astype("datetime64[ns]").astype("datetime64[M]")
    labels, place = np.unique(month, return_inverse=True)
    whole = ((labels + 1).astype("datetime64[h]") - labels.astype("datetime64[h]")).astype(int)
    known = np.bincount(place, production.known) * hours
    table = pd.DataFrame({"month": labels.astype(str), "coverage": known / whole})
    for name, output in (("tidal", production.tidal), ("wind", production.wind)):
        if output:
            energy = np.bincount(place, np.nan_to_num(output.power)) * hours / 1000
            table[f"{name}_mwh"] = np.where(known > 0, energy, np.nan)
    return table


def series(production: Production) -> pd.DataFrame:
    conditions = production.conditions
    columns = {"speed_m_s": conditions.speed, "heading_deg": conditions.heading_deg}
    for name, heading in (("hs", "hs_m"), ("wind", "wind_m_s")):
        if name in conditions.weather:
            columns[heading] = conditions.weather[name]
    columns |= {f"{name}_kw": it.power for name, it in production.systems.items()}
    return pd.DataFrame(
        {"time": as_times(conditions.time)} | {n: it.round(3) for n, it in columns.items()}
    )


TABLES: dict[str, Callable[[Production], pd.DataFrame]] = {
    it.__name__: it for it in (summary, turbines, yaw, hs, ramps, months, series)
}


def has_waves(production: Production) -> bool:
    conditions = production.conditions
    return "hs" in conditions.weather and bool((production.known & conditions.known("hs")).any())


def changes_over(production: Production, output: Output, interval: int) -> np.ndarray:
    """None over less than a record's own step, where they would be made up."""
    steps, rest = divmod(interval, production.conditions.step)
    return np.empty(0) if rest or interval < 0.95 * output.record_step else output.changes(steps)


def _energy(output: Output) -> dict[str, float]:
    return {it: getattr(output, it) for it in ("annual_mwh", "capacity_factor", "wake_loss")}
