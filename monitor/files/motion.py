"""A hull's motion channels in a logger file, read a window at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording, StoredBlock
from monitor.names import matching_labels
from processors.errors import InputError, suggest
from processors.event_time import HOUR
from processors.samples import Channel, Times, spans_with_data
from processors.waves.motion import UNITS, Role

# Besides its role's own name. An unsigned speed would be misread, so `speed` is none of them.
_OTHER_NAMES: dict[Role, tuple[str, ...]] = {
    "current": ("tide_speed",),
    "accel_x": ("acc_x", "acceleration_x", "ax"),
    "accel_y": ("acc_y", "acceleration_y", "ay"),
    "accel_z": ("acc_z", "acceleration_z", "az"),
}


@dataclass(frozen=True)
class MotionFile:
    blocks: Mapping[Role, StoredBlock]
    leading: Sequence[Role]

    def channels(self, start: int, end: int) -> dict[Role, Channel]:
        return {role: it.between(start, end).channel(role) for role, it in self.blocks.items()}

    def starts(self, length: int) -> list[int]:
        """Of the clock-aligned spans of this length that have rows of motion."""
        return sorted({start for time in self._times for start in spans_with_data(time, length)})

    @property
    def span(self) -> tuple[int, int]:
        return min(int(it[0]) for it in self._times), max(int(it[-1]) for it in self._times)

    @property
    def _times(self) -> list[Times]:
        return [it.time for role, it in self.blocks.items() if role in self.leading]


def read_motion(
    path: Path, options: ReadOptions, roles: Iterable[Role], leading: Sequence[Role]
) -> MotionFile:
    """Whichever of the roles the file has, in `UNITS`. It must have one of the leading ones."""
    known = [name for role in UNITS for name in _names(role)]
    for name in options.columns.keys() - set(known):
        raise InputError(f"--map: '{name}' is no input of the sea state; {suggest(name, known)}")
    recordings = LoggerFile.read(path, options).recordings()
    blocks: dict[Role, StoredBlock] = {}
    for role in roles:
        if not (found := _find(role, recordings)):
            continue
        recording, name = found
        block = recording.placed(options.start or 0).channel(name, UNITS[role])
        values = block.columns[name]
        if not values.count:
            recording.table.notice(f"column '{recording.label(name)}' has no values")
            continue
        if values.count < len(block):
            recording.table.notice(
                f"skipped {len(block) - values.count} missing values of '{name}'"
            )
        blocks[role] = StoredBlock(block.time, {role: values})
        if role == "current":
            _check_signed(recording, name, block)
    first = recordings[0]
    if len(recordings) == 1:
        first.check_units_apply(*known)
    if blocks.keys().isdisjoint(leading):
        raise InputError(
            f"{path}: has no values of {' or '.join(leading)} among its columns "
            f"({', '.join(first.labels[:12])}); name one with --map {leading[0]}=COLUMN"
        )
    if first.elapsed and options.start is None:
        first.table.notice("has elapsed times, which are counted from 1970; see --start")
    return MotionFile(blocks, leading)


def _names(role: Role) -> tuple[str, ...]:
    return (role, *_OTHER_NAMES.get(role, ()))


def _find(role: Role, recordings: Sequence[Recording]) -> tuple[Recording, str] | None:
    """A recording that has the channel, and the name that finds it there."""
    options = recordings[0].table.options
    mapped = [name for name in _names(role) if name in options.columns]
    taken = options.columns.values()
    for name in mapped or _names(role):
        for recording in recordings:
            labels = recording.table.matches(options.columns.get(name, name), recording.labels)
            if labels and (mapped or not any(matching_labels(it, labels) for it in taken)):
                return recording, name
    if mapped:
        recordings[0].label(mapped[0])  # raises, with the nearest name
    return None


def _check_signed(recording: Recording, name: str, block: StoredBlock) -> None:
    hours = (block.time[-1] - block.time[0]) / HOUR
    if hours > 13 and not any(np.any(it.value < 0) for it in block.pieces(name)):
        recording.table.notice(
            f"'{recording.label(name)}' is never negative, but the current must be negative on "
            "the ebb; if it is a plain speed, use --ignore current"
        )
