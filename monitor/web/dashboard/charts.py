"""What a chart holds. static/plot.js draws it. Times are epoch milliseconds; None is a gap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from monitor.stored import Record
from monitor.web.api.present import Limit
from monitor.web.dashboard.wording import exact, percent

Values = Sequence[float | None]
Style = Literal["main", "second", "faint", "dashed", "points", "flagged", "chosen"]

MILLISECOND = 1_000_000
# Under this, a record's coverage is pointed out.
WHOLE = 0.99


@dataclass
class Line:
    name: str
    x: Sequence[float]
    y: Values
    style: Style = "main"
    low: Values | None = None
    high: Values | None = None
    band: str | None = None
    # What qualifies each point.
    remarks: Sequence[str] | None = None


@dataclass
class Level:
    value: float
    label: str


@dataclass
class Stretch:
    start: int
    end: int
    abnormal: bool = False
    # It is what the reader is looking for, and so is plainer than a shade.
    sought: bool = False


@dataclass
class Grid:
    """`z` has a row for each `y`."""

    x: Sequence[float]
    y: Sequence[float] | Sequence[str]
    z: Sequence[Values]
    unit: str
    colours: Literal["amount", "fault", "signed"] = "amount"
    downwards: bool = False


@dataclass
class Chart:
    y_label: str
    lines: list[Line] = field(default_factory=list)
    grid: Grid | None = None
    levels: list[Level] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    # A chart has a span of time, or else a label for its other axis.
    span: tuple[int, int] | None = None
    x_label: str | None = None
    from_zero: bool = False
    note: str = ""
    # The end of the newest data in it.
    newest: int | None = None
    empty: str = "No records in this span."


def to_ms(time: int) -> int:
    return time // MILLISECOND


def levels_of(limits: Sequence[Limit | None]) -> list[Level]:
    return [
        Level(it.value, f"{'conditional ' * it.conditional}limit {exact(it.value)}")
        for it in limits
        if it
    ]


def line_of(
    name: str,
    records: Sequence[Record],
    column: str,
    every: int,
    style: Style = "main",
    band: tuple[str, str, str] | None = None,
    coverage: str = "coverage",
    offset: int | None = None,
) -> Line:
    """Broken wherever a record is missing. Each is drawn `offset` after its stamp: by default,
    in the middle of its window. `band` is a label and two columns.
    """
    points: list[Record] = []
    for time, fields in records:
        if points and time - points[-1][0] > every:
            points.append((points[-1][0] + every, {}))
        points.append((time, fields))
    shift = every // 2 if offset is None else offset
    line = Line(
        name,
        [to_ms(time + shift) for time, _ in points],
        [fields.get(column) for _, fields in points],
        style,
        remarks=[_remark(fields.get(coverage), fields.get("note")) for _, fields in points],
    )
    if band and any(band[1] in fields for _, fields in points):
        line.band = band[0]
        line.low, line.high = ([fields.get(it) for _, fields in points] for it in band[1:])
    return line


def end_of(records: Sequence[Record], length: int) -> int | None:
    return to_ms(records[-1][0] + length) if records else None


def caveats(records: Sequence[Record]) -> str:
    counts = {
        "partial data": sum(it.get("coverage", 1) < WHOLE for _, it in records),
        "uncorrected torque": sum(_is_uncorrected(it.get("note")) for _, it in records),
    }
    return " ".join(
        f"{what.capitalize()} in {count} of {len(records)} windows."
        for what, count in counts.items()
        if count
    )


def _is_uncorrected(note: str | None) -> bool:
    return bool(note and note.startswith("uncorrected"))


def _remark(coverage: float | None, note: str | None) -> str:
    partial = [f"{percent(coverage)} coverage"] if coverage is not None and coverage < WHOLE else []
    return ", ".join(partial + ["uncorrected"] * _is_uncorrected(note))
