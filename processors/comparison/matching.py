"""Brings the two sides of a bin to the same flow and wave height before they are compared.

Thrust goes with the square of the flow, so the plain means of two samples from one curve differ
by 20 % if their flows differ by 10 %. Each side is therefore fitted by least squares, and both
fits are read at the conditions of the side that spans less.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.comparison.estimates import Contrast, joint_freedom, persistence
from processors.samples import Floats, Mask

# Conditions this close count as the same. At 2 m/s, that is 0.5 % of thrust.
_SAME_FLOW_M_S, _SAME_HS_M = 0.005, 0.1
# How far a fit is read beyond its data, as a share of their span.
_FLOW_REACH, _HS_REACH = 0.25, 1.0
_FEWEST_FOR_A_CURVE, _FEWEST_NEAR, _FREEDOM_FOR_SCATTER = 6, 15, 4


@dataclass(frozen=True)
class Sample:
    """One side's cases in a bin, in time order. `flow` is a speed, and `hs` may be all NaN."""

    flow: Floats
    hs: Floats
    value: Floats


@dataclass(frozen=True)
class Match:
    contrast: Contrast | None
    flow: float = math.nan
    hs: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class _Fit:
    """The variance of `mean` is `scatter` times `leverage`."""

    mean: float
    scatter: float
    leverage: float
    freedom: float
    hs: float


def match(first: Sample, second: Sample) -> Match:
    flows = _common(first.flow, second.flow, _SAME_FLOW_M_S, _FLOW_REACH)
    if not len(flows):
        return Match(None, note="no flow in common")
    heights = _common(first.hs, second.hs, _SAME_HS_M, _HS_REACH)
    flow, hs = float(flows.mean()), float(heights.mean()) if len(heights) else math.nan
    one, other = _fit(first, flows, hs), _fit(second, flows, hs)
    if (apart := abs(one.hs - other.hs)) > 2 * _SAME_HS_M:
        return Match(Contrast(one.mean, other.mean), flow, note=f"Hs {apart:.1f} m apart")
    known = [it for it in (one, other) if it.freedom]
    if not known:
        return Match(Contrast(one.mean, other.mean), flow, hs, "too few for an interval")
    # A few cases can agree by chance, so they are taken to scatter at least as the other side's do.
    widest = max(it.scatter for it in known)
    variances = [
        (it.scatter if it.freedom >= _FREEDOM_FOR_SCATTER else widest) * it.leverage
        for it in (one, other)
    ]
    freedom, note = known[0].freedom, "scatter from one side"
    if len(known) == 2:
        freedom, note = joint_freedom(variances, [one.freedom, other.freedom]), ""
    contrast = Contrast(one.mean, other.mean, variances[0], variances[1], 0.0, freedom)
    return Match(contrast, flow, hs, note)


def _common(first: Floats, second: Floats, same: float, reach: float) -> Floats:
    """The values of the side that spans less, as far as the other side reaches them."""
    narrow, wide = sorted((first, second), key=lambda it: float(np.ptp(it)))
    beyond = np.maximum(wide.min() - narrow, narrow - wide.max())
    reached: Floats = narrow[beyond <= (same if (beyond <= same).any() else reach * np.ptp(wide))]
    return reached


def _fit(sample: Sample, flows: Floats, hs: float) -> _Fit:
    """The mean over those flows at that Hs, from as many terms as the sample can support."""
    near = _nearest(sample.flow, flows)
    flow, heights, value = sample.flow[near], sample.hs[near], sample.value[near]
    count, centre = len(value), np.mean(flows**2)
    # Every term is zero at the wanted conditions, so the constant is the answer.
    terms, hs_reached = [np.ones(count)], float(heights.mean())
    is_off = abs(flow.mean() - flows.mean()) > _SAME_FLOW_M_S / 10
    if np.ptp(flow) > _SAME_FLOW_M_S and (count > 2 or is_off):
        terms.append(flow**2 - centre)
        levels = len(np.unique(np.round(4 * (flow - flow.min()) / np.ptp(flow))))
        if count >= _FEWEST_FOR_A_CURVE and levels > 2:
            terms.append(terms[1] ** 2 - np.var(flows**2))
    is_far = abs(hs_reached - hs) > _SAME_HS_M
    if (
        np.isfinite(hs)
        and np.ptp(heights) > _SAME_HS_M
        and count > len(terms) + (1 if is_far else 2)
    ):
        with_hs = [*terms, heights - hs]
        if np.linalg.matrix_rank(np.array(with_hs), tol=1e-6) == len(with_hs):
            terms, hs_reached = with_hs, hs
    design = np.column_stack(terms)
    solver = np.linalg.pinv(design)
    errors = value - design @ (solver @ value)
    freedom, widening = count - len(terms), persistence(errors)
    return _Fit(
        float(solver[0] @ value),
        float(errors @ errors) / freedom if freedom else math.nan,
        float(solver[0] @ solver[0]) * widening,
        max(1.0, freedom / widening) if freedom else 0,
        hs_reached,
    )


def _nearest(flow: Floats, wanted: Floats) -> Mask:
    """Where there are plenty, the nearest follow a bend such as the one at rated speed best."""
    beyond = np.maximum(wanted.min() - flow, flow - wanted.max()).clip(0)
    fewest = min(len(flow), max(_FEWEST_NEAR, len(flow) // 3))
    near: Mask = beyond <= np.sort(beyond)[fewest - 1]
    surrounds = flow[near].min() <= wanted.mean() <= flow[near].max()
    return near if surrounds else np.ones(len(flow), bool)
