"""Comparisons as tables, with what a reader should be told of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from processors.comparison.bins import TIDES, Bin, Binning, by_tide, compare_cases, compare_pairs
from processors.comparison.cases import PER_SECOND, Cases, Key
from processors.comparison.estimates import Contrast
from processors.samples import Floats

# No model is this far out, but a unit can be.
_UNLIKELY_RATIO = 8


@dataclass(frozen=True)
class Comparison:
    """One statistic of one channel. `points` has each side's flows and values."""

    channel: str
    statistic: str
    unit: str | None
    sides: tuple[str, str]
    bins: list[Bin]
    points: tuple[tuple[Floats, Floats], tuple[Floats, Floats]]


def against_model(measured: Cases, model: Cases, key: Key, binning: Binning) -> Comparison:
    return Comparison(
        *key,
        _unit(measured, key),
        ("measured", "simulated"),
        compare_cases(measured, model, key, binning),
        ((measured.flow, measured.of(key)), (model.flow, model.of(key))),
    )


def between_sides(
    cases: Cases, name: str, channels: tuple[str, str], statistic: str, binning: Binning
) -> Comparison:
    port, starboard = ((it, statistic) for it in channels)
    return Comparison(
        name,
        statistic,
        _unit(cases, port),
        ("port", "starboard"),
        compare_pairs(cases, port, starboard, binning),
        ((cases.flow, cases.of(port)), (cases.flow, cases.of(starboard))),
    )


def bin_table(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    rows = []
    for each in comparisons:
        first, second = each.sides
        for it in each.bins:
            row = _names(each, it.tide) | {"flow": it.flow, "hs": it.hs}
            row |= {f"n_{first}": it.first.count, f"n_{second}": it.second.count}
            plain = Contrast(it.first.mean, it.second.mean)
            row |= _figures(each, it.match.contrast, plain)
            row |= {"at_flow": it.match.flow, "at_hs": it.match.hs}
            for name, side in ((first, it.first), (second, it.second)):
                row |= {f"{name}_raw": side.mean, f"{name}_sd": side.spread}
            rows.append(row | {"note": _note(each, it)})
    return pd.DataFrame(rows)


def tide_table(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    rows = []
    for each in comparisons:
        for tide, bins, whole in by_tide(each.bins):
            row = _names(each, tide) | {"bins": len(bins)}
            row[f"n_{each.sides[0]}"] = sum(it.first.count for it in bins)
            row[f"n_{each.sides[1]}"] = sum(it.second.count for it in bins)
            note = "short records" * any(it.short for it in bins) if whole else "no bin to compare"
            row |= _figures(each, whole, Contrast(math.nan, math.nan))
            rows.append(row | {"note": note})
    return pd.DataFrame(rows)


def doubts(means: Comparison) -> Iterator[str]:
    """Signs of a slip in a sign or a unit, from the comparison of a channel's means."""
    for tide in TIDES:
        found = [it.match.contrast for it in means.bins if it.tide == tide]
        ratios = [ratio for it in found if it and math.isfinite(ratio := it.ratio()[0])]
        usual = float(np.median(ratios)) if ratios else 1.0
        if usual < 0:
            yield (
                f"{means.channel} has opposite signs on the {tide}. If that is a convention, "
                f"give --flip {means.channel}:{tide}."
            )
        if not 1 / _UNLIKELY_RATIO < abs(usual) < _UNLIKELY_RATIO:
            yield f"{means.channel} has a ratio of {usual:.3g} on the {tide}. Check its units."


def _unit(cases: Cases, key: Key) -> str | None:
    unit = cases.units[key[0]]
    return unit and unit + "/s" * (key[1] in PER_SECOND)


def _names(each: Comparison, tide: str) -> dict[str, Any]:
    return {"channel": each.channel, "statistic": each.statistic, "unit": each.unit, "tide": tide}


def _figures(each: Comparison, found: Contrast | None, plain: Contrast) -> dict[str, float]:
    shown, unknown = found or plain, (math.nan,) * 3
    figures = dict(zip(each.sides, (shown.first, shown.second), strict=True))
    for name, interval in (
        ("difference", found.difference() if found else unknown),
        ("ratio", found.ratio() if found else unknown),
    ):
        figures |= dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
    return figures


def _note(each: Comparison, found: Bin) -> str:
    notes, contrast = [found.match.note, "short records" * found.short], found.match.contrast
    if not (found.first.count and found.second.count):
        notes.append(f"{each.sides[not found.first.count]} only")
    elif not contrast and not found.match.note:
        notes.append("no window in common")
    elif contrast and math.isnan(contrast.ratio()[0]):
        notes.append(f"{each.sides[0]} could be zero")
    return "; ".join(filter(None, notes))
