"""A hull's motion channels in a logger file, read a window at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording, StoredBlock
from monitor.names import converts
from processors.errors import InputError, suggest
from processors.event_time import HOUR
from processors.samples import Channel, Times, spans_with_data
from processors.waves.sensors import UNITS, Role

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
        recording, name, label = found
        block = recording.placed(options.start or 0).channel(name, UNITS[role], label)
        values = block.columns[name]
        if not values.count:
            recording.table.notice(f"column '{label}' has no values")
            continue
        if values.count < len(block):
            recording.table.notice(
                f"skipped {len(block) - values.count} missing values of '{name}'"
            )
        blocks[role] = StoredBlock(block.time, {role: values})
        if role == "current":
            _check_signed(recording, label, blocks[role])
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


def _find(role: Role, recordings: Sequence[Recording]) -> tuple[Recording, str, str] | None:
    """A recording that has the channel, the name that finds it there, and its column."""
    columns = recordings[0].table.options.columns
    for name in (it for it in _names(role) if it in columns):
        homes = (it for it in recordings if it.table.matches(columns[name], it.labels))
        recording = next(homes, recordings[0])
        return recording, name, recording.label(name)
    for name, recording in product(_names(role), recordings):
        table = recording.table
        taken = {label for it in columns.values() for label in table.matches(it, recording.labels)}
        named = [it for it in table.matches(name, recording.labels) if it not in taken]
        # A column such as roll_deg_s is another quantity.
        if labels := [it for it in named if converts(recording.unit(name, it), UNITS[role])]:
            return recording, name, table.find(name, labels, f"--map {name}=COLUMN")
        for label in named:
            table.notice(f"column '{label}' is left out: its unit is not {UNITS[role]}; see --unit")
    return None


def _check_signed(recording: Recording, label: str, block: StoredBlock) -> None:
    hours = (block.time[-1] - block.time[0]) / HOUR
    if hours > 13 and not any(np.any(it.value < 0) for it in block.pieces("current")):
        recording.table.notice(
            f"'{label}' is never negative, but the current must be negative on "
            "the ebb; if it is a plain speed, use --ignore current"
        )
