"""Teledyne RDI's PD0 ensembles: Workhorse, and Sentinel V with its vertical beam."""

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
from processors.adcp.profiles import Coordinates, Layout
from processors.adcp.unpacking import Plan

SYNC = 0x7F
_ENSEMBLE, _WAVE_PACKET = 0x7F, 0x79
_FIXED, _VARIABLE, _CENTRAL_LEADER = 0x0000, 0x0080, 0x0F01
# The ids of the velocity blocks. Those of correlation and amplitude follow, in steps of 0x0100.
_SLANTED, _CENTRAL = 0x0100, 0x0A00
_COORDINATES: tuple[Coordinates, ...] = ("beam", "instrument", "ship", "earth")
_MOST_BLOCKS = 40
_BEAMS = 4  # the blocks always hold four values a cell


@part
def frame_size(rest: Bytes) -> int:
    """The size of the record that starts here, NO_RECORD if none can, or TOO_SOON to say."""
    if len(rest) < 8:
        may_start = len(rest) < 2 or byte(rest, 1) == _ENSEMBLE or byte(rest, 1) == _WAVE_PACKET
        return TOO_SOON if may_start else NO_RECORD
    kind, size, blocks, first_offset = byte(rest, 1), word(rest, 2), byte(rest, 5), word(rest, 6)
    if kind == _WAVE_PACKET and blocks == 1 and first_offset == 8 < size:
        return size + 2
    header = 6 + 2 * blocks
    plausible = kind == _ENSEMBLE and 2 <= blocks <= _MOST_BLOCKS
    return size + 2 if plausible and header <= first_offset <= header + 2 < size else NO_RECORD


@part
def checksum_holds(record: Bytes, sums: Sums) -> bool:
    end = len(record) - 2
    return (alternate_sum(sums, 0, end) + alternate_sum(sums, 1, end)) & 0xFFFF == word(record, end)


@part
def read_header(record: Bytes, setup: Integers) -> int:
    """The ping's time, UNSOUND or NO_VELOCITY. Fills `setup` with what `plans` takes."""
    if byte(record, 1) != _ENSEMBLE:
        return NO_VELOCITY
    for index in range(byte(record, 5)):
        if word(record, 6 + 2 * index) + 2 > len(record):
            return UNSOUND
    fixed, leader = _find(record, _FIXED), _find(record, _VARIABLE)
    central, fixed_room = _find(record, _CENTRAL_LEADER), _room(record, fixed)
    if fixed_room < 34 or _room(record, leader) < 28 or central + 10 > len(record):
        return UNSOUND
    setup[0], setup[1], setup[2] = leader, word(record, fixed + 4), byte(record, fixed + 25)
    setup[3] = byte(record, fixed + 58) if fixed_room > 58 else 0

    setup[4], setup[5] = byte(record, fixed + 9), word(record, fixed + 12)
    setup[6] = word(record, fixed + 32)
    fits = _find_cells(record, _SLANTED, _BEAMS, setup[4:10])
    setup[13] = ABSENT
    if central != ABSENT:
        setup[10], setup[11] = word(record, central + 2), word(record, central + 6)
        setup[12] = word(record, central + 8)
        fits &= _find_cells(record, _CENTRAL, 1, setup[10:16])
    if not fits or setup[7] == setup[13] == ABSENT:
        return NO_VELOCITY if fits else UNSOUND

    year, month = byte(record, leader + 4), byte(record, leader + 5)
    year, hundredths = year + (2000 if year < 80 else 1900), byte(record, leader + 10)
    time = clock_time(year, month, record[leader + 6 :], hundredths * 10_000_000)
    return time if hundredths < 100 else UNSOUND


@part
def _find(record: Bytes, block_id: int) -> int:
    """The offset of the last block with this id."""
    for index in range(byte(record, 5), 0, -1):
        offset = word(record, 4 + 2 * index)
        if word(record, offset) == block_id:
            return offset
    return ABSENT


@part
def _room(record: Bytes, block: int) -> int:
    """The bytes from a block's offset to the next block in use, or to the checksum."""
    end = len(record) - 2
    for index in range(byte(record, 5)):
        offset = word(record, 6 + 2 * index)
        if block < offset < end and _find(record, word(record, offset)) == offset:
            end = offset
    return 0 if block == ABSENT else end - block


@part
def _find_cells(record: Bytes, velocity_id: int, beams: int, cells: Integers) -> bool:
    """Whether the blocks hold what their leader says.

    `cells` has the bins, their size and the first one's range. The offsets of the velocities,
    correlations and amplitudes are put after those.
    """
    values = cells[0] * beams
    fits = values > 0 and cells[1] > 0
    for index in range(3):
        block = _find(record, velocity_id + 0x0100 * index)
        cells[3 + index] = ABSENT if block == ABSENT else block + 2
        fits &= block == ABSENT or _room(record, block) >= 2 + values * (1 if index else 2)
    return bool(fits or cells[3] == ABSENT)


def plans(size: int, setup: Sequence[int]) -> Iterator[Plan]:
    leader, system, transformed, stated_angle = setup[:4]
    # Angle code 3 means "other", and newer firmware then states the angle in its own byte.
    angle = (15, 20, 30, stated_angle)[system >> 8 & 3]
    for central, cells in ((False, setup[4:10]), (True, setup[10:16])):
        bins, cell_cm, first_cm, velocity, correlation, amplitude = cells
        layout = Layout(
            make="rdi",
            central=central,
            beams=1 if central else _BEAMS,
            bins=bins,
            cell_size_m=cell_cm / 100,
            first_bin_m=first_cm / 100,
            beam_angle_deg=angle if 0 < angle < 90 else 25,
            coordinates="beam" if central else _COORDINATES[transformed >> 3 & 3],
            orientation="up" if system & 0x80 else "down",
            convex=bool(system & 0x08),
            levelled=bool(transformed & 0x04),
        )
        if velocity != ABSENT:
            yield Plan(
                layout, size, velocity, correlation, amplitude, leader + 18, leader + 14, ABSENT
            )
