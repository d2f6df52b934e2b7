"""Teledyne RDI's PD0 ensembles: Workhorse, and Sentinel V with its vertical beam."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from processors.adcp.profiles import Columns, Coordinates, Layout, Profiles
from processors.event_time import from_datetime

SYNC = 0x7F
_ENSEMBLE, _WAVE_PACKET = 0x7F, 0x79
_FIXED, _VARIABLE, _CENTRAL_LEADER = 0x0000, 0x0080, 0x0F01
# The ids of the velocity, correlation and amplitude blocks.
_SLANTED, _CENTRAL = (0x0100, 0x0200, 0x0300), (0x0A00, 0x0B00, 0x0C00)
_COORDINATES: tuple[Coordinates, ...] = ("beam", "instrument", "ship", "earth")
_MOST_BLOCKS = 40


@dataclass(frozen=True)
class _Plan:
    """Where one layout's values lie in an ensemble."""

    layout: Layout
    size: int
    leader: int
    velocity: int
    correlation: int | None
    amplitude: int | None


def frame_size(data: bytes, at: int) -> int | None:
    """The size of the record that starts here, 0 if none can, or None if it is too soon to say."""
    if len(data) - at < 8:
        return None
    kind, size, blocks, first_offset = struct.unpack_from("<xBHxBH", data, at)
    if kind == _WAVE_PACKET and blocks == 1 and first_offset == 8 < size:
        return int(size) + 2
    header = 6 + 2 * blocks
    plausible = kind == _ENSEMBLE and 2 <= blocks <= _MOST_BLOCKS
    return size + 2 if plausible and header <= first_offset <= header + 2 < size else 0


def checksum_holds(frame: bytes) -> bool:
    total = int(np.frombuffer(frame, np.uint8, len(frame) - 2).sum())
    return total & 0xFFFF == int.from_bytes(frame[-2:], "little")


def ping_time(frame: bytes) -> int | None:
    """When a velocity record was taken, or None for another kind. ValueError if it is unsound."""
    if frame[1] != _ENSEMBLE or not (plans := _plans(frame)):
        return None
    year, *calendar, hundredths = struct.unpack_from("7B", frame, plans[0].leader + 4)
    month, day, hour, minute, second = calendar
    year += 2000 if year < 80 else 1900
    moment = datetime(year, month, day, hour, minute, second, hundredths * 10_000, UTC)
    return from_datetime(moment)


def decode(stamped: list[tuple[int, bytes]]) -> Iterator[Profiles]:
    groups: dict[_Plan, list[tuple[int, bytes]]] = defaultdict(list)
    for time, frame in stamped:
        for plan in _plans(frame):
            groups[plan].append((time, frame))
    for plan, group in groups.items():
        columns = Columns([frame for _, frame in group])
        shape = (len(group), plan.layout.bins, plan.layout.beams)
        cells = shape[1] * shape[2]
        correlation, amplitude = (
            None if offset is None else columns.counts(offset, cells).reshape(shape)
            for offset in (plan.correlation, plan.amplitude)
        )
        yield Profiles(
            plan.layout,
            np.array([time for time, _ in group], np.int64),
            columns.velocities(plan.velocity, cells).reshape(shape) / 1000,
            amplitude,
            correlation,
            heading=columns.number(plan.leader + 18, "<u2") / 100,
            pitch=columns.number(plan.leader + 20, "<i2") / 100,
            roll=columns.number(plan.leader + 22, "<i2") / 100,
            sound_speed=columns.number(plan.leader + 14, "<u2"),
        )


def _plans(frame: bytes) -> tuple[_Plan, ...]:
    try:
        offsets = struct.unpack_from(f"<{frame[5]}H", frame, 6)
        blocks = {struct.unpack_from("<H", frame, offset)[0]: offset for offset in offsets}
        fixed = frame[blocks[_FIXED] : blocks[_FIXED] + 59]
        central = frame[blocks[_CENTRAL_LEADER] :][:10] if _CENTRAL_LEADER in blocks else b""
        return _plans_for(len(frame), tuple(blocks.items()), fixed, central)
    except (struct.error, KeyError, IndexError) as error:
        raise ValueError("an ensemble's blocks do not fit its header") from error


@lru_cache(maxsize=256)
def _plans_for(
    size: int, offsets: tuple[tuple[int, int], ...], fixed: bytes, central: bytes
) -> tuple[_Plan, ...]:
    blocks = dict(offsets)

    def room(block: int) -> int:
        later = [offset for offset in blocks.values() if offset > blocks[block]]
        return min([*later, size - 2]) - blocks[block]

    if room(_FIXED) < 34 or room(_VARIABLE) < 28:
        raise ValueError("an ensemble's leaders are cut short")
    layouts = {_SLANTED: _layout(fixed[: room(_FIXED)])}
    if central:
        bins, cell_cm, first_cm = struct.unpack("<2xH2xHH", central)
        layouts[_CENTRAL] = replace(
            layouts[_SLANTED],
            central=True,
            beams=1,
            bins=bins,
            cell_size_m=cell_cm / 100,
            first_bin_m=first_cm / 100,
            coordinates="beam",
        )
    plans = []
    for ids, layout in layouts.items():
        if ids[0] not in blocks:
            continue
        cells = layout.bins * layout.beams
        widths = zip(ids, (2, 1, 1), strict=True)
        if not (cells and layout.cell_size_m) or any(
            block in blocks and room(block) < 2 + cells * width for block, width in widths
        ):
            raise ValueError("an ensemble has fewer cells than its leader says")
        correlation, amplitude = (
            blocks[block] + 2 if block in blocks else None for block in ids[1:]
        )
        plans.append(
            _Plan(layout, size, blocks[_VARIABLE], blocks[ids[0]] + 2, correlation, amplitude)
        )
    return tuple(plans)


def _layout(fixed: bytes) -> Layout:
    hardware, head, bins, cell_cm = struct.unpack_from("<BB3xB2xH", fixed, 4)
    # Angle code 3 means "other", and newer firmware then states the angle in its own byte.
    angle = (15, 20, 30, fixed[58] if len(fixed) > 58 else 0)[head & 3]
    return Layout(
        make="rdi",
        central=False,
        beams=4,  # the blocks always hold four values a cell
        bins=bins,
        cell_size_m=cell_cm / 100,
        first_bin_m=struct.unpack_from("<H", fixed, 32)[0] / 100,
        beam_angle_deg=angle if 0 < angle < 90 else 25,
        coordinates=_COORDINATES[fixed[25] >> 3 & 3],
        orientation="up" if hardware & 0x80 else "down",
        convex=bool(hardware & 0x08),
        levelled=bool(fixed[25] & 0x04),
    )
