"""The flow that a rotor meets, from a vertical profile of the current along its axis."""

from functools import lru_cache

import numpy as np

from processors.adcp import transform
from processors.adcp.compiling import kernel
from processors.adcp.profiles import Layout, Profiles
from processors.samples import Floats, Mask, Times

# With less of the rotor measured than this, the average would lean towards the part that is.
MIN_ROTOR_SHARE = 0.9


def level_vectors(profiles: Profiles) -> Floats:
    """In the frame that a flood bearing is given in, as (pings, bins, 3)."""
    in_earth_frame = profiles.layout.coordinates == "earth"
    return transform.to_earth(profiles) if in_earth_frame else transform.to_level(profiles)


def axial_speed(profiles: Profiles, good: Mask, flood_bearing_deg: float) -> Floats:
    """Speed along the flood as (pings, bins), relative to the instrument, NaN where not `good`.

    The bearing is where the flood flows to, clockwise from the heading mark seen from above, or
    from north if the instrument records earth coordinates.
    """
    return np.where(good, level_vectors(profiles) @ _towards(flood_bearing_deg), np.nan)


@lru_cache(maxsize=256)
def _towards(bearing_deg: float) -> Floats:
    bearing = np.radians(bearing_deg)
    return np.array([np.sin(bearing), np.cos(bearing), 0.0])


@lru_cache(maxsize=256)
def hub_cell(layout: Layout, hub_distance_m: float) -> int | None:
    offset = np.abs(layout.range_m - hub_distance_m)
    return int(offset.argmin()) if offset.min() <= layout.cell_size_m / 2 + 1e-9 else None


def hub_speed(speed: Floats, layout: Layout, hub_distance_m: float) -> Floats:
    """The speed in the cell that holds the hub's height, or NaN if none does."""
    cell = hub_cell(layout, hub_distance_m)
    return np.full(len(speed), np.nan) if cell is None else speed[:, cell]


def power_weighted_speed(
    speed: Floats, layout: Layout, hub_distance_m: float, diameter_m: float
) -> Floats:
    """(Σ U³ₖ Aₖ / A)^⅓ for each ping, Aₖ being the strip of the rotor disc in cell k."""
    shares, known = _disc_shares(layout, hub_distance_m, diameter_m), np.isfinite(speed)
    measured = known @ shares
    measured[measured < MIN_ROTOR_SHARE] = np.nan
    # The power of a negative number is slow, so cells beyond the disc are spared it.
    cubes = np.power(speed, 3, out=np.zeros(speed.shape), where=known & (shares > 0))
    weighted: Floats = np.cbrt(cubes @ shares / measured)
    return weighted


@lru_cache(maxsize=256)
def _disc_shares(layout: Layout, hub_distance_m: float, diameter_m: float) -> Floats:
    edges = np.append(layout.range_m, layout.range_m[-1] + layout.cell_size_m)
    height = np.clip((edges - layout.cell_size_m / 2 - hub_distance_m) / (diameter_m / 2), -1, 1)
    shares: Floats = np.diff(np.arcsin(height) + height * np.sqrt(1 - height**2)) / np.pi
    return shares


@kernel
def place_upstream(
    time: Times, speed: Floats, length: int, on_flood: bool, on_ebb: bool, slots: Times, row: Floats
) -> None:
    """Put each speed in the first of the rising `slots` that has its time, if the tide is right.

    It is the flood if the mean over the `length` of time that ends at the sample is not negative.
    """
    first = slot = 0
    total = total_before = 0.0
    for at in range(len(time)):
        total += speed[at]
        while first < at and time[first] <= time[at] - length:
            total_before += speed[first]
            first += 1
        while slot < len(slots) and slots[slot] < time[at]:
            slot += 1
        is_upstream = on_flood if total >= total_before else on_ebb
        if is_upstream and slot < len(slots) and slots[slot] == time[at]:
            row[slot] = speed[at]
