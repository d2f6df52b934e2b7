"""Nortek's AD2CP records (data format 3): burst, average and the interleaved fifth beam."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from processors.adcp.profiles import Columns, Coordinates, Layout, Orientation, Profiles
from processors.event_time import from_datetime

SYNC = 0xA5
# Signature 500 and 1000. Velocity records do not state it; only the text header does.
USUAL_BEAM_ANGLE_DEG = 25.0
_BURST, _AVERAGE, _CENTRAL, _TEXT = 0x15, 0x16, 0x18, 0xA0
_HAS_VELOCITY, _HAS_AMPLITUDE, _HAS_CORRELATION = 1 << 5, 1 << 6, 1 << 7
_COORDINATES: tuple[Coordinates, ...] = ("earth", "instrument", "beam")
_ORIENTATIONS: dict[int, Orientation] = {4: "up", 5: "down", 7: "free"}
_LARGEST_RECORD = 1 << 20
_COMMON_PART = 76


@dataclass(frozen=True)
class _Plan:
    """Where one layout's values lie in a record."""

    layout: Layout
    size: int
    body: int
    velocity: int
    amplitude: int | None
    correlation: int | None


def frame_size(data: bytes, at: int) -> int | None:
    """The size of the record that starts here, 0 if none can, or None if it is too soon to say."""
    if len(data) - at < 12:
        return None
    header = data[at + 1]
    if header not in (10, 12):
        return 0
    *words, stated = struct.unpack_from(f"<{header // 2}H", data, at)
    size = int.from_bytes(data[at + 4 : at + header - 4], "little")
    sound = (0xB58C + sum(words)) & 0xFFFF == stated and size <= _LARGEST_RECORD
    return header + size if sound else 0


def checksum_holds(frame: bytes) -> bool:
    header = frame[1]
    words, odd = divmod(len(frame) - header, 2)
    total = 0xB58C + int(np.frombuffer(frame, "<u2", words, header).sum()) + odd * (frame[-1] << 8)
    return total & 0xFFFF == int.from_bytes(frame[header - 4 : header - 2], "little")


def ping_time(frame: bytes) -> int | None:
    """When a velocity record was taken, or None for another kind. ValueError if it is unsound."""
    if frame[2] not in (_BURST, _AVERAGE, _CENTRAL) or not (plan := _plan(frame)):
        return None
    year, month, day, hour, minute, second, ticks = struct.unpack_from("<6BH", frame, plan.body + 8)
    moment = datetime(1900 + year, month + 1, day, hour, minute, second, tzinfo=UTC)
    return from_datetime(moment) + int(ticks) * 100_000


def stated_beam_angle(frame: bytes) -> float | None:
    """The slant of beam 1 in degrees, if this is a text header that gives it."""
    match = frame[2] == _TEXT and re.search(rb"BEAMCFGLIST,BEAM=1,THETA=(\d+\.?\d*)", frame)
    return float(match[1]) if match and 0 < float(match[1]) < 90 else None


def decode(stamped: list[tuple[int, bytes]]) -> Iterator[Profiles]:
    groups: dict[_Plan, list[tuple[int, bytes]]] = defaultdict(list)
    for time, frame in stamped:
        if found := _plan(frame):
            groups[found].append((time, frame))
    for plan, group in groups.items():
        columns = Columns([frame for _, frame in group])
        shape = (len(group), plan.layout.beams, plan.layout.bins)
        cells = shape[1] * shape[2]
        amplitude, correlation = (
            None if offset is None else columns.counts(offset, cells).reshape(shape).swapaxes(1, 2)
            for offset in (plan.amplitude, plan.correlation)
        )
        scale = 10 ** columns.number(plan.body + 58, "i1")
        velocity = columns.velocities(plan.velocity, cells) * scale[:, None]
        profiles = Profiles(
            plan.layout,
            np.array([time for time, _ in group], np.int64),
            np.ascontiguousarray(velocity.reshape(shape).swapaxes(1, 2)),
            amplitude,
            correlation,
            heading=columns.number(plan.body + 24, "<u2") / 100,
            pitch=columns.number(plan.body + 26, "<i2") / 100,
            roll=columns.number(plan.body + 28, "<i2") / 100,
            sound_speed=columns.number(plan.body + 16, "<u2") / 10,
        )
        if plan.layout.beams == 5:
            yield from (profiles.of_beams(slice(0, 4)), profiles.of_beams(slice(4, 5)))
        else:
            yield profiles


def _plan(frame: bytes) -> _Plan | None:
    body = frame[1]
    if len(frame) < body + _COMMON_PART:
        raise ValueError("a velocity record is cut short")
    *setup, status = struct.unpack_from("<BBH26x3H32xI", frame, body)
    return _plan_for(len(frame), body, frame[2], status >> 25 & 7, bool(status & 2), *setup)


@lru_cache(maxsize=256)
def _plan_for(
    size: int, body: int, kind: int, facing: int, blank_in_cm: bool, *setup: int
) -> _Plan | None:
    version, data_offset, contents, geometry, cell_mm, blank = setup
    if version != 3 or not contents & _HAS_VELOCITY:
        return None
    bins, coordinates, beams = geometry & 0x3FF, geometry >> 10 & 3, geometry >> 12
    cells = bins * beams
    velocity = body + data_offset
    amplitude = velocity + 2 * cells
    correlation = amplitude + cells * bool(contents & _HAS_AMPLITUDE)
    end = correlation + cells * bool(contents & _HAS_CORRELATION)
    if not (cells and cell_mm) or beams > 5 or coordinates == 3 or end > size:
        raise ValueError("a record has fewer cells than its header says")
    layout = Layout(
        make="nortek",
        central=kind == _CENTRAL or beams == 1,
        beams=beams,
        bins=bins,
        cell_size_m=cell_mm / 1000,
        first_bin_m=(blank * (10 if blank_in_cm else 1) + cell_mm) / 1000,
        beam_angle_deg=USUAL_BEAM_ANGLE_DEG,
        coordinates="beam" if kind == _CENTRAL else _COORDINATES[coordinates],
        orientation=_ORIENTATIONS.get(facing, "horizontal"),
    )
    return _Plan(
        layout,
        size,
        body,
        velocity,
        amplitude if contents & _HAS_AMPLITUDE else None,
        correlation if contents & _HAS_CORRELATION else None,
    )
