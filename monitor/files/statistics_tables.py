"""A table of ten-minute statistics: a row for each case, or for each case and channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.files.headings import parse_heading
from monitor.files.lookup import FASTEST_M_S, FLOW_NAMES, Lookup
from monitor.files.numbers import is_numeric
from monitor.files.tables import Table, only_match
from monitor.names import conversion, matching_labels, name_key, split_unit, standard_unit
from processors.comparison.cases import PER_SECOND, STATISTICS, Cases, Key, slope_of
from processors.errors import InputError
from processors.samples import Floats, Mask, Times

HS_NAMES = ("hs", "hm0", "significant_wave_height", "wave_height", "WaveHs")
_CASE_NAMES = ("time", "case", "file", "run")
_HIGHEST_HS_M = 20.0


@dataclass(frozen=True)
class _Place:
    """A column, and for each case its row there, or -1. With no rows, a row is a case."""

    label: str
    unit: str | None
    rows: Times | None = None


@dataclass(frozen=True)
class StatisticsTable:
    lookup: Lookup
    places: Mapping[Key, _Place]
    count: int

    @staticmethod
    def is_long(table: Table) -> bool:
        """As `tidemon export` writes the series `stats`."""
        return all(table.matches(it, list(table.columns)) for it in ("channel", "mean"))

    @classmethod
    def of(cls, lookup: Lookup) -> "StatisticsTable":
        if label := lookup.find(["turbine"]):
            names = lookup.words(label)
            lookup.refuse(label, names != names[0], "is a second turbine; give each its own file")
        if cls.is_long(lookup.table):
            return cls(lookup, *_long_places(lookup))
        return cls(lookup, _wide_places(lookup), len(lookup.recording.time))

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(channel for channel, _ in self.places))

    def cases(self, chosen: Mapping[str, str], statistics: Sequence[str], least: float) -> Cases:
        """With their flow and Hs still unknown."""
        table, values, units = self.lookup.table, {}, {}
        for name, own in chosen.items():
            present = [it for it in statistics if (own, it) in self.places]
            stated = (self._unit((own, it)) for it in (*present, *STATISTICS))
            units[name] = next(filter(None, stated), None)
            # A blade rests at fine pitch, so an angle may hold still.
            stuck = self._flagged(own, "stuck") & (units[name] not in ("deg", "rad"))
            sound, spiky = self._covered(own, least) & ~stuck, self._flagged(own, "spikes")
            for why, flagged in (("is stuck", stuck), ("has spikes, but for the mean", spiky)):
                if count := np.count_nonzero(flagged):
                    table.notice(f"left out {count} cases in which '{own}' {why}")
            for statistic in present:
                found = self._values((own, statistic), units[name])
                usable = sound if statistic == "mean" else sound & ~spiky
                values[name, statistic] = np.where(usable, found, np.nan)
            if (own, "del") in self.places and any(map(slope_of, statistics)):
                label = self.places[own, "del"].label
                table.notice(f"'{label}' states no slope and is left out; head it like {own}_del4")
        unknown = np.full(self.count, np.nan)
        return Cases(unknown, unknown, np.zeros(self.count, bool), values, units)

    def flow(self) -> Floats:
        path, prefix = self.lookup.table.path, self.lookup.prefix
        if not (key := self._mean_of(FLOW_NAMES)):
            raise InputError(f"{path}: has no flow; name it with {prefix}map flow=COLUMN")
        if not self._unit(key, "flow"):
            remedy = f"see {prefix}unit flow=UNIT"
            self.lookup.table.notice(f"'{key[0]}' states no unit, so m/s is assumed; {remedy}")
        speed = self._bounded(key, "flow", "m/s", -FASTEST_M_S, FASTEST_M_S)
        if (signs := self.lookup.tide_signs()) is None:
            return speed
        rows = self.places[key].rows
        return np.abs(speed) * (signs if rows is None else np.append(signs, np.nan)[rows])

    def hs(self) -> Floats:
        key = self._mean_of(HS_NAMES)
        return (
            self._bounded(key, "hs", "m", 0, _HIGHEST_HS_M) if key else np.full(self.count, np.nan)
        )

    def _mean_of(self, names: Sequence[str]) -> Key | None:
        table = self.lookup.table
        means = [channel for channel, statistic in self.places if statistic == "mean"]
        if given := table.options.columns.get(names[0]):
            found = matching_labels(given, means) or matching_labels(
                parse_heading(given).channel, means
            )
            option = f"{self.lookup.prefix}map {names[0]}=COLUMN"
            return only_match(table.path, given, found, means, option), "mean"
        return next(((it, "mean") for name in names for it in matching_labels(name, means)), None)

    def _bounded(self, key: Key, name: str, unit: str, low: float, high: float) -> Floats:
        values, place = self._values(key, unit, name), self.places[key]
        wrong = (values < low) | (values > high)
        if place.rows is not None:
            wrong = np.isin(self.lookup.recording.time, place.rows[wrong])
        remedy = f"see {self.lookup.prefix}unit {name}=UNIT and --missing"
        self.lookup.refuse(place.label, wrong, f"is not from {low:g} to {high:g} {unit}; {remedy}")
        return values

    def _unit(self, key: Key, name: str | None = None) -> str | None:
        if not (place := self.places.get(key)):
            return None
        given = {name_key(it): unit for it, unit in self.lookup.table.options.units.items()}
        names = (name_key(it) for it in (place.label, key[0], name) if it)
        unit = next((given[it] for it in names if it in given), place.unit)
        return unit and standard_unit(unit.removesuffix("/s") if key[1] in PER_SECOND else unit)

    def _values(self, key: Key, unit: str | None = None, name: str | None = None) -> Floats:
        place, lookup = self.places[key], self.lookup
        try:
            factor = conversion(place.label, self._unit(key, name), unit)
        except InputError as error:
            remedy = f"use {lookup.prefix}unit {name or key[0]}=UNIT"
            raise InputError(f"{lookup.table.path}: {error}; {remedy}") from None
        values = lookup.numbers(place.label, place.label) * factor
        return values if place.rows is None else np.append(values, np.nan)[place.rows]

    def _flagged(self, channel: str, column: str) -> Mask:
        """By a count of faulty samples, as `export stats` writes them."""
        rows = self.places.get((channel, "mean"), _Place("", None)).rows
        if rows is None or not (label := self.lookup.find([column])):
            return np.zeros(self.count, bool)
        return np.append(self.lookup.numbers(column, label), 0)[rows] > 0

    def _covered(self, channel: str, least: float) -> np.ndarray:
        keys = [it for it in ((channel, "coverage"), ("coverage", "mean")) if it in self.places]
        covered = np.ones(self.count, bool)
        if keys:
            share = self._values(keys[0])
            covered = share >= least * (100 if np.nanmax(share, initial=0) > 1.5 else 1)
        rows = self.places.get((channel, "mean"), _Place("", None)).rows
        if rows is not None and (label := self.lookup.find(["note"])):
            covered &= ["uncorrected" not in it for it in self.lookup.words(label)[rows]]
        if lacking := np.count_nonzero(~covered):
            self.lookup.table.notice(
                f"left out {lacking} cases in which '{channel}' has low coverage or is uncorrected"
            )
        return covered


def wave_heights(lookup: Lookup, label: str) -> Floats:
    hs = lookup.numbers("hs", label, "m")
    problem = f"is not from 0 to {_HIGHEST_HS_M:g} m; see {lookup.prefix}unit and --missing"
    lookup.refuse(label, (hs < 0) | (hs > _HIGHEST_HS_M), problem)
    return hs


def _wide_places(lookup: Lookup) -> dict[Key, _Place]:
    table, spelt = lookup.table, dict[str, str]()
    places: dict[Key, _Place] = {}
    for label in lookup.recording.labels:
        heading = parse_heading(label)
        # Text where a figure belongs is kept, so that reading it names the bad cell.
        is_a_figure = heading.statistic or name_key(heading.channel) in (*FLOW_NAMES, *HS_NAMES)
        if not (is_a_figure or is_numeric(table, label)):
            continue
        channel = spelt.setdefault(name_key(heading.channel), heading.channel)
        key = (
            ("coverage" if name_key(channel) == "coverage" else channel),
            heading.statistic or "mean",
        )
        if key in places:
            raise InputError(
                f"{table.path}: '{places[key].label}' and '{label}' are both the {key[1]} of "
                f"{channel}; rename one"
            )
        # A row of units overrules the heading, whose brackets may hold the statistic.
        has_own = table.units[label] != split_unit(label)[1]
        places[key] = _Place(label, table.units[label] if has_own else heading.unit)
    return places


def _long_places(lookup: Lookup) -> tuple[dict[Key, _Place], int]:
    label, unit_label = lookup.need(["channel"]), lookup.find(["unit", "units"])
    case, cases = pd.factorize(lookup.words(lookup.need(_CASE_NAMES)))
    channel, channels = pd.factorize(lookup.words(label))
    repeated = pd.Series(case * len(channels) + channel).duplicated().to_numpy()
    lookup.refuse(label, repeated, "comes twice in one case; keep one row")
    units = lookup.words(unit_label) if unit_label else None
    headings = {it: parse_heading(f"any_{it}").statistic for it in lookup.recording.labels}
    places: dict[Key, _Place] = {}
    for at, name in enumerate(channels):
        own, rows = np.flatnonzero(channel == at), np.full(len(cases), -1)
        rows[case[own]] = own
        bare, unit = split_unit(name)
        if unit_label and units is not None:
            unit = units[own[0]] or unit
            differs = (channel == at) & (units != units[own[0]])
            lookup.refuse(unit_label, differs, f"is a second unit for {name}; convert it")
        places |= {(bare, it): _Place(column, unit, rows) for column, it in headings.items() if it}
    return places, len(cases)
