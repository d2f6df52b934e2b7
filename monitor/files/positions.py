"""A position log: where a turbine lay, which way it faced, and which way the tide ran."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.files.lookup import FLOW_NAMES, Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from monitor.files.time_columns import NoTimeColumnError
from processors.errors import InputError
from processors.placement.track import Origin, Track
from processors.samples import Floats

_NAMES = {
    "latitude": ("latitude", "lat", "gps_latitude", "gps_lat"),
    "longitude": ("longitude", "lon", "long", "lng", "gps_longitude", "gps_lon"),
    "east": ("east", "easting", "x"),
    "north": ("north", "northing", "y"),
    "heading": ("heading", "hdg", "true_heading", "heading_true", "gps_heading", "hdt"),
}
# In a GPS log, a bare speed is the vessel's own.
_FLOW_NAMES = [it for it in FLOW_NAMES if it not in ("speed", "velocity", "u")]


@dataclass(frozen=True)
class PositionLog:
    """Without `has_speed` the flow is 1 or -1. Without `has_times` the times count rows."""

    track: Track
    origin: Origin | None
    has_speed: bool
    has_times: bool


def read_positions(path: Path, options: ReadOptions, heading_deg: float | None) -> PositionLog:
    """The rows that have a fix, a heading and a tide. `heading_deg` stands in for a column."""
    table, has_times = read_table(path, options), True
    try:
        lookup = Lookup(Recording.of(table))
    except NoTimeColumnError:
        lookup, has_times = Lookup(as_rows(table)), False
        table.notice("has no times, so each row is used as it stands; see --time and --rate")
    lookup.check_options([*_NAMES, "flow", "tide"])
    east, north, origin = read_position(lookup)
    heading = _heading(lookup) if heading_deg is None else np.full(len(east), heading_deg)
    label = lookup.find(_FLOW_NAMES)
    flow = lookup.signed(lookup.speed("flow", label)) if label else lookup.tide_signs()
    if flow is None:
        raise InputError(
            f"{path}: nothing tells flood from ebb; name a signed speed with --map flow=COLUMN, or "
            "a column of those words with --map tide=COLUMN"
        )
    whole = np.isfinite(east + north + heading + flow)
    if not whole.any():
        raise InputError(
            f"{path}: no row has a position, a heading and a flow; give all in one row"
        )
    if lacking := np.count_nonzero(~whole):
        table.notice(f"left out {lacking:,} rows that lack a fix, a heading or a flow")
    track = Track(lookup.recording.time, east, north, heading, flow).where(whole)
    return PositionLog(track, origin, bool(label), has_times)


def read_position(lookup: Lookup) -> tuple[Floats, Floats, Origin | None]:
    path, mapped = lookup.table.path, lookup.table.options.columns
    if "east" in mapped or not lookup.find(_NAMES["latitude"]):
        if not lookup.find(_NAMES["east"]):
            raise InputError(
                f"{path}: needs latitude and longitude, or east and north in metres; name them "
                "with --map, as in --map latitude=COLUMN"
            )
        east, north = (lookup.numbers(it, lookup.need(_NAMES[it]), "m") for it in ("east", "north"))
        return east, north, None
    latitude, longitude = _degrees(lookup, "latitude", 90), _degrees(lookup, "longitude", 360)
    # Receivers write zeros while they have no fix.
    fixed = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    if not fixed.any():
        raise InputError(f"{path}: has no fix; check its latitude and longitude")
    middle = (float(np.quantile(it[fixed], 0.5, method="lower")) for it in (latitude, longitude))
    origin = Origin(*middle)
    return *origin.to_metres(np.where(fixed, latitude, np.nan), longitude), origin


def _degrees(lookup: Lookup, name: str, most: float) -> Floats:
    label = lookup.need(_NAMES[name])
    unit = lookup.recording.unit(name, label) or ""
    degrees = lookup.numbers(name, label, "deg" if unit == "rad" else None)
    if re.search(r"(?i)(^|[ _°]|deg(rees)?)(w|s|west|south)$", unit):
        lookup.table.notice(f"column '{label}' counts west or south, and its sign is changed")
        degrees = -degrees
    # A few such are bad fixes, which are rejected later.
    if np.count_nonzero(wrong := np.abs(degrees) > most) > np.isfinite(degrees).sum() / 2:
        lookup.refuse(label, wrong, f"is no {name}; give decimal degrees, not NMEA's ddmm.mm")
    return degrees


def _heading(lookup: Lookup) -> Floats:
    table = lookup.table
    if not (label := lookup.find(_NAMES["heading"])):
        raise InputError(
            f"{table.path}: has no heading; name it with --map heading=COLUMN, or give a fixed "
            "one with --heading"
        )
    unit = lookup.recording.unit("heading", label, "deg") or ""
    is_convention = re.match(r"(?i)deg|°|true|mag|[TM]$", unit)
    degrees = lookup.numbers("heading", label, None if is_convention else "deg")
    if not unit and 0 < np.nanmax(np.abs(degrees), initial=0) <= 2 * np.pi + 0.01:
        raise InputError(
            f"{table.path}: column '{label}' never passes 6.3, so it could be radians or degrees; "
            "give --unit heading=rad or --unit heading=deg"
        )
    if re.search(r"(?i)mag|\bM$", f"{label} {unit}"):
        table.notice(f"column '{label}' is magnetic; give the declination as --heading-offset")
    # AIS, for one, writes 511 when it has no heading.
    return np.where(np.abs(degrees) <= 360.5, degrees, np.nan)
