"""Ten-minute cases from a file: a table of their statistics, or time series to summarise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.files.headings import parse_heading
from monitor.files.lookup import FLOW_NAMES, Lookup, as_rows, read_table
from monitor.files.numbers import is_numeric
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from monitor.files.statistics_tables import HS_NAMES, StatisticsTable, wave_heights
from monitor.files.tables import Table
from monitor.files.time_columns import NoTimeColumnError
from monitor.names import conversion, converts, name_key, split_unit
from processors.comparison.cases import Angle, Cases, Key, summarise
from processors.errors import InputError
from processors.event_time import MINUTE, SECOND, WINDOW
from processors.samples import Floats, Times, seconds_with_data

# In OpenFAST, InflowWind carries a marine turbine's current.
_FLOW_NAMES = (*FLOW_NAMES, "Wind1VelX", "WindVxi")
_ELEVATION_NAMES = ("elevation", "wave_elevation", "eta", "Wave1Elev", "WaveElev")
_FILE_NAMES = ("file", "filename", "file_name", "case", "name", "run")
_WHOLE = 0.9


@dataclass(frozen=True)
class Conditions:
    """What the user says of a run, which overrules its channels."""

    flow: float | None = None
    hs: float | None = None


@dataclass(frozen=True)
class Wanted:
    """`choose` takes a source's channels, and returns those to read, by the name to give each."""

    choose: Callable[[Sequence[str]], Mapping[str, str]]
    statistics: Sequence[str]
    least_coverage: float = 0.9
    skip: int = 0
    prefix: str = "--"
    deadbands_deg: Mapping[str, float] = field(default_factory=dict)


def read_cases(
    path: Path, options: ReadOptions, wanted: Wanted, given: Conditions | None = None
) -> Cases:
    table, given = read_table(path, options), given or Conditions()
    recording = _with_times(table)
    step = float(np.median(np.diff(recording.time))) if recording and len(recording.time) > 1 else 0
    if recording and 0 < step < MINUTE and not _has_statistics(table, share=0.25):
        return _of_series(Lookup(recording, wanted.prefix), wanted, given, round(step))
    if step >= MINUTE and not _WHOLE < step / WINDOW < 1 / _WHOLE:
        table.notice(f"its rows are {step / MINUTE:g} minutes apart, and each is taken to cover 10")
    elif not recording and not _has_statistics(table):
        table.notice("has no times, so each row is taken as a case's means; for samples see --rate")
    if wanted.skip:
        table.notice("holds statistics, so --skip does not apply to it")
    found = StatisticsTable.of(Lookup(recording or as_rows(table), wanted.prefix))
    cases = found.cases(wanted.choose(found.channels), wanted.statistics, wanted.least_coverage)
    count = len(cases.flow)
    return replace(
        cases,
        flow=found.flow() if given.flow is None else np.full(count, given.flow),
        hs=found.hs() if given.hs is None else np.full(count, given.hs),
    )


def read_conditions(path: Path, files: Sequence[Path], options: ReadOptions) -> list[Conditions]:
    """For each of the files, from a table that names it with or without folder and extension."""
    lookup = Lookup(as_rows(read_table(path, options)))
    label = lookup.find(_FILE_NAMES)
    flow_label, hs_label = lookup.find(FLOW_NAMES), lookup.find(HS_NAMES)
    if not label or not (flow_label or hs_label):
        raise InputError(f"{path}: needs a column 'file', and 'flow' or 'hs' or both")
    if not flow_label and lookup.tide_signs() is not None:
        raise InputError(f"{path}: has a tide, so it needs a column 'flow' too")
    flow = lookup.signed(lookup.speed("flow", flow_label)) if flow_label else None
    hs = wave_heights(lookup, hs_label) if hs_label else None
    names = [it.replace("\\", "/").removeprefix("./") for it in lookup.words(label)]
    found = []
    for file in files:
        whole = file.resolve()
        forms = (whole.as_posix(), whole.with_suffix("").as_posix())
        rows = [
            at
            for at, name in enumerate(names)
            if any(it == name or it.endswith("/" + name) for it in forms)
        ]
        if len(rows) != 1:
            raise InputError(f"{path}: has {len(rows)} rows for {file}; give it one")
        figures = [None if it is None else float(it[rows[0]]) for it in (flow, hs)]
        if any(it is not None and np.isnan(it) for it in figures):
            raise lookup.table.fault(rows[0], f"a figure for {file.name} is missing; give it")
        found.append(Conditions(*figures))
    return found


def _has_statistics(table: Table, share: float = 0) -> bool:
    named = [it for it in table.columns if parse_heading(it).statistic or name_key(it) == "mean"]
    return len(named) > share * len(table.columns)


def _with_times(table: Table) -> Recording | None:
    if StatisticsTable.is_long(table):
        return None
    try:
        return Recording.of(table)
    except InputError as error:
        # Statistics need no times, so times that cannot be read are no fault in them.
        if isinstance(error, NoTimeColumnError) or _has_statistics(table):
            return None
        raise


def _of_series(lookup: Lookup, wanted: Wanted, given: Conditions, step: int) -> Cases:
    table, time, prefix = lookup.table, lookup.recording.time, lookup.prefix
    pieces = _pieces(table, time, wanted.skip, step)
    spans = np.array([min(WINDOW, time[it.stop - 1] - time[it.start] + step) for it in pieces])
    if len(pieces) > 1:
        spans[:] = WINDOW

    def each(values: Floats, statistics: Sequence[str], angle: Angle | None = None) -> Floats:
        found = np.full((len(statistics), len(pieces)), np.nan)
        for at, (rows, span) in enumerate(zip(pieces, spans, strict=True)):
            valid = np.isfinite(values[rows])
            own = time[rows][valid]
            covered = seconds_with_data(own, period_s=step / SECOND) * SECOND + step
            if len(own) > 1 and covered >= wanted.least_coverage * span:
                found[:, at] = summarise(own, values[rows][valid], statistics, angle)
        return found

    if given.flow is not None:
        flow = np.full(len(pieces), given.flow)
    elif label := lookup.find(_FLOW_NAMES):
        flow = each(lookup.signed(lookup.speed("flow", label)), ["mean"])[0]
    else:
        others = ", or give --flow or --cases" * (prefix != "--")
        raise InputError(f"{table.path}: has no flow; name it with {prefix}map flow=COLUMN{others}")
    hs = np.full(len(pieces), np.nan if given.hs is None else given.hs)
    if given.hs is None:
        label = None if "elevation" in table.options.columns else lookup.find(HS_NAMES)
        if label:
            hs = each(wave_heights(lookup, label), ["mean"])[0]
        elif label := lookup.find(_ELEVATION_NAMES):
            hs = 4 * each(lookup.numbers("elevation", label, "m"), ["std"])[0]

    labels = [it for it in lookup.recording.labels if is_numeric(table, it)]
    bare = [split_unit(it)[0] for it in labels]
    by_name = {
        name if bare.count(name) == 1 else it: it for name, it in zip(bare, labels, strict=True)
    }
    values, units = dict[Key, Floats](), {}
    for name, own in wanted.choose(list(by_name)).items():
        samples = lookup.numbers(own, by_name[own])
        units[name], angle = lookup.recording.unit(own, by_name[own]), None
        if units[name] and converts(units[name], "deg"):
            angle = Angle(conversion(own, "deg", units[name]), wanted.deadbands_deg.get(name, 0))
        try:
            found = each(samples, wanted.statistics, angle)
        except InputError as error:
            raise InputError(f"{table.path}: in '{own}', {error} See --missing") from None
        if lacking := np.count_nonzero(np.isnan(found[0])):
            table.notice(f"left out {lacking} cases in which '{own}' has too little data")
        values |= {(name, it): row for it, row in zip(wanted.statistics, found, strict=True)}
    return Cases(flow, hs, spans < _WHOLE * WINDOW, values, units)


def _pieces(table: Table, time: Times, skip: int, step: int) -> list[slice]:
    """Ten minutes each, since a maximum grows with the record. A shorter file is one piece."""
    start = int(time[0]) + skip
    length = int(time[-1]) - start
    if length < 2 * step:
        lasts = (time[-1] - time[0]) / SECOND
        raise InputError(f"{table.path}: lasts {lasts:g} s, which leaves too little; see --skip")
    count = max(1, int((length + step) / WINDOW + 1 - _WHOLE))
    edges = np.searchsorted(time, start + WINDOW * np.arange(count + 1) - step // 2).tolist()
    if (over := length - count * WINDOW) <= step:
        edges[-1] = len(time)
    else:
        table.notice(f"left out its last {over / SECOND:g} s, which do not fill ten minutes")
    return [slice(*it) for it in pairwise(edges) if it[1] > it[0]]
