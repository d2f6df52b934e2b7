"""A file's columns as they stand, whatever its format, held on disk."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor import limits
from monitor.files.cells import MISSING_WORDS, PADDING, is_number, shown
from monitor.files.options import ReadOptions
from monitor.files.spool import Column, Spool
from monitor.names import (
    known_unit,
    matching_labels,
    split_unit,
    standard_unit,
)
from processors.errors import InputError, suggest

log = logging.getLogger(__name__)

# A time can take seven columns.
MOST_COLUMNS = limits.CHANNELS + 7
_SAMPLE_CELLS = 200


@dataclass
class Table:
    path: Path
    options: ReadOptions
    columns: dict[str, Column]
    units: dict[str, str | None]
    # Each row's line in the file. Binary formats have none, and their rows are counted.
    lines: Column | None = None
    title: Sequence[str] = ()
    passed_over: Sequence[str] = ()
    separator: str | None = None
    aliases: dict[str, str] = field(default_factory=dict)
    # The marks that the first cells of its columns show, once that has been looked into.
    decimal_marks: set[str] | None = None
    _samples: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def empty(
        cls,
        path: Path,
        options: ReadOptions,
        names: Sequence[str],
        kinds: Sequence[pa.DataType],
        stated_units: Sequence[str],
    ) -> "Table":
        """A column with no name, or with another's, is told apart by its position."""
        check_width(path, len(names))
        names = [" ".join(name.split()) for name in names]
        spool, uses = Spool(), Counter(names)
        table = cls(path, options, {}, {})
        for at, (name, kind, unit) in enumerate(zip(names, kinds, stated_units, strict=True), 1):
            if max(len(name), len(unit)) > limits.NAME_LENGTH:
                raise InputError(
                    f"{path}: the heading of column {at}, {shown(name)}, is over "
                    f"{limits.NAME_LENGTH} characters long; shorten it"
                )
            label = (
                name if name and uses[name] == 1 else f"{name} #{at}" if name else f"column {at}"
            )
            while label != name and label in uses:
                label += "_"
            table.columns[label] = Column(spool, kind)
            stated, named = standard_unit(unit), split_unit(name)[1]
            if named and known_unit(named) and known_unit(stated) not in (None, named):
                table.notice(f"column '{label}' is read in {stated}, its stated unit; see --unit")
            table.units[label] = stated or named
        return table

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def append(self, batch: Sequence[pa.Array]) -> None:
        for column, cells in zip(self.columns.values(), batch, strict=True):
            column.append(cells)

    def is_text(self, label: str) -> bool:
        return bool(self.columns[label].kind == pa.string())

    def raw_cells(self, label: str) -> Iterator[tuple[int, pa.Array]]:
        """Batches, each with its first row."""
        first = 0
        for cells in self.columns[label]:
            yield first, cells
            first += len(cells)

    def cells(self, label: str) -> Iterator[tuple[int, pa.Array]]:
        return ((first, self.cleaned(cells)) for first, cells in self.raw_cells(label))

    def cleaned(self, cells: pa.Array) -> pa.Array:
        """Text is trimmed, and null where it means missing."""
        if cells.type != pa.string():
            return cells
        cells = pc.utf8_trim(cells, PADDING)
        return pc.if_else(pc.is_in(pc.ascii_lower(cells), self._missing_words), None, cells)

    @cached_property
    def _missing_words(self) -> pa.Array:
        given = (code for code in self.options.missing if not is_number(code))
        return pc.ascii_lower(pa.array([*MISSING_WORDS, *given]))

    def sample(self, label: str) -> list[str]:
        """The first cells that are not missing, as text."""
        if label not in self._samples:
            found: list[str] = []
            for _, cells in self.cells(label):
                found += as_text(cells.drop_null()[: _SAMPLE_CELLS - len(found)]).to_pylist()
                if len(found) == _SAMPLE_CELLS:
                    break
            self._samples[label] = found
        return self._samples[label]

    def matches(self, wanted: str, labels: Sequence[str]) -> list[str]:
        through_alias = (self.aliases[it] for it in matching_labels(wanted, self.aliases))
        return matching_labels(wanted, labels) or [it for it in through_alias if it in labels]

    def find(self, wanted: str, labels: Sequence[str], option: str) -> str:
        return only_match(self.path, wanted, self.matches(wanted, labels), labels, option)

    def place(self, *rows: int) -> str:
        """Such as `line 7`, or `rows 7 and 9`."""
        numbers = sorted(self.lines.cell(int(it)).as_py() if self.lines else it + 1 for it in rows)
        word = ("line" if self.lines else "row") + "s" * (len(rows) > 1)
        return f"{word} {' and '.join(map(str, numbers))}"

    def quote(self, row: int, labels: Sequence[str]) -> str:
        cells = (as_text(pa.array([self.columns[it].cell(int(row))]))[0].as_py() for it in labels)
        return shown(" ".join((cell or "").strip(PADDING) for cell in cells))

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {problem}")

    def notice(self, text: str) -> None:
        log.warning("%s: %s", self.path, text)


def as_text(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string())


def first_true(mask: pa.Array) -> int:
    return int(pc.index(mask, True).as_py())


def check_width(path: Path, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{path}: has {columns:,} columns, and the limit is {limits.CHANNELS:,} channels; "
            "split the file, or put each channel in a column and each time in a row"
        )


def only_match(
    path: Path, wanted: str, matches: Sequence[str], labels: Sequence[str], option: str
) -> str:
    if len(matches) == 1:
        return matches[0]
    problem = f"{' and '.join(matches[:8])} could each be '{wanted}'"
    if not matches:
        remedy = suggest(wanted, labels)
        problem = f"no column is named '{wanted}'; {remedy[:600]}{'...' * (len(remedy) > 600)}"
    raise InputError(f"{path}: {problem} ({option} names it)")
