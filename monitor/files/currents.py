"""A current as east and north velocity: from components, speed and direction, or a signed speed."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.files.cells import bare_name, words_of
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording
from monitor.files.tables import only_match
from monitor.names import conversion
from processors.errors import InputError
from processors.samples import Floats, Times
from processors.tides.record import reverses

# For each channel: words that mark it anywhere in a name, and short names that are it alone.
_NAMES = {
    "east": (
        {"east", "eastward"},
        {"u", "ve", "vel_e", "u_vel", "u_velocity", "uo", "ucur", "veast"},
    ),
    "north": (
        {"north", "northward"},
        {"v", "vn", "vel_n", "v_vel", "v_velocity", "vo", "vcur", "vnorth"},
    ),
    "speed": ({"speed", "spd", "magnitude"}, {"s", "mag", "velocity", "vel", "current", "cspd"}),
    "direction": ({"direction", "dir", "dirn"}, {"d", "cdir"}),
}
_SOMETHING_ELSE = {
    *("wind", "wave", "gust", "sound", "rotor", "ship", "boat", "vessel", "std", "sd", "stdev"),
    *("err", "error", "qc", "flag", "quality", "max", "min", "position", "pos", "displacement"),
    *("lat", "latitude", "lon", "long", "longitude"),
}
# The fastest tidal races run at about 10 m/s.
_FASTEST_M_S = 12.0


def read_currents(
    path: Path, options: ReadOptions, flood_heading_deg: float | None = None
) -> tuple[Times, Floats, Floats]:
    """Time, and east and north velocity in m/s. A signed speed alone needs the flood's heading."""
    return currents_in(LoggerFile.read(path, options).recordings(), flood_heading_deg)


def has_currents(recordings: Sequence[Recording]) -> bool:
    return any(_matches(each, name) for each in recordings for name in _NAMES)


def on_the_calendar(recording: Recording) -> Times:
    table = recording.table
    if recording.elapsed and table.options.start is None:
        raise InputError(f"{table.path}: has elapsed times, but a tide needs dates; give --start")
    return recording.placed(table.options.start).time


def currents_in(
    recordings: Sequence[Recording], flood_heading_deg: float | None
) -> tuple[Times, Floats, Floats]:
    options = recordings[0].table.options
    pairs = [("east", "north"), ("speed", "direction")]
    if options.columns.keys() & set(pairs[1]):
        pairs.reverse()
    recording, pair = max(
        ((each, pair) for pair in pairs for each in recordings),
        key=lambda it: sum(
            name in options.columns or bool(_matches(it[0], name)) for name in it[1]
        ),
    )
    time = on_the_calendar(recording)
    is_directed = "direction" in options.columns or _matches(recording, "direction")
    if "speed" in pair and not is_directed and _matches(recording, "speed"):
        return time, *_along_the_flood(recording, flood_heading_deg)
    labels = {name: _label(recording, name) for name in pair}
    recording.check_units_apply(*_NAMES)
    if "east" in labels:
        units = {name: recording.unit(name, label, "m/s") for name, label in labels.items()}
        shared = options.units.get("speed") or units["east"] or units["north"]
        east, north = (_speed(recording, it, labels[it], units[it] or shared) for it in pair)
        return time, east, north
    unit = recording.unit("speed", labels["speed"], "m/s")
    speed = _speed(recording, "speed", labels["speed"], unit)
    _refuse(
        recording,
        labels["speed"],
        speed < 0,
        "is a negative speed, whose direction is unclear; give east and north, or --missing",
    )
    towards = _direction(recording, labels["direction"])
    # A meter at rest reports no direction.
    towards[(speed == 0) & np.isnan(towards)] = 0
    return time, speed * np.sin(towards), speed * np.cos(towards)


def _along_the_flood(recording: Recording, heading_deg: float | None) -> tuple[Floats, Floats]:
    recording.check_units_apply("speed")
    label, path = _label(recording, "speed"), recording.table.path
    speed = _speed(recording, "speed", label, recording.unit("speed", label, "m/s"))
    if not reverses(speed):
        raise InputError(
            f"{path}: column '{label}' hardly ever changes sign, so it needs a direction; name "
            "that column with --map direction=COLUMN"
        )
    if heading_deg is None:
        raise InputError(
            f"{path}: column '{label}' has no direction; if it is signed, flood positive, give "
            "--flood-heading. Otherwise use --map direction=COLUMN"
        )
    return speed * np.sin(np.radians(heading_deg)), speed * np.cos(np.radians(heading_deg))


def _matches(recording: Recording, name: str) -> list[str]:
    table, (words, short) = recording.table, _NAMES[name]
    if name in table.options.columns:
        return table.matches(table.options.columns[name], recording.labels)
    labels = [it for it in recording.labels if _SOMETHING_ELSE.isdisjoint(words_of(it))]
    if name in ("east", "north"):  # not a bearing from north, nor a position
        labels = [it for it in labels if _NAMES["direction"][0].isdisjoint(words_of(it))]
        labels = [it for it in labels if recording.unit(name, it) not in ("m", "deg")]
    return (
        table.matches(name, labels)
        or [label for label in labels if words & set(words_of(label))]
        or [label for label in labels if bare_name(label) in short]
    )


def _label(recording: Recording, name: str) -> str:
    table = recording.table
    wanted = table.options.columns.get(name, name)
    matches = _matches(recording, name)
    label = only_match(table.path, wanted, matches, recording.labels, f"--map {name}=COLUMN")
    if not table.matches(wanted, [label]):
        table.notice(f"column '{label}' is taken as the current's {name}; see --map")
    return label


def _tell_of_missing(recording: Recording, label: str, values: Floats) -> None:
    table = recording.table
    missing = np.count_nonzero(np.isnan(values))
    if missing == len(values):
        raise InputError(f"{table.path}: column '{label}' has no values; name another with --map")
    if missing:
        table.notice(f"skipped {missing} missing values of '{label}'")


def _speed(recording: Recording, name: str, label: str, unit: str | None) -> Floats:
    path = recording.table.path
    try:
        factor = conversion(label, unit, "m/s")
    except InputError as error:
        raise InputError(f"{path}: {error}; use --unit {name}=UNIT") from None
    speed = recording.values(name, None, label) * factor
    _tell_of_missing(recording, label, speed)
    valid = np.abs(speed[np.isfinite(speed)])
    if (fast := float(np.quantile(valid, 0.95))) > _FASTEST_M_S:
        reading = f"in {unit}, as stated" if unit else "since it states no unit"
        raise InputError(
            f"{path}: column '{label}' would reach {fast:.3g} m/s {reading}, and no tide does; "
            f"give --unit {name}=cm/s or the like, or put the unit in the column's name"
        )
    _refuse(
        recording,
        label,
        np.abs(speed) > 4 * _FASTEST_M_S,
        "is far beyond any current; if it means no value, give it with --missing",
    )
    if not unit:
        recording.table.notice(f"column '{label}' states no unit, so m/s is assumed; see --unit")
    return speed


def _direction(recording: Recording, label: str) -> Floats:
    """Where the water goes, in radians clockwise from north."""
    degrees, says_from = read_bearings(recording, "direction", label, {"from"})
    _tell_of_missing(recording, label, degrees)
    if says_from:
        recording.table.notice(
            f"column '{label}' is taken as where the water comes from, and is reversed"
        )
    return np.radians(degrees + 180 * says_from)


def read_bearings(
    recording: Recording, name: str, label: str, reversing: set[str]
) -> tuple[Floats, bool]:
    """In degrees clockwise from north, and whether its heading has one of the words `reversing`."""
    table = recording.table
    unit = recording.unit(name, label, "deg") or ""
    # In "degrees from true", "from" gives the zero and not the sense.
    heading = re.sub(
        r"\b(from|to) ((north|n|true)\b|(?=mag))", " ", " ".join(words_of(f"{label} {unit}"))
    )
    words = set(heading.split())
    if words & {"ccw", "anticlockwise", "counterclockwise", "east"}:
        raise InputError(
            f"{table.path}: column '{label}' is not clockwise from north; convert it, or give "
            "east and north"
        )
    # A heading's brackets often hold its convention, with or without the unit.
    is_convention = re.match(r"(?i)deg|°|true|mag|from|to|[TM]$", unit)
    degrees = recording.values(name, None if is_convention else "deg", label)
    if not unit and np.isfinite(degrees).any() and np.nanmax(np.abs(degrees)) <= 2 * np.pi + 0.01:
        raise InputError(
            f"{table.path}: column '{label}' never passes 6.3, so it could be radians or degrees; "
            f"give --unit {name}=rad or --unit {name}=deg"
        )
    _refuse(
        recording,
        label,
        np.abs(degrees) > 360.5,
        "is no direction; if it means no value, give it with --missing",
    )
    if words & {"mag", "magnetic"}:
        table.notice(f"column '{label}' is magnetic, so north in the result is magnetic too")
    return degrees, not words.isdisjoint(reversing)


def _refuse(recording: Recording, label: str, wrong: np.ndarray, problem: str) -> None:
    if wrong.any():
        row = recording.table_row(int(wrong.argmax()))
        cell = recording.table.quote(row, [label])
        raise recording.table.fault(row, f"{cell} in column '{label}' {problem}")
