"""Harmonic analysis with UTide: nodal corrections on, and no trend, which would run away."""

from typing import Any

import numpy as np

from processors.errors import InputError
from processors.event_time import DAY, HOUR, floor_time
from processors.samples import Floats, Times
from processors.tides.model import Constituent, Errors, Satellite, TideModel

# One spring-neap cycle: less cannot tell M2 from S2.
MIN_DAYS = 14.8
# UTide holds several complex numbers per sample and satellite line.
_MOST_SAMPLES = 30_000
_LONGEST_STEP = 3 * HOUR
_FASTEST_TIDE_M_S = 15.0
# Constituents too close to a neighbour for a short record, and their equilibrium share of it.
_INFERRED = {
    "N2": ("M2", 0.191),
    "K2": ("S2", 0.272),
    "T2": ("S2", 0.058),
    "P1": ("K1", 0.331),
    "NU2": ("N2", 0.19),
}
_DAYS_BEFORE_1970 = 719163  # UTide counts days from the start of year 1


def days_with_data(time: Times) -> float:
    """The length of a sorted record, less its gaps."""
    steps = np.diff(time)
    return float(steps[steps <= _LONGEST_STEP].sum() / DAY)


def fit_tide(
    time: Times,
    east: Floats,
    north: Floats,
    latitude: float,
    flood_heading_deg: float | None = None,
) -> TideModel:
    """Fit currents in m/s, at sorted times in nanoseconds since 1970. NaN is skipped.

    The flood is the end of the principal axis nearest to `flood_heading_deg`, the direction in
    which it flows. Currents alone cannot tell: without a heading, the eastward end is assumed.
    """
    import utide  # slow to import, and prediction does not need it

    valid = np.isfinite(east) & np.isfinite(north)
    time, east, north = time[valid], east[valid], north[valid]
    days = days_with_data(time)
    _check_record(days, np.hypot(east, north))
    heading = _flood_heading(east, north, flood_heading_deg)
    # UTide's satellite ratios are singular at the equator, so it keeps 5 degrees away.
    nodal_latitude = float(np.copysign(max(abs(latitude), 5.0), latitude))

    # UTide resolves constituents by the record's span, which a record of mostly gaps overstates.
    span_days = int(time[-1] - time[0]) / DAY
    resolving_days = min(span_days, 2 * days)
    inferred = _to_infer(utide.ut_constants.const, resolving_days)
    inference = utide.utilities.Bunch(
        inferred_names=list(inferred),
        reference_names=[reference for reference, _ in inferred.values()],
        amp_ratios=[ratio for _, ratio in inferred.values()] * 2,
        phase_offsets=[0.0] * 2 * len(inferred),
    )
    thinned = slice(None, None, 1 + len(time) // _MOST_SAMPLES)
    solution = utide.solve(
        time[thinned].astype("datetime64[ns]"),
        east[thinned],
        north[thinned],
        lat=nodal_latitude,
        method="ols",
        conf_int="none",
        trend=False,
        nodal=True,
        Rayleigh_min=span_days / resolving_days,
        infer=inference if inferred else None,
        verbose=False,
    )

    epoch = floor_time(int(time[len(time) // 2]), DAY)
    astronomy = _Astronomy(utide, epoch, nodal_latitude)
    constituents = [
        Constituent(
            name=name,
            major_m_s=solution.Lsmaj[index],
            minor_m_s=solution.Lsmin[index],
            inclination_deg=solution.theta[index],
            phase_deg=solution.g[index],
            inferred=name in inferred,
            **astronomy.describe(name),
        )
        for index, name in enumerate(solution.name)
    ]
    parents = sorted({name for term in constituents for name in term.parents})
    model = TideModel(
        latitude=latitude,
        flood_heading_deg=heading,
        flood_heading_assumed=flood_heading_deg is None,
        epoch_ns=epoch,
        fitted_from_ns=int(time[0]),
        fitted_to_ns=int(time[-1]),
        days_with_data=days,
        rmse_m_s=0.0,
        variance_explained=0.0,
        mean_east_m_s=solution.umean,
        mean_north_m_s=solution.vmean,
        constituents=constituents,
        satellites={name: astronomy.satellites(name) for name in parents},
    )
    measured = model.along_flood(east[thinned], north[thinned])
    error = float(np.mean((model.speed(time[thinned]) - measured) ** 2))
    skill = {"rmse_m_s": error**0.5, "variance_explained": 1 - error / float(measured.var())}
    errors = Errors(days=days, rmse_m_s=error**0.5, speed_m_s=[0.0], bound_m_s=[1.96 * error**0.5])
    return model.model_copy(update={**skill, "errors": errors})


def _check_record(days: float, speed: Floats) -> None:
    if days < MIN_DAYS:
        raise InputError(
            f"the record has {days:.1f} days of data, and a tide fit needs {MIN_DAYS} "
            "to separate M2 from S2; give a longer record, sampled at least every 3 hours"
        )
    if (fastest := speed.max()) > _FASTEST_TIDE_M_S:
        raise InputError(
            f"the record reaches {fastest:g} m/s, which is no tide; state its unit "
            "(such as cm/s), or blank its missing-value codes"
        )
    if not np.ptp(speed):
        raise InputError("the current never changes in this record; check the columns")


def _flood_heading(east: Floats, north: Floats, stated: float | None) -> float:
    _, axes = np.linalg.eigh(np.cov(east, north))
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


def _to_infer(table: Any, days: float) -> dict[str, tuple[str, float]]:
    resolved = set(table.name[table.df >= 1 / (24 * days)])
    return {
        name: (reference, ratio)
        for name, (reference, ratio) in _INFERRED.items()
        if name not in resolved and reference in resolved
    }


class _Astronomy:
    """Restates UTide's tables as plain frequencies and arguments at one epoch."""

    def __init__(self, utide: Any, epoch: int, latitude: float) -> None:
        self._tables = utide.ut_constants
        self._index = utide.constit_index_dict
        angles, rates = utide.astronomy.ut_astron(_DAYS_BEFORE_1970 + epoch / DAY)
        self._cycles, self._cph = angles[:, 0], rates[:, 0] / 24
        sine = np.sin(np.radians(latitude))
        # Lines of the third-degree potential scale with latitude (Foreman's factors).
        self._latitude_factor = (1.0, 0.36309 * (1 - 5 * sine**2) / sine, 2.59808 * sine)

    def describe(self, name: str) -> dict[str, Any]:
        table, shallow = self._tables.const, self._tables.shallow
        index = self._index[name]
        powers = {index: 1.0}
        if np.isfinite(table.ishallow[index]):
            rows = int(table.ishallow[index]) - 1 + np.arange(int(table.nshallow[index]))
            powers = {int(shallow.iname[row]) - 1: float(shallow.coef[row]) for row in rows}
        doodson = sum(power * table.doodson[parent] for parent, power in powers.items())
        offset = sum(power * table.semi[parent] for parent, power in powers.items())
        return {
            "frequency_cph": doodson @ self._cph,
            "argument_cycles": (doodson @ self._cycles + offset) % 1,
            "parents": {str(table.name[parent]): power for parent, power in powers.items()},
        }

    def satellites(self, name: str) -> list[Satellite]:
        lines = self._tables.sat
        return [
            Satellite(
                ratio=lines.amprat[row] * self._latitude_factor[int(lines.ilatfac[row])],
                frequency_cph=lines.deldood[row] @ self._cph[3:],
                argument_cycles=(lines.deldood[row] @ self._cycles[3:] + lines.phcorr[row]) % 1,
            )
            for row in np.flatnonzero(lines.iconst - 1 == self._index[name])
        ]
