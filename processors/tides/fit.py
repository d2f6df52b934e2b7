"""Harmonic analysis of currents and of water levels. It fits no trend, which would run away."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from processors.errors import InputError
from processors.event_time import DAY, floor_time, to_datetime
from processors.samples import Floats, Times
from processors.tides import faults, record
from processors.tides.astronomy import Catalogue, catalogue
from processors.tides.harmonics import Complexes, Line
from processors.tides.model import Constituent, Errors, LevelConstituent, LevelModel, TideModel
from processors.tides.record import days_with_data
from processors.tides.regression import Regression, Solution
from processors.tides.skill import measure_errors, rms

# The share of the variance that a sound record of a tide always has explained.
POOR_FIT = 0.6
_FASTEST_TIDE_M_S, _WIDEST_RANGE_M = 15.0, 20.0
# A line smaller than this share of the largest is not kept.
_NEGLIGIBLE = 2e-4
# A quarter that is left out still shares the record's season. On public records, errors in the
# next three months are about this much larger.
_ANOTHER_SEASON = 1.2
# In standard deviations. 95 % would be 1.96, but the priors' sizes are themselves uncertain.
_UNSEEN = 3
_MUCH_REJECTED = 0.05
_RESOLVES_N2 = round(27.5 * DAY)


@dataclass(frozen=True)
class _Cleaned:
    time: Times
    values: Floats
    rejected_share: float


def fit_tide(
    time: Times,
    east: Floats,
    north: Floats,
    latitude: float,
    flood_heading_deg: float | None = None,
    longitude: float | None = None,
    *,
    is_axis: bool = False,
) -> TideModel:
    """Fit currents in m/s, at times in nanoseconds since 1970. NaN is skipped.

    The flood is the end of the principal axis nearest to `flood_heading_deg`, the direction in
    which it flows. Currents alone cannot tell: without a heading, the eastward end is assumed.
    With `is_axis`, the heading is taken as the axis itself.
    """
    cleaned = _clean(time, np.array([east, north], np.float64), "current")
    if (fastest := np.hypot(*cleaned.values).max()) > _FASTEST_TIDE_M_S:
        raise InputError(
            f"the record reaches {fastest:g} m/s, which is no tide; state its unit "
            "(such as cm/s), or blank its missing-value codes"
        )
    heading = flood_heading_deg
    if heading is None or not is_axis:
        heading = _flood_heading(cleaned.values, heading)
    sine, cosine = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    axes = np.array([[sine, cosine], [cosine, -sine]])
    along, across = axes @ cleaned.values
    lines = _catalogue(cleaned.time, latitude)
    regression = Regression(lines, cleaned.time)
    main = regression.solve(along)
    means, amplitudes = [main.mean, across.mean()], [main.amplitudes, 0 * main.amplitudes]
    # A turbine's own flow has only the one component.
    if across.std() > _NEGLIGIBLE * along.std():
        sideways = regression.solve(across)
        means[1], amplitudes[1] = sideways.mean, sideways.amplitudes
    mean_east, mean_north = means @ axes
    ellipses = axes.T @ amplitudes
    kept = _notable(lines, np.linalg.norm(ellipses, axis=0), cleaned.time)
    error = _fit_error(lines, cleaned.time, along, main)
    return TideModel(
        **_description(lines, kept, cleaned, along, main, error),
        latitude=latitude,
        longitude=longitude,
        flood_heading_deg=heading,
        flood_heading_assumed=flood_heading_deg is None,
        rmse_m_s=error,
        errors=_errors_to_expect(cleaned.time, along, main),
        mean_east_m_s=mean_east,
        mean_north_m_s=mean_north,
        constituents=[
            Constituent.of(line, ellipses[0, at], ellipses[1, at], inferred)
            for at, line, inferred in kept
        ],
    )


def fit_level(
    time: Times, level: Floats, latitude: float, longitude: float | None = None
) -> LevelModel:
    """Fit water levels in m, at times in nanoseconds since 1970. NaN is skipped."""
    cleaned = _clean(time, np.array([level], np.float64), "level")
    (level,) = cleaned.values
    if (widest := np.ptp(level)) > _WIDEST_RANGE_M:
        raise InputError(
            f"the level ranges over {widest:g} m, which no tide does; state its unit (such as "
            "cm), or blank its missing-value codes"
        )
    lines = _catalogue(cleaned.time, latitude)
    found = Regression(lines, cleaned.time).solve(level)
    amplitudes: Complexes = found.amplitudes
    kept = _notable(lines, np.abs(amplitudes), cleaned.time)
    error = _fit_error(lines, cleaned.time, level, found)
    return LevelModel(
        **_description(lines, kept, cleaned, level, found, error),
        latitude=latitude,
        longitude=longitude,
        rmse_m=error,
        held_out_rmse_m=rms(level - found.held_out),
        mean_m=found.mean,
        constituents=[
            LevelConstituent(
                **dict(line),
                amplitude_m=abs(amplitudes[at]),
                phase_deg=-np.angle(amplitudes[at], deg=True) % 360,
                inferred=inferred,
            )
            for at, line, inferred in kept
        ],
    )


def doubts(model: TideModel | LevelModel) -> list[str]:
    """What whoever gave the record should know before relying on its model."""
    found = []
    if model.variance_explained < POOR_FIT:
        found.append("the fit is poor; check the clock, the zone and the columns")
    if model.clock_step_ns:
        found.append(
            f"the record's clock seems to step by an hour about "
            f"{to_datetime(model.clock_step_ns):%d %b %Y}, which would spoil the fit; if it is in "
            "local time, state its zone"
        )
    if model.rejected_share > _MUCH_REJECTED:
        found.append("much was left out; if it was real, as a flood is, the errors do not cover it")
    if model.fitted_to_ns - model.fitted_from_ns < _RESOLVES_N2:
        found.append("with under 28 days, large constituents are inferred; a month is much better")
    return found


def _clean(time: Times, values: Floats, quantity: str) -> _Cleaned:
    time, values = record.tidy(np.asarray(time), values)
    record.check_length(time)
    count = len(time)
    for is_faulty in (faults.stuck, faults.outliers):
        if (faulty := is_faulty(time, values)).all():
            raise InputError(f"the {quantity} never changes in this record; check the columns")
        time, values = time[~faulty], values[:, ~faulty]
        try:
            record.check_length(time)
        except InputError as error:
            raise InputError(f"without its spikes and stuck values, {error}") from None
    if not np.ptp(values, axis=1).any():
        raise InputError(f"the {quantity} hardly changes in this record; check the columns")
    return _Cleaned(time, values, 1 - len(time) / count)


def _flood_heading(velocity: Floats, stated: float | None) -> float:
    _, axes = np.linalg.eigh(np.cov(velocity))
    axis = float(np.degrees(np.arctan2(*axes[:, -1])) % 180)
    if stated is None:
        return axis
    agreement = np.cos(np.radians(axis - stated))
    if abs(agreement) < np.cos(np.radians(70)):
        raise InputError(
            f"a flood heading of {stated:g}° lies across the current, which runs along "
            f"{axis:.0f}° and {axis + 180:.0f}°; give the one that the flood flows towards"
        )
    return axis if agreement > 0 else axis + 180


def _catalogue(time: Times, latitude: float) -> Catalogue:
    epoch = floor_time(int(time[len(time) // 2]), DAY)
    return catalogue(epoch, latitude, _resolving_days(time))


def _resolving_days(time: Times) -> float:
    """A record of mostly gaps resolves less than its span."""
    return min(int(time[-1] - time[0]) / DAY, 2 * days_with_data(time))


def _notable(lines: Catalogue, sizes: Floats, time: Times) -> list[tuple[int, Line, bool]]:
    """Largest first: each line's place, the line, and whether a larger one hides it."""
    order = [at for at in np.argsort(-sizes).tolist() if sizes[at] >= _NEGLIGIBLE * sizes.max()]
    frequency = lines.harmonics.frequency_cph[order]
    near = np.abs(frequency[:, None] - frequency) < 1 / (24 * _resolving_days(time))
    hidden = np.tril(near, -1).sum(axis=1)
    return [(at, lines.harmonics.lines[at], bool(it)) for at, it in zip(order, hidden, strict=True)]


def _fit_error(lines: Catalogue, time: Times, values: Floats, found: Solution) -> float:
    return rms(values - found.mean - lines.harmonics.total(time, found.amplitudes[None])[0])


def _errors_to_expect(time: Times, along: Floats, found: Solution) -> Errors:
    measured = measure_errors(time, found.held_out, along)
    bounds = np.multiply(measured.bound_m_s, _ANOTHER_SEASON)
    bounds = np.hypot(bounds, _UNSEEN * found.unseen_variance**0.5)
    return measured.model_copy(update={"bound_m_s": bounds.tolist()})


def _description(
    lines: Catalogue,
    kept: list[tuple[int, Line, bool]],
    cleaned: _Cleaned,
    series: Floats,
    found: Solution,
    error: float,
) -> dict[str, Any]:
    parents = sorted({name for _, line, _ in kept for name in line.parents})
    return {
        "epoch_ns": lines.harmonics.epoch,
        "fitted_from_ns": int(cleaned.time[0]),
        "fitted_to_ns": int(cleaned.time[-1]),
        "days_with_data": days_with_data(cleaned.time),
        "rejected_share": cleaned.rejected_share,
        "variance_explained": 1 - (error / series.std()) ** 2,
        "clock_step_ns": faults.clock_step(cleaned.time, series),
        "residual_variances": found.variances,
        "satellites": {name: lines.harmonics.satellites[name] for name in parents},
    }
