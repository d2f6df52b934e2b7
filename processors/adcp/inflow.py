"""Turbulence intensity and shear in one window, from an instrument that looks up or down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from processors.adcp import flow, transform, turbulence
from processors.adcp.profiles import Profiles
from processors.adcp.quality import Quality, reported_mounting
from processors.adcp.shear import power_law
from processors.adcp.summary import valid_mean
from processors.event_time import SECOND, WINDOW, floor_time
from processors.records import Series
from processors.samples import Floats, seconds_with_data

INTENSITIES = ("ti", "ti_denoised", "ti_raw")
INFLOW = Series(
    "inflow",
    ("instrument",),
    {"tide": str, "position": str, "speed": float}
    | dict.fromkeys((*INTENSITIES, "noise_std", "wave_std"), float)
    | dict.fromkeys(("shear", "shear_r2", "shear_misfit"), float)
    | {"shear_quality": str, "shear_cells": int, "pings": int, "coverage": float, "note": str},
)
# Both figures divide by the speed, and the tide is turning.
SLACK_M_S = 0.5
LEAST_PINGS = 20
# Where most pings fail, those that pass are no fair sample.
LEAST_PASSED = 0.5
LEAST_CELLS = 5
MOST_MISFIT = 0.02
# A current over 60 degrees off the flood's axis is neither flood nor ebb.
_LEAST_ALONG = 0.5
# The echo test can miss the bed by a cell or two, and the tide moves it.
_MOST_PAST_THE_BED_M = 5.0
ACROSS = "the current runs across the flood's bearing"
WRONG_BED = "the bed cannot be at that distance"
NO_CELL = "no cell at the hub's distance"
FAILED = "most pings failed at the hub"
NO_BED = "no distance to the bed"


@dataclass(frozen=True)
class Placing:
    """Distances in metres, vertically from the transducer. None is not known."""

    hub_distance_m: float
    # Shear is fitted across the rotor, or without one to every cell that passes.
    rotor_diameter_m: float | None = None
    bed_distance_m: float | None = None
    flood_bearing_deg: float | None = None
    upstream_on: str | None = None


def vertical_profile(
    decoded: Sequence[Profiles], results: Sequence[Quality]
) -> tuple[Profiles, Quality] | None:
    """The set-up with most pings, of those that give a current profile."""
    for profiles, result in zip(decoded, results, strict=True):
        if transform.has_vectors(profiles.layout) and reported_mounting(profiles) != "horizontal":
            return profiles, result
    return None


def measure_inflow(profiles: Profiles, result: Quality, placing: Placing) -> dict[str, Any]:
    """The columns of `INFLOW` for ten minutes of pings. `note` says why any is left out.

    Speeds are along the mean current at the hub, and relative to the instrument.
    """
    hub = flow.hub_cell(profiles.layout, placing.hub_distance_m)
    if hub is None:
        return {"pings": 0, "coverage": 0.0, "note": NO_CELL}
    good = result.good_vectors
    pings = int(good[:, hub].sum())
    end = floor_time(int(profiles.time[0]), WINDOW) + WINDOW
    seconds = seconds_with_data(np.unique(profiles.time), end) * pings / len(good)
    record: dict[str, Any] = {"pings": pings, "coverage": min(1.0, seconds * SECOND / WINDOW)}
    if pings < LEAST_PASSED * len(good):
        return record | {"note": FAILED}
    if pings < LEAST_PINGS or not seconds:
        return record | {"note": f"under {LEAST_PINGS} pings"}

    level = np.where(good[..., None], flow.level_vectors(profiles)[..., :2], np.nan)
    mean = valid_mean(level[:, hub], 0)
    record |= _stream(mean, placing)
    if (speed := math.hypot(*mean)) < SLACK_M_S:
        return record | {"note": "slack"}
    along = level @ (mean / speed)
    is_short = seconds < turbulence.LEAST_SECONDS
    intensity, shear = (
        _intensity(profiles, along, hub, is_short),
        _shear(profiles, along, hub, placing),
    )
    if is_short and shear.get("shear_quality") == "good":
        shear["shear_quality"] = "short"
    notes = filter(None, (it.get("note") for it in (record, intensity, shear)))
    return record | intensity | shear | {"note": "; ".join(notes) or None}


def _stream(mean: Floats, placing: Placing) -> dict[str, Any]:
    speed = math.hypot(*mean)
    if placing.flood_bearing_deg is None:
        return {"speed": speed}
    bearing = math.radians(placing.flood_bearing_deg)
    along = mean @ [math.sin(bearing), math.cos(bearing)]
    tide = "flood" if along >= 0 else "ebb"
    signed = speed if tide == "flood" else -speed
    if speed < SLACK_M_S:
        return {"speed": signed, "tide": "slack"}
    if abs(along) < _LEAST_ALONG * speed:
        return {"note": ACROSS}
    position = "upstream" if placing.upstream_on in (tide, "both") else "wake"
    return {"speed": signed, "tide": tide, "position": position if placing.upstream_on else None}


def _intensity(profiles: Profiles, along: Floats, hub: int, is_short: bool) -> dict[str, Any]:
    at_hub = along[:, hub]
    error = np.where(np.isfinite(at_hub), transform.error_as_horizontal(profiles)[:, hub], np.nan)
    noise = turbulence.doppler_noise(along[:, max(hub - 1, 0) : hub + 2], error)
    parts = turbulence.fluctuation((profiles.time - profiles.time[0]) / SECOND, at_hub, noise)
    speed = float(np.nanmean(at_hub))
    record: dict[str, Any] = {"ti_raw": parts.raw / speed, "noise_std": noise}
    if is_short:
        return record | {"note": f"under {turbulence.LEAST_SECONDS / 60:g} minutes of pings"}
    record |= {
        "ti_denoised": parts.denoised / speed,
        "ti": parts.turbulence / speed,
        "wave_std": parts.waves,
    }
    if math.isnan(noise):
        record["note"] = "the noise is unknown"
    elif math.isnan(parts.waves) and math.isfinite(parts.denoised):
        record["note"] = "pings too slow to take waves out"
    elif math.isnan(parts.turbulence):
        record["note"] = "noise hides the turbulence"
    return record


def _shear(profiles: Profiles, along: Floats, hub: int, placing: Placing) -> dict[str, Any]:
    if placing.bed_distance_m is None:
        return {"note": NO_BED}
    distance = profiles.layout.range_m
    upwards = 1 if reported_mounting(profiles) == "up" else -1
    height = placing.bed_distance_m + upwards * distance
    # Against the hub ping by ping, or a cell that failed in a gust would look slow.
    excess = along - along[:, hub, None]
    speed = np.nanmean(along[:, hub]) + valid_mean(excess, 0)
    passed = np.isfinite(excess).sum(axis=0) >= LEAST_PASSED * np.isfinite(along[:, hub]).sum()
    radius = (placing.rotor_diameter_m or math.inf) / 2
    lowest_tip = placing.bed_distance_m + upwards * placing.hub_distance_m - radius
    if -math.inf < lowest_tip < 0 or (passed & (height < -_MOST_PAST_THE_BED_M)).any():
        return {"note": WRONG_BED}
    used = passed & (height > 0) & (np.abs(distance - placing.hub_distance_m) <= radius)
    if used.sum() < LEAST_CELLS or np.ptp(distance[used]) < (placing.rotor_diameter_m or 0) / 2:
        return {"note": "too few cells for shear"}
    if speed[used].min() <= 0:
        return {"note": "the current reverses with depth"}
    fit = power_law(height[used], speed[used])
    return {
        "shear": fit.exponent,
        "shear_r2": fit.r2,
        "shear_misfit": fit.misfit,
        "shear_quality": "good" if fit.misfit <= MOST_MISFIT else "poor",
        "shear_cells": int(used.sum()),
    }
