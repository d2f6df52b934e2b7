"""Nortek's AD2CP records (data format 3): burst, average and the interleaved fifth beam."""

import re
from collections.abc import Iterator, Sequence

from processors.adcp.compiling import part
from processors.adcp.fields import (
    ABSENT,
    NO_RECORD,
    NO_VELOCITY,
    TOO_SOON,
    UNSOUND,
    Bytes,
    Integers,
    Sums,
    alternate_sum,
    byte,
    clock_time,
    word,
)
from processors.adcp.profiles import Coordinates, Layout, Orientation
from processors.adcp.unpacking import Plan

SYNC = 0xA5
# Signature 500 and 1000. Velocity records do not state it; only the text header does.
USUAL_BEAM_ANGLE_DEG = 25.0
_BURST, _AVERAGE, _CENTRAL, _TEXT = 0x15, 0x16, 0x18, 0xA0
_HAS_VELOCITY, _HAS_AMPLITUDE, _HAS_CORRELATION = 1 << 5, 1 << 6, 1 << 7
_COORDINATES: tuple[Coordinates, ...] = ("earth", "instrument", "beam")
_ORIENTATIONS: dict[int, Orientation] = {4: "up", 5: "down", 7: "free"}
_LARGEST_RECORD = 1 << 20
_COMMON_PART = 76
_CHECKSUM_SEED = 0xB58C


@part
def frame_size(rest: Bytes) -> int:
    """The size of the record that starts here, NO_RECORD if none can, or TOO_SOON to say."""
    header = byte(rest, 1) if len(rest) > 1 else 10
    if header != 10 and header != 12:
        return NO_RECORD
    if len(rest) < 12:
        return TOO_SOON
    total = _CHECKSUM_SEED
    for at in range(0, header - 2, 2):
        total += word(rest, at)
    size = word(rest, 4) + (word(rest, 6) << 16 if header == 12 else 0)
    sound = total & 0xFFFF == word(rest, header - 2) and size <= _LARGEST_RECORD
    return header + size if sound else NO_RECORD


@part
def checksum_holds(record: Bytes, sums: Sums) -> bool:
    """It is a sum of words, and an odd byte at the end counts as a high one."""
    header, odd = byte(record, 1), len(record) % 2
    end = len(record) - odd
    high = alternate_sum(sums, header + 1, end) + odd * byte(record, len(record) - 1)
    total = _CHECKSUM_SEED + alternate_sum(sums, header, end) + 256 * high
    return total & 0xFFFF == word(record, header - 4)


@part
def read_header(record: Bytes, setup: Integers) -> int:
    """The ping's time, UNSOUND or NO_VELOCITY. Fills `setup` with what `plans` takes."""
    body, kind = byte(record, 1), byte(record, 2)
    if kind != _BURST and kind != _AVERAGE and kind != _CENTRAL:
        return NO_VELOCITY
    if len(record) < body + _COMMON_PART:
        return UNSOUND
    contents, geometry = word(record, body + 2), word(record, body + 30)
    if byte(record, body) != 3 or not contents & _HAS_VELOCITY:
        return NO_VELOCITY
    bins, coordinates, beams = geometry & 0x3FF, geometry >> 10 & 3, geometry >> 12
    cells, cell_mm = bins * beams, word(record, body + 32)
    velocity = body + byte(record, body + 1)
    amplitude = velocity + 2 * cells
    correlation = amplitude + (cells if contents & _HAS_AMPLITUDE else 0)
    end = correlation + (cells if contents & _HAS_CORRELATION else 0)
    if cells * cell_mm == 0 or beams > 5 or coordinates == 3 or end > len(record):
        return UNSOUND
    blank_mm = word(record, body + 34) * (10 if byte(record, body + 68) & 2 else 1)
    setup[0], setup[1], setup[2] = body, kind, byte(record, body + 71) >> 1 & 7
    setup[3], setup[4], setup[5], setup[6], setup[7] = coordinates, beams, bins, cell_mm, blank_mm
    setup[8] = velocity
    setup[9] = correlation if contents & _HAS_CORRELATION else ABSENT
    setup[10] = amplitude if contents & _HAS_AMPLITUDE else ABSENT
    year, month = 1900 + byte(record, body + 8), byte(record, body + 9) + 1
    return clock_time(year, month, record[body + 10 :], word(record, body + 14) * 100_000)


def plans(size: int, setup: Sequence[int]) -> Iterator[Plan]:
    """A record that holds all five beams has one for the slanted ones and one for the central."""
    body, kind, facing, coordinates, beams, bins, cell_mm, blank_mm, velocity, *counts = setup[:11]
    for first, count in ((0, 4), (4, 1)) if beams == 5 else ((0, beams),):
        layout = Layout(
            make="nortek",
            central=count == 1 or (kind == _CENTRAL and beams != 5),
            beams=count,
            bins=bins,
            cell_size_m=cell_mm / 1000,
            first_bin_m=(blank_mm + cell_mm) / 1000,
            beam_angle_deg=USUAL_BEAM_ANGLE_DEG,
            coordinates="beam" if kind == _CENTRAL else _COORDINATES[coordinates],
            orientation=_ORIENTATIONS.get(facing, "horizontal"),
        )
        before = first * bins
        correlation, amplitude = (ABSENT if at == ABSENT else at + before for at in counts)
        sensors = body + 24, body + 16, body + 58
        yield Plan(layout, size, velocity + 2 * before, correlation, amplitude, *sensors)


def stated_beam_angle(frame: bytes) -> float | None:
    """The slant of beam 1 in degrees, if this is a text header that gives it."""
    is_text = frame[0] == SYNC and frame[2] == _TEXT
    match = is_text and re.search(rb"BEAMCFGLIST,BEAM=1,THETA=(\d+\.?\d*)", frame)
    return float(match[1]) if match and 0 < float(match[1]) < 90 else None
