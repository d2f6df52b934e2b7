"""The co-location index's tables, and what a reader of them should know."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.cli.analysis_options import Selection
from monitor.reports.wording import listed
from monitor.study.site_files import SiteRecord
from processors.errors import InputError, suggest
from processors.event_time import HOUR, to_iso
from processors.site.colocation import FIGURES, index_terms, relative_range
from processors.site.resource import (
    Resource,
    in_common,
    month_shares,
    resource_of,
    season_mismatch,
    shared_share,
)

USUAL_HEIGHT_M = 10.0
# Our own limits, past which a notice is given.
_NARROW_RANGE, _LEAST_SHARED, _MOST_MISMATCH, _LONGEST_STEP = 0.05, 0.8, 0.15, 6 * HOUR
_NAMED = 6


@dataclass(frozen=True)
class Assumptions:
    """`wind_heights` is by site, with "" for all the others."""

    ratios: Mapping[str, float]
    te: float | None
    wind_heights: Mapping[str, float]
    height: float
    shear: float
    common: bool
    longest_lag: int

    def wind_height(self, site: str) -> float | None:
        return self.wind_heights.get(site, self.wind_heights.get(""))


def resources(
    records: Sequence[SiteRecord], assumed: Assumptions, selection: Selection
) -> dict[str, Resource]:
    names = [it.name for it in records]
    for name in assumed.wind_heights.keys() - {"", *names}:
        raise InputError(f"--wind-height: there is no site '{name}'; {suggest(name, names)}")
    sites = []
    for record in records:
        measured_at = assumed.wind_height(record.name) or USUAL_HEIGHT_M
        with _about(record):
            for name in (it for it in ("hs", "wind") if it not in record.logs):
                raise InputError(f"has no values of {name}; see --map {name}=COLUMN")
            factor = (assumed.height / measured_at) ** assumed.shear
            site = resource_of(record.logs, factor, assumed.ratios, assumed.te)
            site = site.where((site.time >= selection.start) & (site.time < selection.end))
            site.figures()
        sites.append(site)
    if assumed.common:
        spans = _spans(dict(zip(names, sites, strict=True)))
        sites = in_common(sites)
        if not sites[0].known.any():
            raise InputError(f"--common: there is no time that all the sites have: {spans}")
        for record, site in zip(records, sites, strict=True):
            with _about(record):
                site.figures()
    return dict(zip(names, sites, strict=True))


@contextmanager
def _about(record: SiteRecord) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        site = "" if record.name in str(record.source.stem) else f", site {record.name}"
        raise InputError(f"{record.source}{site}: {error}") from None


def figures_table(sites: Mapping[str, Resource], longest_lag: int) -> pd.DataFrame:
    rows = []
    for name, site in sites.items():
        figures = site.figures()
        lags, r = site.correlations(longest_lag)
        # Of equal peaks, as a periodic record has, the nearest to no lag.
        best = np.lexsort((np.abs(lags), -np.nan_to_num(r, nan=-2).round(9)))[0]
        rows.append(
            {"site": name, **figures, "peak_correlation": r[best], "lag_h": lags[best]}
            | {f"{it}_cov": figures[f"{it}_std"] / figures[f"{it}_mean"] for it in ("wave", "wind")}
            | {"days": site.days, "period": "+".join(site.periods) or "assumed"}
        )
    return pd.DataFrame(rows)


def lags_table(sites: Mapping[str, Resource], longest_lag: int) -> pd.DataFrame:
    curves = {name: it.correlations(longest_lag) for name, it in sites.items()}
    return pd.concat(
        pd.DataFrame({"site": name, "lag_h": lags, "correlation": r})
        for name, (lags, r) in curves.items()
    )


def ranked(figures: pd.DataFrame, weights: Mapping[str, float]) -> tuple[pd.DataFrame, ...]:
    """The figures and the index's terms, each after `site,clf`, and best first."""
    terms = pd.DataFrame(index_terms({it: figures[it].to_numpy() for it in FIGURES}, weights))
    head = figures[["site"]].assign(clf=terms.sum(axis=1, skipna=False).round(9))
    head = head.sort_values("clf", ascending=False, kind="stable")
    return head.join(figures.drop(columns="site")), head.join(terms.round(9).add_suffix("_term"))


def index_notes(figures: pd.DataFrame, weights: Mapping[str, float]) -> Iterator[str]:
    if len(figures) == 1:
        yield "The index compares sites, so one site has none; give two or more."
        return
    yield (
        f"The index is relative to these {len(figures)} sites: adding or dropping one can change "
        "the others' order."
    )
    ranges = {it: relative_range(it, figures[it].to_numpy()) for it in FIGURES if weights[it]}
    if same := [name for name, it in ranges.items() if not it]:
        yield f"The same at every site, so each gets half of the weight: {', '.join(same)}."
    if narrow := [f"{n} ({it * 100:.2g} %)" for n, it in ranges.items() if 0 < it < _NARROW_RANGE]:
        yield f"These hardly differ between sites, yet count in full: {', '.join(narrow)}."
    if len(figures) == 2:
        yield "Of two sites, the better takes a figure's whole weight, however small its lead."


def record_notes(
    sites: Mapping[str, Resource], figures: pd.DataFrame, assumed: Assumptions
) -> Iterator[str]:
    yield f"Wave power is in kW/m, and wind power in kW/m² at {assumed.height:g} m."
    if unstated := [it for it in sites if assumed.wind_height(it) is None]:
        yield (
            f"The wind is taken as measured at {USUAL_HEIGHT_M:g} m for "
            f"{listed(unstated, _NAMED)}; see --wind-height."
        )
    for period in ("tp", "tz"):
        if users := [name for name, it in sites.items() if period in it.periods]:
            yield (
                f"Te is taken as {assumed.ratios[period]:g} {period.title()} for "
                f"{listed(users, _NAMED)}; see --te-per-{period}."
            )
    if users := [name for name, it in sites.items() if not it.periods]:
        yield f"Te is ASSUMED to be {assumed.te:g} s for {listed(users, _NAMED)}."
    patched = {n: it.assumed_share for n, it in sites.items() if it.periods and it.assumed_share}
    if users := [f"{name} ({100 * it:.2g} %)" for name, it in patched.items()]:
        taken = f"{assumed.te:g} s" if assumed.te else "their record's mean"
        yield f"Some times have no period, and take a Te of {taken}: {listed(users, _NAMED)}."
    if len({it.periods[:1] for it in sites.values()}) > 1:
        yield "Warning: the sites' Te come from different periods, which can shift their ranks."
    if coarse := [name for name, it in sites.items() if it.step > _LONGEST_STEP]:
        yield (
            f"Warning: values are over 6 hours apart for {listed(coarse, _NAMED)}. If they are "
            "means, power and its spread are understated."
        )
    beyond = figures["lag_h"].abs() * HOUR + [it.step for it in sites.values()]
    if at_end := list(figures["site"][(beyond > assumed.longest_lag) & (figures["lag_h"] != 0)]):
        names = listed(at_end, _NAMED)
        yield f"The correlation peaks at the last lag tried for {names}; see --max-lag."
    yield from _coverage_notes(sites)


def _coverage_notes(sites: Mapping[str, Resource]) -> Iterator[str]:
    if (shared := shared_share(list(sites.values()))) < _LEAST_SHARED:
        yield (
            f"Warning: the records share {shared * 100:.0f} % of their days, so the index also "
            f"compares their weather{'; see --common' * (shared > 0)}. {_spans(sites)}."
        )
    months = {name: month_shares(it) for name, it in sites.items()}
    mismatch, one, other = max(
        (season_mismatch(months[a], months[b]), a, b) for a in months for b in months
    )
    year = np.full(12, 1 / 12)
    if mismatch > _MOST_MISMATCH:
        yield (
            f"Warning: {one} and {other} cover different seasons, which favours the one with more "
            "of the stormy months."
        )
    elif part := [n for n, it in months.items() if season_mismatch(it, year) > _MOST_MISMATCH]:
        names = listed(part, _NAMED)
        yield f"Warning: seasons are not evenly covered, so means are not annual: {names}."


def _spans(sites: Mapping[str, Resource]) -> str:
    ends = {name: it.time[it.known][[0, -1]].tolist() for name, it in sites.items()}
    by_length = sorted(ends, key=lambda name: sites[name].days)
    return listed(
        [f"{it}: {to_iso(ends[it][0])[:10]} to {to_iso(ends[it][1])[:10]}" for it in by_length],
        _NAMED,
    )
