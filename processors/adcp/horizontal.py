"""The studies of a horizontal ADCP in Dillenburger-Keenan (2024), chapter 7.

A `*_sums` function reduces some minutes of pings to sums, indexed by class of flow and distance.
Sums of any number of windows add up, and the matching `*_table` function reads the total.
`flow` is towards or away from the instrument, across an upright one, or unknown. `speed_m_s` is
the centre of a class that is `class_m_s` wide; with no width, speeds are pooled and it is NaN.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from processors.adcp.axial import Checked, FiveBeams, central_beside, slanted_speeds
from processors.adcp.inflow import LEAST_PINGS, SLACK_M_S
from processors.adcp.profiles import Layout, Profiles
from processors.adcp.quality import FAIL, MISSING, NOT_EVALUATED, PASS, SUSPECT, TESTS, Limits
from processors.samples import Floats, Mask

CLASS = ["flow", "speed_m_s"]
# The thesis takes a cell that loses more than 70 % to be out of range.
LEAST_KEPT = 0.3


def add_sums(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    whole = pd.concat(parts)
    return whole.groupby(level=list(whole.index.names), dropna=False).sum()


def loss_sums(
    beams: FiveBeams, checked: Checked, column: int, class_m_s: float | None
) -> Iterator[pd.DataFrame]:
    """Of one beam: a `column` of the central or the slanted ones."""
    profiles, result = checked
    overall = result.overall[..., column]
    counted = {"any": overall != PASS, "missing": overall == MISSING}
    for test in TESTS:
        flags = result.tests[test][..., column]
        counted[test] = (flags == FAIL) | (flags == SUSPECT)
        counted[f"{test} ran"] = flags != NOT_EVALUATED
    return _by_class(beams, profiles, counted, class_m_s)


def loss_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The percentage of all pings that each test rejects. One value can fail several tests.

    A test has no row where it judged no value.
    """
    lost = sums[["any", "missing", *TESTS]].astype(float)
    for test in TESTS:
        lost[test] = lost[test].where(sums[f"{test} ran"] > 0)
    percent = (100 * lost.div(sums["pings"], axis=0)).assign(pings=sums["pings"])
    table = percent.set_index("pings", append=True).rename_axis(columns="test").stack().dropna()
    return pd.Series(table).rename("loss_percent").reset_index()


def range_table(sums: pd.DataFrame, losses_percent: Sequence[float]) -> pd.DataFrame:
    """The usable range in each class, for each acceptable loss (table 7.3).

    `limited_by` is the test that rejects most in the first cell beyond it.
    """
    rows = []
    for _, cells in sums.reset_index().groupby(CLASS, dropna=False):
        distance, pings = cells["distance_m"].to_numpy(), int(cells["pings"].max())
        lost = (100 * cells["any"] / cells["pings"]).to_numpy()
        causes = [*cells[["missing", *TESTS]].idxmax(axis=1), "last cell"]
        for accepted in losses_percent:
            near, far, beyond = usable_range(distance, lost, accepted)
            found = (near, far, causes[beyond])
            found = found if pings >= LEAST_PINGS else (np.nan, np.nan, "too few pings")
            rows.append((*cells[CLASS].iloc[0], pings, accepted, *found))
    names = [*CLASS, "pings", "loss_percent", "from_m", "range_m", "limited_by"]
    return pd.DataFrame(rows, columns=names)


def usable_range(distance_m: Floats, loss: Floats, accepted: float) -> tuple[float, float, int]:
    """The longest unbroken run of cells that lose no more than is accepted.

    Gives its first cell's distance, the distance at which the loss passes the limit (linear
    between cells), and the index of the first cell beyond. With no such cell, the range is 0.
    """
    edges = np.diff(np.concatenate([[0], loss <= accepted, [0]]))
    starts, ends = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    if not len(starts):
        return np.nan, 0.0, 0
    longest = np.argmax(ends - starts)
    end = int(ends[longest])
    far = np.interp(accepted, loss[end - 1 : end + 1], distance_m[end - 1 : end + 1])
    return float(distance_m[starts[longest]]), float(far), end


def beam_sums(
    beams: FiveBeams, slanted: Checked, limits: Limits, class_m_s: float | None
) -> Iterator[pd.DataFrame]:
    central = central_beside(beams, slanted[0])
    for name, speed in slanted_speeds(*slanted, limits).items():
        both = np.isfinite(difference := speed - central)
        summed = {"kept": both, "central": np.where(both, central, 0)}
        summed |= {"difference": difference, "square": difference**2}
        yield from _by_class(beams, slanted[0], summed, class_m_s, {"beams": name})


def beam_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Each combination of slanted beams against the central one, in pings where both passed.

    Speeds are positive along the flow, so a positive bias means that the slanted beams read
    faster. Across an upright instrument they are positive towards it. `scatter_m_s` is the
    standard deviation of the difference in single pings, and so holds both readings' noise.
    """
    sums = _in_range(sums)
    sign = np.where(sums.index.get_level_values("flow") == "away", -1, 1)
    kept = sums["kept"]
    central, bias = sums["central"] / kept, sums["difference"] / kept
    variance = (sums["square"] - kept * bias**2).clip(lower=0) / (kept - 1)
    columns = {
        "pings": kept.astype(int),
        "beam5_m_s": sign * central,
        "slanted_m_s": sign * (central + bias),
        "bias_m_s": sign * bias,
        "scatter_m_s": variance**0.5,
    }
    return pd.DataFrame(columns).reset_index()


def blockage_sums(
    beams: FiveBeams, reference_m: float, state: str, class_m_s: float | None
) -> Iterator[pd.DataFrame]:
    """`reference_m` lies within the central beam's cells. Slack water is left out.

    Check the pings without the median test: it takes the flow to be uniform along the beam, and
    would cut off the slowing that is sought.
    """
    profiles, speed = beams.central[0], beams.central_speed
    distance = profiles.layout.range_m
    weights = np.array([np.interp(reference_m, distance, it) for it in np.eye(len(distance))])
    reference = (speed[:, weights > 0] @ weights[weights > 0])[:, None]
    both = np.isfinite(speed + reference)
    summed = {"kept": both, "speed": speed * both, "reference": reference * both}
    running = np.abs(beams.flow_speed(profiles.time)) >= SLACK_M_S
    return _by_class(beams, profiles, summed, class_m_s, {"state": state}, running)


def blockage_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The mean speed over that at the reference distance, in the same pings (figure 7.9)."""
    sums = _in_range(sums)
    columns = {
        "pings": sums["kept"].astype(int),
        "mean_m_s": (sums["speed"] / sums["kept"]).abs(),
        "ratio": sums["speed"] / sums["reference"],
    }
    return pd.DataFrame(columns).reset_index()


def _in_range(sums: pd.DataFrame) -> pd.DataFrame:
    return sums[(sums["kept"] >= LEAST_KEPT * sums["pings"]) & (sums["kept"] >= LEAST_PINGS)]


def _by_class(
    beams: FiveBeams,
    profiles: Profiles,
    summed: Mapping[str, Any],
    class_m_s: float | None,
    labels: Mapping[str, str] | None = None,
    chosen: Mask | bool = True,
) -> Iterator[pd.DataFrame]:
    """Sums (pings, bins) arrays over the pings of each class. NaN adds nothing."""
    speed = beams.flow_speed(profiles.time)
    way = np.where(speed >= 0, "towards", "away") if beams.mounting == "horizontal" else "across"
    centre = (np.abs(speed) // class_m_s + 0.5) * class_m_s if class_m_s else speed * np.nan
    classes = pd.DataFrame(
        {"flow": np.where(np.isnan(speed), "unknown", way), "speed_m_s": centre.round(6)}
    )
    for _, pings in classes[np.full(len(speed), chosen)].groupby(CLASS, dropna=False):
        keys = {**(labels or {}), **pings.iloc[0], "distance_m": _distances(profiles.layout)}
        sums = {name: np.nansum(it[pings.index], axis=0) for name, it in summed.items()}
        yield pd.DataFrame(keys | sums | {"pings": len(pings)}).set_index(list(keys))


def _distances(layout: Layout) -> Floats:
    # A reported range can wander by centimetres with the speed of sound.
    return layout.range_m.round(1 if layout.cell_size_m >= 0.5 else 2)
