"""Candidate sites: one table of their figures, or their records of waves and wind."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from monitor.cli.analysis_options import is_configuration, one_turbine
from monitor.files.cells import PADDING
from monitor.files.lookup import Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from monitor.files.tables import Table, as_text, only_match
from monitor.files.time_columns import NoTimeColumnError
from monitor.files.times import read_times
from monitor.files.weather import METOCEAN_NAMES, metocean_in
from monitor.names import converts
from monitor.settings import load_for_turbine
from monitor.study.records import Logs, is_simulated_site, read_weather_logs
from processors.errors import InputError, suggest
from processors.samples import Floats, Times
from processors.site.colocation import FIGURES

_SITE_NAMES = (
    *("site", "site_name", "site_id", "site_no", "site_no.", "site_number", "station"),
    *("station_id", "location", "name"),
)
_MEAN, _STD = "(?:mean|avg|average)", "(?:std|sd|stdev|stddev|stddeviation|sigma)"
# Over a heading's letters and digits alone. No unit is converted, since the index has none.
_UNIT = r"(?P<unit>[km]?w(?:per)?(?:m[12]?|sqm)?|m(?:per)?s1?|kts?|knots|m|pct|percent)?"
_HEADINGS = {
    f"{source}_{figure}": f"(?:{source}(?:power)?{words}|{words}{source}(?:power)?){_UNIT}"
    for source in ("wave", "wind")
    for figure, words in (("mean", _MEAN), ("std", _STD))
} | {"correlation": f"(?:correlation|corr|c0)(?:coefficient|r|c0)?{_UNIT}"}
# A mast's log has a wind_mean and a wind_std too.
_LEAST_FIGURES = 3


@dataclass(frozen=True)
class SiteRecord:
    name: str
    source: Path
    logs: Logs
    simulated: bool = False


@dataclass(frozen=True)
class Candidates:
    """Either `figures`, which has `site` and FIGURES, or `records`."""

    figures: pd.DataFrame | None = None
    records: list[SiteRecord] = field(default_factory=list)


def read_candidates(paths: Sequence[Path], turbine: str | None, reading: ReadOptions) -> Candidates:
    if turbine and not any(map(is_configuration, paths)):
        raise InputError("--turbine needs a configuration among the files")
    records = []
    for path in paths:
        if is_configuration(path):
            name = one_turbine(load_for_turbine(path, turbine), turbine)
            logs = read_weather_logs(path, turbine, reading)
            records.append(SiteRecord(name, path, logs, is_simulated_site(path, turbine)))
            continue
        lookup = Lookup(as_rows(read_table(path, replace(reading, is_heading=_names_figures))))
        if sum(bool(_figure_labels(lookup, it)) for it in FIGURES) < _LEAST_FIGURES:
            records += _records(lookup)
        elif len(paths) == 1:
            return Candidates(figures=_figures(lookup))
        else:
            raise InputError(
                f"{path}: is a table of sites' figures, whose units may not be the other files'; "
                "put every site in one table, or give records for all"
            )
    return Candidates(records=_told_apart(records))


def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def _figure_labels(lookup: Lookup, name: str) -> list[str]:
    table, labels = lookup.table, lookup.recording.labels
    if given := table.options.columns.get(name):
        return table.matches(given, labels)
    return table.matches(name, labels) or [it for it in labels if _heads(name, it)]


def _heads(figure: str, label: str) -> bool:
    bare = re.sub(r"[(\[].*", "", label)
    return any(re.fullmatch(_HEADINGS[figure], _letters(it)) for it in (label, bare))


def _names_figures(cells: Sequence[str]) -> bool:
    """Such a row is the heading, whatever comments stand around it."""
    return sum(any(_heads(name, it) for it in cells) for name in FIGURES) >= _LEAST_FIGURES


def _site_names(lookup: Lookup, label: str) -> np.ndarray:
    """As they are written, so that 007 keeps its zeros and NA is a name."""
    cells = pa.chunked_array([as_text(it) for _, it in lookup.table.raw_cells(label)])
    names = np.asarray(pc.utf8_trim(cells, PADDING).fill_null("").to_numpy(), object)
    lookup.refuse(label, names == "", "is empty; give each row its site")
    return names


def _check_encoding(table: Table, names: np.ndarray) -> None:
    """The reader tells of a guessed code page only where it shows in a heading."""
    foreign = [it for it in names if not it.isascii()]
    if foreign and table.separator and table.path.is_file() and not table.options.encoding:
        content = table.path.read_bytes()
        if b"\0" not in content and foreign[0].encode() not in content:
            table.notice("is not UTF-8, so its sites are read as Windows-1252; see --encoding")


def _figures(lookup: Lookup) -> pd.DataFrame:
    table = lookup.table
    lookup.check_options(["site", *FIGURES])
    labels = {}
    for name in FIGURES:
        wanted, option = table.options.columns.get(name, name), f"--map {name}=COLUMN"
        matches = _figure_labels(lookup, name)
        labels[name] = only_match(table.path, wanted, matches, lookup.recording.labels, option)
    site = lookup.need(_SITE_NAMES)
    names = _site_names(lookup, site)
    _check_encoding(table, names)
    is_site = lookup.items(list(names), "site")
    repeats = pd.Series(names).duplicated().to_numpy()
    lookup.refuse(site, is_site & repeats, "is there twice; give each site one row")
    figures = {name: _figure(lookup, name, label, is_site) for name, label in labels.items()}
    return pd.DataFrame({"site": names} | figures)[is_site].reset_index(drop=True)


def _figure(lookup: Lookup, name: str, label: str, is_site: np.ndarray) -> Floats:
    values, unit = lookup.numbers(name, label), lookup.recording.unit(name, label) or ""
    lacking = is_site & np.isnan(values)
    problem = "is no value, and the index needs one; fill it, delete the row or see --keep-codes"
    lookup.refuse(label, lacking, problem)
    if name == "correlation":
        values = values / (100 if re.search(r"(?i)%|pct|percent", f"{label} {unit}") else 1)
        problem = "is not from -1 to 1; for percentages, give --unit correlation=%"
        lookup.refuse(label, is_site & (np.abs(values) > 1), problem)
        return values
    lookup.refuse(label, is_site & (values < 0), "is negative, which no power or spread is")
    is_power = re.search(r"(?i)(?<![a-z])[km]?w(?![a-z])", f"{label} {unit}")
    if unit and not is_power and (converts(unit, "m/s") or converts(unit, "m")):
        lookup.table.notice(
            f"column '{label}' is in {unit}, but the index is meant for power; it is used as it is"
        )
    return values


def _records(lookup: Lookup) -> list[SiteRecord]:
    table, known = lookup.table, ["site", *METOCEAN_NAMES]
    for name in table.options.columns.keys() - set(known):
        raise InputError(f"--map: '{name}' is not read from a record; {suggest(name, known)}")
    label = lookup.find(_SITE_NAMES)
    try:
        recording = _as_written(table) if label else Recording.of(table)
    except NoTimeColumnError:
        raise InputError(
            f"{table.path}: needs the columns site,{','.join(FIGURES)}, or else times, Hs, a "
            "period and wind; --map and --time name them"
        ) from None
    weather = metocean_in(recording)
    if not label:
        logs = {name: (weather.time, it) for name, it in weather.values.items()}
        return [SiteRecord(table.path.stem, table.path, logs)]
    records, values = [], np.array(list(weather.values.values()))
    codes, names = pd.factorize(_site_names(lookup, label))
    order = np.lexsort((weather.time, codes))
    for name, rows in zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
        rows = _without_repeats(table, rows, weather.time[rows], values[:, rows])
        logs = {
            quantity: (weather.time[rows], it[rows])
            for quantity, it in weather.values.items()
            if np.isfinite(it[rows]).any()
        }
        records.append(SiteRecord(name, table.path, logs))
    return records


def _as_written(table: Table) -> Recording:
    """Not in time order, since its sites share times."""
    times = read_times(table)
    labels = [it for it in table.columns if it not in times.labels]
    lacks_zone = bool(times.zone and not times.zone.tz)
    return Recording(table, labels, times.time, None, times.elapsed, lacks_zone)


def _without_repeats(table: Table, rows: Times, time: Times, values: Floats) -> Times:
    repeats = np.diff(time) == 0
    same = np.isclose(values[:, 1:], values[:, :-1], 0, 0, equal_nan=True).all(axis=0)
    for at in np.flatnonzero(repeats & ~same):
        raise InputError(
            f"{table.path}, {table.place(*rows[at : at + 2])}: different values for one site at "
            "one time; delete one, or give --input-tz if the clocks went back"
        )
    return np.delete(rows, 1 + np.flatnonzero(repeats))


def _told_apart(records: list[SiteRecord]) -> list[SiteRecord]:
    """Sites of one name go by their paths, unless a column gave that name."""
    uses, named = Counter(it.name for it in records), {}
    for it in records:
        is_own = it.name == it.source.stem or is_configuration(it.source)
        name = str(it.source) if uses[it.name] > 1 and is_own else it.name
        if name in named:
            raise InputError(f"{it.source}: site '{it.name}' is given twice; join or rename them")
        named[name] = SiteRecord(name, it.source, it.logs, it.simulated)
    return list(named.values())
