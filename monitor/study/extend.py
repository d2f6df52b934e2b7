"""The extended record, its tables, and what a reader of them should know."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from monitor.cli.output import as_times
from monitor.study.extend_files import BEARINGS
from monitor.study.records import Logs
from processors.event_time import DAY, HOUR
from processors.site.conditions import nearest_values
from processors.site.extension import FAR, Extension, Track, offset_text, record_times

UNITS = {"hs": "m", "wind": "m/s", "current": "m/s"}
_PERIODS = ("tp", "te", "tz")
_COLUMNS = {"hs": "hs_m", **{it: f"{it}_s" for it in _PERIODS}, "wave_from": "wave_from_deg"}
_COLUMNS |= {"wind": "wind_m_s", "wind_from": "wind_from_deg"}
_COLUMNS |= {"east": "east_m_s", "north": "north_m_s"}
# Our own limits, past which a warning is given.
_ENOUGH_DAYS = {"hs": 330, "wind": 330, "current": 14}
_FAIR_R2, _MOST_FAR_CUBES, _MOST_VEER_DEG, _MOST_RATIO = 0.7, 0.05, 60, 1.8
_MOST_PERIOD_BIAS = 0.1


def extended_record(found: Mapping[str, Extension], short: Logs, reference: Logs) -> pd.DataFrame:
    """With the reference's other weather as it stands, in the columns that the studies read."""
    kept = [Track.of_weather(reference[it], None) for it in _kept(found, reference)]
    time = record_times(list(found.values()), kept)
    values = {name: nearest_values(*it, time)[0] for name, it in reference.items()}
    flags = {}
    for name, extension in found.items():
        flow, is_measured = extension.at(time)
        flags[f"{name}_measured"] = is_measured.astype(int)
        if name == "current":
            towards = np.radians(flow.bearing)
            values |= {"east": flow.size * np.sin(towards), "north": flow.size * np.cos(towards)}
            continue
        values[name] = flow.size
        if extension.reference.has_bearings:
            values[BEARINGS[name]] = flow.bearing
        for period in (it for it in _PERIODS if name == "hs" and it in short and it in reference):
            own = nearest_values(*short[period], time)[0]
            values[period] = np.where(is_measured & np.isfinite(own), own, values[period])
    columns = {label: values[it].round(4) + 0.0 for it, label in _COLUMNS.items() if it in values}
    return pd.DataFrame({"time": as_times(time)} | columns | flags)


def _kept(found: Mapping[str, Extension], reference: Logs) -> list[str]:
    return [it for it in BEARINGS if it in reference and it not in found]


def sectors_table(found: Mapping[str, Extension]) -> pd.DataFrame:
    """`sector` is the centre in degrees, or `all`."""
    rows = []
    for name, extension in found.items():
        sectors = extension.relation.sectors
        lines = {f"{360 * at / len(sectors):.4g}": it for at, it in enumerate(sectors)}
        lines = (lines if len(sectors) > 1 else {}) | {"all": extension.relation.overall}
        rows += [
            {"quantity": name, "sector": sector, "count": it.count, "slope": it.slope}
            | {"intercept": it.intercept, "r2": it.r**2, "veer_deg": it.veer_deg}
            | {"fallback": it.fallback or "no"}
            for sector, it in lines.items()
        ]
    return pd.DataFrame(rows)


def skill_table(found: Mapping[str, Extension]) -> pd.DataFrame:
    return pd.DataFrame(
        {"quantity": name, "method": method} | figures
        for name, extension in found.items()
        for method, figures in extension.skills.items()
    )


def notes(found: Mapping[str, Extension], short: Logs, reference: Logs) -> Iterator[str]:
    for name, extension in found.items():
        yield from (f"{name}: {it}." for it in _summary(name, extension))
        yield from (f"Warning: {name}: {it}." for it in _warnings(name, extension))
    if "wind" in found:
        yield "The extended wind is at the short record's height, not the reference's."
    periods = [it for it in _PERIODS if it in reference]
    if kept := _kept(found, reference) + periods:
        yield f"Kept as the reference has it, uncorrected: {', '.join(kept)}."
    for name in (it for it in periods if it in short and "hs" in found):
        both = np.array(
            [nearest_values(*it[name], found["hs"].pairs.time)[0] for it in (short, reference)]
        )
        own, other = both[:, np.isfinite(both).all(axis=0)].sum(axis=1)
        if other and abs(own / other - 1) > _MOST_PERIOD_BIAS:
            yield (
                f"Warning: the site's {name} is {own / other:.2f} times the reference's, so wave "
                "power and loads from the extended record are biased."
            )
    if dropped := [it for it in short if it not in reference]:
        yield f"Left out, since the reference has none: {', '.join(dropped)}."


def _summary(name: str, extension: Extension) -> Iterator[str]:
    skill = extension.skills[extension.method]
    cube, low, high = (f"{skill[f'cube_{it}'] * 100:+.1f}" for it in ("bias", "low", "high"))
    yield (
        f"{extension.method} on {extension.days:.0f} days. Held out: r² {skill['r2']:.2f}, RMSE "
        f"{skill['rmse']:.2f} {UNITS[name]}, mean cube {cube} % (by block {low} to {high})"
    )
    if not extension.reference.has_bearings:
        yield f"the reference has no {BEARINGS[name]}, so there is one sector; see --reference-map"
    elif not extension.site.has_bearings:
        yield f"the short record has no {BEARINGS[name]}, so the reference's is kept"


def _warnings(name: str, extension: Extension) -> Iterator[str]:
    pairs, reference = extension.pairs, extension.reference
    if extension.days < _ENOUGH_DAYS[name]:
        cycle = "a spring-neap cycle" if name == "current" else "a year"
        yield f"the overlap is under {cycle}, so the true error may be more than the held-out one"
    if not (r2 := extension.skills[extension.method]["r2"]) >= _FAIR_R2:
        yield f"the correlation is poor (r² {r2:.2f}), so the reference says little of this site"
    if extension.offset:
        yield offset_text(extension.offset)
    if abs(veer := extension.relation.overall.veer_deg) > _MOST_VEER_DEG:
        yield (
            f"the records' directions are {abs(veer):.0f}° apart; check their clocks, and that "
            "both give 'from' or both 'to'"
        )
    ratio = pairs.site.size.mean() / pairs.reference.size.mean()
    if not 1 / _MOST_RATIO < ratio < _MOST_RATIO:
        yield f"the short record's mean is {ratio:.2g} times the reference's; check their units"
    times, cubes = extension.far_shares()
    if cubes > _MOST_FAR_CUBES:
        yield (
            f"{times * 100:.2g} % of the record, with {cubes * 100:.0f} % of its mean cube, is "
            f"extrapolated to over {FAR:g} times the most that its sector had in the overlap"
        )
    if name == "current" and reference.step > HOUR:
        yield "the reference's step is over an hour, which cuts the tide's peaks"
    steps = np.diff(reference.time)
    if (gaps := steps[steps > max(DAY, 2 * reference.step)].sum()) > 0.01 * steps.sum():
        yield f"the reference has gaps of {gaps / DAY:,.0f} days in all, which it cannot fill"
    if np.ptp(reference.time) < np.ptp(extension.site.time) - DAY:
        yield "the reference is the shorter record; check the order of the files"
