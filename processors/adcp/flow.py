"""The flow that a rotor meets, from a vertical profile of the current along its axis."""

import numpy as np

from processors.adcp import transform
from processors.adcp.profiles import Layout, Profiles
from processors.samples import Channel, Floats, Mask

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
    vector = level_vectors(profiles)
    bearing = np.radians(flood_bearing_deg)
    return np.where(good, vector @ np.array([np.sin(bearing), np.cos(bearing), 0.0]), np.nan)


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
    edges = np.append(layout.range_m, layout.range_m[-1] + layout.cell_size_m)
    height = np.clip((edges - layout.cell_size_m / 2 - hub_distance_m) / (diameter_m / 2), -1, 1)
    shares = np.diff(np.arcsin(height) + height * np.sqrt(1 - height**2)) / np.pi
    measured = np.isfinite(speed) @ shares
    cubes = np.nan_to_num(speed) ** 3 @ shares
    weighted: Floats = np.cbrt(cubes / np.where(measured >= MIN_ROTOR_SHARE, measured, np.nan))
    return weighted


def trailing_mean(channel: Channel, length: int) -> Floats:
    """The mean over the `length` of time that ends at each sample."""
    totals = np.concatenate([[0.0], np.cumsum(channel.value)])
    first = np.searchsorted(channel.time, channel.time - length, side="right")
    after = np.arange(1, len(channel) + 1)
    mean: Floats = (totals[after] - totals[first]) / (after - first)
    return mean
