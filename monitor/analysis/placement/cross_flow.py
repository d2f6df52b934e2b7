"""The cross-flow check as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from processors.placement.cross_flow import Agreement, agreement, along_transect, share_of_span
from processors.samples import Floats

_TIDES = ("flood", "ebb")
# The thesis's "high resource".
_STRONG_M_S = 2.5


def sides_table(port: Floats, starboard: Floats, least_flow: float) -> pd.DataFrame:
    return pd.DataFrame([_row(it, agreement(port, starboard, it, least_flow)) for it in _TIDES])


def transect_table(
    distances: Floats, speeds: Floats, separation: float, least_flow: float
) -> pd.DataFrame:
    rows = []
    for tide, way in zip(_TIDES, (1, -1), strict=True):
        found = along_transect(distances, speeds, separation, tide, least_flow)
        peaks = np.fmax.reduce(way * speeds)
        rows += [
            {"distance_m": at} | _row(tide, it) | {"peak_flow": peak if peak > 0 else np.nan}
            for at, it, peak in zip(distances.tolist(), found, peaks.tolist(), strict=True)
        ]
    return pd.DataFrame(rows)


def spans(table: pd.DataFrame) -> Iterator[str]:
    """The share of the transect that always meets the limit."""
    for tide, rows in table.groupby("tide", sort=False):
        distances, meets = rows.distance_m.to_numpy(), (rows.meets == "yes").to_numpy()
        judged = (rows.samples > 0).to_numpy()
        if not judged.any():
            yield f"On the {tide}, no place could be judged."
            continue
        strong = judged & (rows.peak_flow > _STRONG_M_S).to_numpy()
        share = share_of_span(distances, meets, judged)
        text = f"On the {tide}, {100 * share:.0f} % of the span always meets the limit"
        if strong.any():
            share = share_of_span(distances, meets, strong)
            text += f", and {100 * share:.0f} % where the flow passes {_STRONG_M_S} m/s"
        yield text + "."


def _row(tide: str, found: Agreement) -> dict[str, Any]:
    return {
        "tide": tide,
        "samples": found.count,
        "share_within": np.floor(found.share_within * 1e4 + 1e-9) / 1e4,
        "mean_difference": round(found.mean, 4),
        "largest_difference": round(found.largest, 4),
        "meets": "unknown" if not found.count else "yes" if found.share_within == 1 else "no",
    }
