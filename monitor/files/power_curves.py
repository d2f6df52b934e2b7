"""Files of speed and power: a curve to judge by, or a log to make one from."""

import re
from pathlib import Path

import numpy as np

from monitor.files.formats import read_tables
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from monitor.files.tables import Table, as_text
from processors.errors import InputError
from processors.power.curve import Curve
from processors.power.points import Side
from processors.samples import Floats

# A heading that names one component of the velocity.
_EAST = r"east(?!ing)|vel[a-z]*[_ ][eu](?![a-z])|\bu[_ ]vel"
_NORTH = r"north(?!ing)|vel[a-z]*[_ ][nv](?![a-z])|\bv[_ ]vel"
_COMPONENT = rf"{_EAST}|{_NORTH}|vertical|upward|(vel|speed|flow)[a-z]*[_ ](up|[wxyz])(?![a-z])"
_NO_FLOW = r"rotor.?speed|gen|shaft|rpm|dir|std"
# For each channel: its unit, its names in order of preference, and what a heading may hold.
_CHANNELS = {
    "speed": (
        "m/s",
        ("flow_rotor", "speed", "flow_hub", "tide_speed", "flow", "current_speed", "velocity"),
        re.compile(rf"^(?!.*({_NO_FLOW}|{_COMPONENT})).*(speed|flow|veloc|wind)", re.I),
    ),
    "east": ("m/s", ("east", "u"), re.compile(rf"^(?!.*({_NO_FLOW}|power)).*({_EAST})", re.I)),
    "north": ("m/s", ("north", "v"), re.compile(rf"^(?!.*({_NO_FLOW}|power)).*({_NORTH})", re.I)),
    "power": ("kW", ("power",), re.compile(r"^(?!.*(react|appar|factor|std|set)).*power", re.I)),
}
_TIDES: dict[str, Side] = {"flood": "flood", "ebb": "ebb", "both": "both", "": "both"}


def without_times(table: Table) -> Recording:
    return Recording(table, list(table.columns), np.arange(len(table)), None, True, False)


def label_of(table: Table, name: str) -> str | None:
    """The column that holds a channel, if just one could."""
    _, names, pattern = _CHANNELS[name]
    labels = list(table.columns)
    wanted = [table.options.columns[name]] if name in table.options.columns else names
    for each in wanted:
        if table.matches(each, labels):
            return table.find(each, labels, f"--map {name}=COLUMN")
    likely = [it for it in labels if pattern.search(it) and name not in table.options.columns]
    return likely[0] if len(likely) == 1 else None


def read_channel(recording: Recording, name: str) -> tuple[Floats, str]:
    """In m/s or kW, with what was assumed in finding it."""
    unit, table = _CHANNELS[name][0], recording.table
    label = label_of(table, name) or recording.label(name)
    is_named = name in table.options.columns or table.matches(name, [label])
    if (recording.unit(name, label, unit) or "").startswith("-"):
        remedy = "; if generation is negative, give --invert-power" * (name == "power")
        raise InputError(f"{table.path}: the unit of '{label}' cannot have a minus sign{remedy}")
    assumed = [f"as the {name}"] * (not is_named)
    assumed += [f"in {unit}"] * (not recording.unit(name, label, unit))
    told = f"'{label}' is read {' '.join(assumed)}" if assumed else ""
    return recording.values(name, unit, label), told


def read_curve(path: Path) -> Curve:
    """`speed` and `power`, and perhaps `tide` and `complete`, as `power-curve` writes them."""
    try:
        with open_source(path, False) as source:
            table = read_tables(source, ReadOptions())[0]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `tidemon power-curve -o` writes one") from None
    if not all(label_of(table, it) for it in ("speed", "power")):
        raise InputError(f"{path}: a power curve needs the columns speed and power_kw")
    recording = without_times(table)
    speed, power = (read_channel(recording, it)[0] for it in ("speed", "power"))
    words = _words(table, "tide")
    for row in (at for at, it in enumerate(words) if it not in _TIDES):
        raise table.fault(row, f"the tide is '{words[row]}'; write flood, ebb or both")
    tide = np.array([_TIDES[it] for it in words], object)
    if (speed < 0).any():
        tide = np.where(tide == "both", np.where(speed < 0, "ebb", "flood"), tide)
    usable = np.isfinite(speed + power) & ~np.isin(_words(table, "complete"), ("false", "no", "0"))
    tides, number = {}, _bin_numbers(recording)
    for name in dict.fromkeys(_TIDES.values()):
        listed = np.flatnonzero(np.isfinite(speed) & (tide == name))
        listed = listed[np.argsort(np.abs(speed[listed]))]
        rows = listed[usable[listed]]
        speeds = np.abs(speed[rows])
        for at in np.flatnonzero(np.diff(speeds) == 0):
            raise table.fault(rows[at + 1], "this speed has two powers; give each speed one row")
        if len(rows) > 1:
            # A bin is skipped if its row cannot be used, or if it had no data and so has no row.
            skips = (np.diff(np.flatnonzero(usable[listed])) > 1) | (np.diff(number[rows]) > 1)
            gaps = np.flatnonzero(skips) + 1
            middles = (speeds[gaps - 1] + speeds[gaps]) / 2
            tides[name] = np.insert(speeds, gaps, middles), np.insert(power[rows], gaps, np.nan)
    if not tides:
        raise InputError(f"{path}: a power curve needs two complete bins at least; use more data")
    return Curve(tides)


def _bin_numbers(recording: Recording) -> Floats:
    """Centres are multiples of the bins' width. A maker's points have none, and skip nothing."""
    for label in recording.table.matches("centre", recording.labels):
        centres = np.round(1e6 * np.abs(recording.values("centre", None, label)))
        return np.asarray(centres / max(np.gcd.reduce(np.nan_to_num(centres).astype(np.int64)), 1))
    return np.zeros(len(recording.table))


def _words(table: Table, name: str) -> list[str]:
    """A column of text, or blanks if there is none."""
    for label in table.matches(name, list(table.columns)):
        cells = (as_text(batch).to_pylist() for _, batch in table.cells(label))
        return [(it or "").lower() for batch in cells for it in batch]
    return [""] * len(table)
