"""The power in a site's waves and wind, and how the two vary (Astariz and Iglesias 2016, 2.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from processors.errors import InputError
from processors.event_time import DAY, HOUR, WINDOW
from processors.samples import Floats, Mask, Times, months_of_year, usual_interval
from processors.site.conditions import nearest_values
from processors.site.lags import lagged_correlation
from processors.site.turbines import AIR_DENSITY
from processors.waves.parameters import Parameters

# Te over each period, in order of preference. A JONSWAP spectrum has 0.90 for Tp, and a
# Pierson-Moskowitz spectrum 1.21 for Tz.
TE_RATIOS = {"te": 1.0, "tp": 0.9, "tz": 1.2}
LEAST_STEPS = 12
_MOST_STEPS = 5_000_000
_TINY = 1e-12


def wave_power(hs: Floats, te: Floats) -> Floats:
    """In kW/m, in deep water, from m and s. A flat sea has none, whatever its period."""
    unknown = np.full(np.shape(hs), np.nan)
    return np.where(hs == 0, 0.0, Parameters(hs=hs, tp=unknown, te=te, tz=unknown).power)


def wind_power(speed: Floats) -> Floats:
    """In kW/m², from m/s."""
    return AIR_DENSITY * speed**3 / 2000


@dataclass(frozen=True)
class Resource:
    """Wave power in kW/m and wind power in kW/m² on an even grid, both NaN where either is."""

    time: Times
    step: int
    wave: Floats
    wind: Floats
    # The periods of TE_RATIOS that Te came from. There are none if it was assumed.
    periods: tuple[str, ...] = ()
    # The share of its times at which Te was assumed.
    assumed_share: float = 0.0

    @property
    def known(self) -> Mask:
        return np.isfinite(self.wave)

    @property
    def days(self) -> float:
        return int(self.known.sum()) * self.step / DAY

    @property
    def months(self) -> Times:
        """From 0, for January."""
        return months_of_year(self.time)

    def where(self, kept: Mask) -> "Resource":
        wave, wind = np.where(kept, [self.wave, self.wind], np.nan)
        return replace(self, wave=wave, wind=wind)

    def figures(self) -> dict[str, float]:
        """Those of the index. Spreads are over N, as in the paper's equation 9."""
        wave, wind = self.wave[self.known], self.wind[self.known]
        if len(wave) < LEAST_STEPS:
            raise InputError(
                f"has waves and wind together at {len(wave)} times, and needs {LEAST_STEPS}; give "
                "a longer record, or see --from, --to and --common"
            )
        for name, power in (("wave", wave), ("wind", wind)):
            if not np.ptp(power):
                raise InputError(f"its {name} power never changes, so check that sensor's column")
        return {
            "wave_mean": float(wave.mean()),
            "wave_std": float(wave.std()),
            "wind_mean": float(wind.mean()),
            "wind_std": float(wind.std()),
            "correlation": float(np.corrcoef(wave, wind)[0, 1]),
        }

    def correlations(self, longest: int) -> tuple[Floats, Floats]:
        """Lags in hours, positive where the waves come after the wind, and Pearson's r at each."""
        most = longest // self.step
        lags = np.arange(-most, most + 1) * self.step / HOUR
        return lags, lagged_correlation(self.wave, self.wind, most)


def resource_of(
    logs: Mapping[str, tuple[Times, Floats]],
    wind_factor: float = 1.0,
    ratios: Mapping[str, float] = TE_RATIOS,
    assumed_te: float | None = None,
) -> Resource:
    """From the times and values of `hs`, `wind` and any periods, at the slowest one's step.

    Each time takes the first period that it has. One with none takes `assumed_te`, or else the
    record's mean: leaving out the calms or storms in which a buoy loses it would bias every figure.
    """
    stamps = [time[np.isfinite(values)] for time, values in (logs["hs"], logs["wind"])]
    if min(map(len, stamps)) < 2:
        raise InputError("has under two values of Hs or of wind; give a longer record")
    steps = [round(usual_interval(np.diff(it))) for it in stamps]
    step, slower = max(*steps, WINDOW), stamps[int(np.argmax(steps))]
    if (slower[-1] - slower[0]) // step > _MOST_STEPS:
        raise InputError(f"spans over {_MOST_STEPS:,} steps; check its first and last times")
    time = np.arange(slower[0], slower[-1] + step // 2, step)
    hs, wind = (nearest_values(*logs[it], time)[0] for it in ("hs", "wind"))
    te, used = np.full(len(time), np.nan), []
    for name in (it for it in ratios if it in logs):
        period = ratios[name] * nearest_values(*logs[name], time)[0]
        if (fills := np.isnan(te) & np.isfinite(period + hs)).any():
            te[fills] = period[fills]
            used.append(name)
    if not used and assumed_te is None:
        raise InputError(
            "has no wave period, which wave power needs; name one with --map te=COLUMN (or tp "
            "or tz), or assume one with --te SECONDS"
        )
    timed, counted = np.isfinite(te), np.isfinite(hs + wind)
    te[~timed] = assumed_te or np.average(te[timed], weights=hs[timed] ** 2 + _TINY)
    lacking = float(np.mean(~timed[counted])) if counted.any() else 0.0
    powers = wave_power(hs, te), wind_power(wind_factor * wind)
    found = Resource(time, step, *powers, tuple(used), lacking)
    return found.where(np.isfinite(found.wave + found.wind))


def in_common(sites: Sequence[Resource]) -> list[Resource]:
    """Each site, at just the times that all have: to the hour, or the longest of their steps."""
    length = max(HOUR, *(it.step for it in sites))
    slots = [(it.time + length // 2) // length for it in sites]
    held = (slot[site.known] for slot, site in zip(slots, sites, strict=True))
    shared = reduce(np.intersect1d, held)
    return [site.where(np.isin(slot, shared)) for slot, site in zip(slots, sites, strict=True)]


def shared_share(sites: Sequence[Resource]) -> float:
    """Of the days on which any site has data, the share on which all do."""
    days = np.concatenate([np.unique(it.time[it.known] // DAY) for it in sites])
    return float(np.mean(np.unique(days, return_counts=True)[1] == len(sites)))


def month_shares(site: Resource) -> Floats:
    """The share of its data that falls in each month of the year."""
    return np.asarray(np.bincount(site.months[site.known], minlength=12) / site.known.sum())


def season_mismatch(one: Floats, other: Floats) -> float:
    """The share of one record that would have to move to other months to match the other."""
    return float(np.abs(one - other).sum() / 2)
