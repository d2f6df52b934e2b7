"""The tables and notices of `tidemon power-curve`."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from monitor.analysis.power import Assessment
from processors.power.annual import Yield
from processors.power.energy import OF_RATED
from processors.power.performance import PARTS
from processors.power.points import Side, Status

# Over this share of the top power, most windows at a speed generate, and one with none is a stop.
_GENERATES = 0.1


def curve_table(found: Assessment) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "tide": tide,
                "centre": bins.centre,
                "count": bins.count,
                "speed": bins.speed,
                "power_kw": bins.power,
                "std_kw": bins.std,
                "min_kw": bins.least,
                "max_kw": bins.most,
                "error_kw": bins.standard_error,
                "cp": found.cp(bins),
                "complete": bins.complete,
            }
        )
        for tide, bins in found.curves.items()
    ).reset_index(drop=True)


def energy_table(yields: Mapping[Side, Yield]) -> pd.DataFrame:
    columns = ("measured_mwh", "extrapolated_mwh", "total_mwh", "time_covered", "energy_covered")
    return pd.DataFrame(
        {"tide": tide} | {name: getattr(it, name) for name in columns}
        for tide, it in yields.items()
    )


def conditions_table(found: Assessment) -> pd.DataFrame:
    rows = [(it.name, it.verdict, it.found, it.source) for it in found.conditions]
    return pd.DataFrame(rows, columns=["condition", "verdict", "found", "source"])


def windows_table(found: Assessment) -> pd.DataFrame:
    points = found.points
    place = {"row": np.arange(len(points.speed)) + 1}
    return pd.DataFrame(
        (place if points.start is None else {"time": pd.to_datetime(points.start, utc=True)})
        | {"speed": points.speed, "power_kw": points.power_kw, "ratio": found.ratios}
        | {"status": list(map(str, points.status))}
    )


def notices(found: Assessment) -> Iterator[str]:
    yield from found.assumptions
    yield found.windows_told
    if not found.rating:
        stops = _seeming_stops(found)
        yield (
            "With no rating, stops and curtailment stay in the curve"
            + f", and {stops} windows look like stops" * bool(stops)
            + "; see --rated-power, or for a site the rating table."
        )
    if not found.area_m2:
        yield "Cp needs the swept area; see --diameter."
    elif found.cp_at_part_load:
        each = ", ".join(f"{tide} {it:.3f}" for tide, it in found.cp_at_part_load.items())
        yield f"Cp at part load, on {found.area_m2:.4g} m²: {each}."
    if shares := [
        f"{it.ratio:.1%} ± {it.margin:.1%} {PARTS[part]}"
        for part, it in found.performance.items()
        if np.isfinite(it.ratio)
    ]:
        yield f"Power as a share of {found.reference_name}: {', '.join(shares)}."
    yield from found.doubts
    yield f"{found.conditions_told} See --table conditions."


def why_too_little(found: Assessment, is_site: bool) -> str:
    """What became of the windows, and the likeliest remedy, when there is no curve or no energy."""
    counts, top = found.points.counts(), np.fmax.reduce(found.points.power_kw, initial=0.0)
    if found.doubts:
        remedy = " ".join(found.doubts)
    elif Status.STOPPED in counts and found.rating and top <= OF_RATED * found.rating.power_kw:
        unit = "the channel's unit" if is_site else "its unit, as in --unit power=MW"
        remedy = f"Power never passes {top:.3g} kW. If the turbine ran, check {unit}"
    elif counts.get(Status.POOR_COVERAGE, 0) > found.points.used.sum():
        key = "the power table's min_coverage" if is_site else "--min-coverage"
        remedy = f"See --table windows and {key}"
    else:
        remedy = (
            "Use more data, or a greater --bin-width" if found.curves else "See --table windows"
        )
    return f"{found.windows_told} {remedy}"


def _seeming_stops(found: Assessment) -> int:
    points = found.points
    speed, power = np.abs(points.speed[points.used]), points.power_kw[points.used]
    if not len(power) or not (generates := power > _GENERATES * power.max()).any():
        return 0
    return int(np.sum((speed > np.quantile(speed[generates], 0.05)) & (power < 0.01 * power.max())))
