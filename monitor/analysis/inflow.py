"""Turbulence intensity and shear, window by window, and their medians by tide."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.analysis.pings import Pings
from monitor.analysis.windows import Columns, StoredWindows
from processors.adcp.inflow import INFLOW, INTENSITIES, Placing, measure_inflow, vertical_profile
from processors.adcp.quality import reported_mounting
from processors.errors import InputError
from processors.samples import Floats

_NO_PROFILE = "have no four-beam profile that looks up or down"


def stored_inflow(windows: StoredWindows) -> dict[str, Columns]:
    """By instrument: the columns of `INFLOW` and `time`, for the windows that have a record."""
    found = {}
    for name in windows.tag_values(INFLOW):
        columns = windows.read(INFLOW, instrument=name) | {"time": windows.starts}
        if (recorded := columns["recorded"]).any():
            found[name] = {key: columns[key][recorded] for key in ("time", *INFLOW.columns)}
    return found


def recorded_inflow(pings: Pings, placing: Placing) -> Columns:
    """The same columns, from raw pings."""
    records: list[dict[str, Any]] = []
    for start, decoded, results in pings.checked():
        if not (found := vertical_profile(decoded, results)):
            pings.left_out[_NO_PROFILE] += 1
            continue
        bed_m = placing.bed_distance_m
        if bed_m is None:
            bed_m = pings.settings.bed_distance_m(found[0])
        elif reported_mounting(found[0]) == "down" and bed_m <= placing.hub_distance_m:
            raise InputError(
                f"--bed-distance must be beyond the hub, since {pings.name} looks down"
            )
        placed = replace(placing, bed_distance_m=bed_m)
        records.append({"time": start} | measure_inflow(*found, placed))
    if not records:
        raise InputError(f"{pings.name}: its pings {_NO_PROFILE}; see `tidemon adcp horizontal`")
    return {"time": np.array([it["time"] for it in records])} | {
        name: np.array([it.get(name) or "" for it in records], object)
        if kind is str
        else np.array([it.get(name) for it in records], np.float64)
        for name, kind in INFLOW.columns.items()
    }


def medians(columns: Columns) -> Iterator[dict[str, Any]]:
    """For each tide and position: over windows of half coverage or more, and good fits only."""
    running = np.isfinite(columns["ti_raw"]) & (columns["coverage"] >= 0.5)
    good_shear = np.where(columns["shear_quality"] == "good", columns["shear"], np.nan)
    for tide, position in sorted(
        {*zip(columns["tide"][running], columns["position"][running], strict=True)}
    ):
        chosen = running & (columns["tide"] == tide) & (columns["position"] == position)
        yield (
            {"tide": tide, "position": position, "windows": int(chosen.sum())}
            | {"speed": _median(np.abs(columns["speed"][chosen]))}
            | {name: _median(columns[name][chosen]) for name in INTENSITIES}
            | {"shear": _median(good_shear[chosen])}
            | {"good_fits": int(np.isfinite(good_shear[chosen]).sum())}
        )


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
