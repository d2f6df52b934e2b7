"""Columns that go by several names, in tables that need not have times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.files.formats import read_tables
from monitor.files.numbers import is_numeric
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from monitor.files.tables import Table, as_text, only_match
from monitor.names import conversion, name_key
from processors.errors import InputError, suggest
from processors.samples import Floats, Mask

# In order of preference, each list beginning with the name that --map takes.
FLOW_NAMES = (
    *("flow", "flow_speed", "flow_hub", "tide_speed", "current_speed", "current", "tidal_speed"),
    *("flow_velocity", "speed", "velocity", "u"),
)
TIDE_NAMES = ("tide", "tide_state", "stream", "direction")
_TOTAL = re.compile(r"(?i)(grand )?totals?|sum|mean|average|median|min(imum)?|max(imum)?")
_SIGNS = {"flood": 1.0, "ebb": -1.0, "slack": 0.0}
# Above any tide, and above the winds of most model runs, but below a tide in cm/s.
FASTEST_M_S = 30.0


def read_table(path: Path, options: ReadOptions) -> Table:
    with open_source(path, options.show_progress) as source:
        first, *others = read_tables(source, options)
    if others:
        first.notice("its channels have different times, and only the first group is read")
    return first


def as_rows(table: Table) -> Recording:
    """Its rows as they stand, counted in place of times."""
    return Recording(table, list(table.columns), np.arange(len(table)), None, True, False)


@dataclass(frozen=True)
class Lookup:
    """`prefix` begins the options that apply to this file: `--` or `--model-`."""

    recording: Recording
    prefix: str = "--"

    @property
    def table(self) -> Table:
        return self.recording.table

    def find(self, names: Sequence[str]) -> str | None:
        table, labels = self.table, self.recording.labels
        option = f"{self.prefix}map {names[0]}=COLUMN"
        if given := table.options.columns.get(names[0]):
            return table.find(given, labels, option)
        for name in names:
            if matches := table.matches(name, labels):
                return only_match(table.path, name, matches, labels, option)
        return None

    def need(self, names: Sequence[str]) -> str:
        option = f"{self.prefix}map {names[0]}=COLUMN"
        return self.find(names) or self.table.find(names[0], self.recording.labels, option)

    def check_options(self, names: Sequence[str]) -> None:
        """A misspelt --map or --unit would leave in force whatever is assumed."""
        self.recording.check_units_apply(*names)
        for name in self.table.options.columns.keys() - set(names):
            raise InputError(f"--map: '{name}' is not read here; {suggest(name, names)}")

    def numbers(self, name: str, label: str, unit: str | None = None) -> Floats:
        """In `unit`, which is assumed where the file states none."""
        try:
            factor = conversion(label, self.recording.unit(name, label, unit), unit)
        except InputError as error:
            remedy = f"use {self.prefix}unit {name}=UNIT"
            raise InputError(f"{self.table.path}: {error}; {remedy}") from None
        return self.recording.values(name, None, label) * factor

    def words(self, label: str) -> NDArray[np.object_]:
        """Empty where a cell is."""
        cells = pa.chunked_array([as_text(it) for _, it in self.table.cells(label)])
        words = np.asarray(cells.fill_null("").to_numpy(), object)
        return words if self.recording.rows is None else words[self.recording.rows]

    def items(self, names: Sequence[str], what: str) -> Mask:
        """Which of these named rows are no comment or total. A notice tells of the others."""
        table = self.table
        for name in filter(None, table.passed_over):
            table.notice(f"left out the row '{name}', which begins with # or has no figures")
        is_item = np.array([not (_TOTAL.fullmatch(it) or it.startswith("#")) for it in names])
        for row in np.flatnonzero(~is_item).tolist():
            table.notice(f"left out {table.place(row)}, since '{names[row]}' is no {what}")
        if not is_item.any():
            raise InputError(f"{table.path}: has no {what}s; give each a row")
        return is_item

    def speed(self, name: str, label: str) -> Floats:
        """In m/s."""
        speed = self.numbers(name, label, "m/s")
        remedy = f"see {self.prefix}unit {name}=UNIT"
        too_fast = np.abs(speed) > FASTEST_M_S
        self.refuse(label, too_fast, f"is no current in m/s; {remedy} and --missing")
        if not self.recording.unit(name, label, "m/s"):
            self.table.notice(f"column '{label}' states no unit, so m/s is assumed; {remedy}")
        return speed

    def tide_signs(self) -> Floats | None:
        """1 for flood, -1 for ebb and 0 for slack, if a column says which in words."""
        label = self.find(TIDE_NAMES)
        is_given = "tide" in self.table.options.columns
        if not label or (is_numeric(self.table, label) and not is_given):
            return None
        cells = pa.array(self.words(label), pa.string()).dictionary_encode()
        words = [name_key(it) for it in cells.dictionary.to_pylist()]
        is_known = np.array([it in _SIGNS or not it for it in words])
        at = cells.indices.to_numpy()
        self.refuse(label, ~is_known[at], "is not flood, ebb or slack; mend it")
        signs: Floats = np.array([_SIGNS.get(it, np.nan) for it in words])[at]
        return signs

    def signed(self, speed: Floats) -> Floats:
        """A column that names the tide overrules the speed's own sign."""
        signs = self.tide_signs()
        return speed if signs is None else np.abs(speed) * signs

    def refuse(self, label: str, wrong: Mask, problem: str) -> None:
        if wrong.any():
            row = self.recording.table_row(int(wrong.argmax()))
            cell = self.table.quote(row, [label])
            raise self.table.fault(row, f"{cell} in column '{label}' {problem}")
