"""From a position log to the valid area of each orientation, tide and side."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from monitor.files.positions import PositionLog
from processors.errors import InputError
from processors.event_time import DAY
from processors.placement.areas import Box, Placement, adjacent, in_line, place
from processors.placement.track import Origin, Track, far_fixes, jumps

log = logging.getLogger(__name__)

_CAMPAIGN_DAYS = 30
_MANY_REJECTED = 0.05
_NOTABLE_SHIFT_M = 2.0


@dataclass(frozen=True)
class Layout:
    """`faces` is the tide that meets the bow: flood, ebb, or both for a hull that turns."""

    diameter: float
    span: float | None
    faces: str
    rotor_ahead: float
    rotor_starboard: float
    heading_offset: float


@dataclass(frozen=True)
class Zone:
    """`found` is None for a tide that the log lacks."""

    orientation: str
    tide: str
    side: str
    box: Box
    track: Track
    found: Placement | None


def screened(track: Track, farthest_m: float, has_times: bool) -> Track:
    """Without its outliers, which are told of."""
    count, far = len(track), far_fixes(track, farthest_m)
    if 2 * np.count_nonzero(far) >= count:
        raise InputError(
            f"half of the fixes are over {farthest_m:g} m from the median position; check their "
            "unit, give one berth's log, or raise --max-excursion"
        )
    track = track.where(~far)
    jumped, swung = jumps(track) if has_times else (np.zeros(len(track), bool),) * 2
    reasons = {
        f"over {farthest_m:g} m from the median position": far,
        "that jump in position": jumped,
        "that jump in heading": swung & ~jumped,
    }
    track = track.where(~(jumped | swung))
    if told := [f"{it.sum():,} {why}" for why, it in reasons.items() if it.any()]:
        log.warning(f"Rejected {count - len(track):,} of {count:,} fixes: {', '.join(told)}.")
    if count - len(track) > _MANY_REJECTED * count:
        log.warning(
            "That is many. If the moves are real the areas are too large; see --keep-outliers."
        )
    return track


def poses(
    positions: PositionLog, layout: Layout, length: int | None, flows: tuple[float, float]
) -> dict[str, Track]:
    """The rotors' poses on each tide, as means over `length`, within that range of speeds."""
    track = positions.track
    if positions.has_times:
        days = len(np.unique(track.time // (DAY // 24))) / 24
        if days < _CAMPAIGN_DAYS - 0.5:
            log.warning(
                "The log covers %.1f days; over %d the areas may be smaller.", days, _CAMPAIGN_DAYS
            )
    if len(track) > 1 and not (np.ptp(track.east) or np.ptp(track.north)):
        log.warning("The position never changes. If the receiver froze, the areas are too large.")
    track = replace(track, heading=track.heading + layout.heading_offset)
    track = track.moved(layout.rotor_ahead, layout.rotor_starboard)
    if length and positions.has_times:
        track = track.averaged(length)
    if not positions.has_speed:
        log.warning("The log has no flow speed, so all of each tide counts, however slow.")
    # With words for a flow, a mean short of one is a window in which the tide turned.
    least, most = flows if positions.has_speed else (1.0, 1.0)
    running = (np.abs(track.flow) >= least) & (np.abs(track.flow) <= most)
    tides = {
        "flood": track.where(running & (track.flow > 0)),
        "ebb": track.where(running & (track.flow < 0)),
    }
    if not any(map(len, tides.values())):
        raise InputError(
            f"no position has a flow of {least:g} m/s or more; see --min-flow and --max-flow"
        )
    if all(map(len, tides.values())):
        _check_facing(tides["flood"], tides["ebb"], layout.faces)
    elif positions.has_speed and (track.flow >= 0).all():
        log.warning("No flow is negative, so all is taken as flood; see --map tide=COLUMN.")
    return tides


def zones(tides: dict[str, Track], layout: Layout) -> Iterator[Zone]:
    def zone(orientation: str, tide: str, side: str, box: Box, track: Track) -> Zone:
        return Zone(orientation, tide, side, box, track, place(track, box) if len(track) else None)

    for tide, track in tides.items():
        yield zone("A", tide, "", in_line(layout.diameter, layout.faces in (tide, "both")), track)
    flood, ebb = tides.values()
    if len(flood) and len(ebb):
        # A hull that turns has its sides named as on the flood.
        ebb = replace(ebb, heading=ebb.heading + 180 * (layout.faces == "both"))
        parts = zip(vars(flood).values(), vars(ebb).values(), strict=True)
        tides = tides | {"both": Track(*map(np.concatenate, parts))}
    for tide, track in tides.items():
        for side in ("port", "starboard"):
            box = adjacent(layout.diameter, side == "starboard", layout.span)
            yield zone("B", tide, side, box, track)


def zone_row(zone: Zone, origin: Origin | None) -> dict[str, Any]:
    nothing = Placement(shapely.Polygon(), math.nan, (math.nan, math.nan), math.nan, math.nan)
    found = zone.found or nothing
    row = {
        "orientation": zone.orientation,
        "tide": zone.tide,
        "side": zone.side,
        "positions": len(zone.track),
        "box_m2": round(zone.box.area, 2),
        "area_m2": round(found.share_left * zone.box.area, 2),
        "share_left": round(found.share_left, 4),
        "share_lost": round(1 - found.share_left, 4),
        "east_m": round(found.spot[0], 2),
        "north_m": round(found.spot[1], 2),
    }
    if origin:
        latitude, longitude = origin.to_degrees(*np.array(found.spot))
        row |= {"latitude": round(float(latitude), 7), "longitude": round(float(longitude), 7)}
    # Rounded down, so that only a spot that is always valid shows 1.
    valid = float(np.floor(found.share_of_time * 1e4 + 1e-9) / 1e4)
    return row | {"margin_m": round(found.margin, 2), "time_valid": valid}


def as_geojson(found: list[Zone], origin: Origin) -> dict[str, Any]:
    """Each area and each best spot, in longitude and latitude."""
    features = []
    for zone in found:
        if not zone.found:
            continue
        row = {name: None if pd.isna(it) else it for name, it in zone_row(zone, origin).items()}
        area = shapely.geometry.polygon.orient(zone.found.area) if zone.found.share_left else None
        for kind, shape in (("area", area), ("spot", shapely.Point(zone.found.spot))):
            if shape:
                placed = shapely.transform(
                    shape, lambda it: np.column_stack(origin.to_degrees(*it.T)[::-1])
                )
                geometry, properties = placed.__geo_interface__, {"kind": kind} | row
                features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "features": features}


def _check_facing(flood: Track, ebb: Track, faces: str) -> None:
    turns = math.cos(math.radians(flood.mean_heading - ebb.mean_heading)) < 0
    if turns != (faces == "both"):
        remedy = "give --faces both" if turns else "give --faces flood or --faces ebb"
        raise InputError(
            f"the bow points to {flood.mean_heading:.0f}° on the flood and "
            f"{ebb.mean_heading:.0f}° on the ebb; {remedy}"
        )
    # The tide pushes a moored hull downstream.
    bow = math.radians(flood.mean_heading)
    east, north = flood.east.mean() - ebb.east.mean(), flood.north.mean() - ebb.north.mean()
    upstream = (east * math.sin(bow) + north * math.cos(bow)) * (-1 if faces == "ebb" else 1)
    if upstream > _NOTABLE_SHIFT_M and not turns:
        log.warning(
            f"The hull lies {upstream:.0f} m further upstream on the flood than on the ebb, so "
            "orientation A may be at the wrong end; check --faces and the flow's sign."
        )
