"""Each structure's overturning moment at the seabed, for each step of a site's records.

A step's moment is its worst: over the phases of the 1 % wave, and over gusts and lulls of both
current and wind. Where the record lacks a direction or a period, it is the worst of those tried.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from processors.physics import GRAVITY
from processors.samples import Floats, Mask
from processors.site.conditions import Conditions
from processors.site.rotor_loads import wind_moments
from processors.site.steady_waves import Waves, steady_waves
from processors.site.structures import LOW_CURRENT, Kind, has_wind
from processors.site.support_settings import SupportSettings
from processors.site.water_loads import plunges, water_moments

# Of Hs, the height that one wave in a hundred passes, by Rayleigh's distribution.
ONE_PERCENT_WAVE = float(np.sqrt(np.log(100) / 2))
# The peak period over each of the record's, for a JONSWAP spectrum with a peak factor of 3.3.
_TO_PEAK_PERIOD = {"tp": 1.0, "te": 1.107, "tz": 1.286}
# Times √(Hs/g): the period of a sea whose Hs is a twentieth of its wavelength.
_STEEP_SEA = 11.1
_SHORTEST_PERIOD_S = 2.0
_WORST_STEPS = 100
# Few enough steps for their arrays to stay in the processor's cache.
_AT_ONCE = 256
_WAVES_AT_ONCE = 64 * _AT_ONCE


@dataclass(frozen=True)
class Exposure:
    """What a structure meets at each step. NaN is unknown.

    `current` is at the tidal hub and `wind` at the wind hub, in m/s. Angles are in degrees
    clockwise from north.
    """

    current: Floats
    current_to: Floats
    hs: Floats
    period: Floats
    wave_from: Floats
    wind: Floats
    wind_from: Floats

    @classmethod
    def of(cls, conditions: Conditions, settings: SupportSettings) -> Self:
        def weather(name: str, otherwise: float | None = None) -> Floats:
            absent = np.full(len(conditions), np.nan if otherwise is None else otherwise)
            return conditions.weather.get(name, absent)

        period = weather("tp")
        for name, ratio in _TO_PEAK_PERIOD.items():
            period = np.where(np.isnan(period), ratio * weather(name), period)
        return cls(
            current=conditions.speed * settings.current_factor,
            current_to=conditions.heading_deg,
            hs=weather("hs", settings.sea.assumed_hs_m),
            period=period,
            wave_from=weather("wave_from"),
            wind=settings.wind.at_hub(weather("wind")) if settings.wind else period * np.nan,
            wind_from=weather("wind_from"),
        )

    def __getitem__(self, steps: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, it.name)[steps] for it in fields(self)))

    @property
    def has_water(self) -> Mask:
        return np.isfinite(self.current + self.hs)


@dataclass(frozen=True)
class Loads:
    """One structure's history. The masks describe the wave that gave each step's moment."""

    kind: Kind
    exposure: Exposure
    moment_mnm: Floats
    blocked: Mask
    breaking: Mask
    plunging: Mask
    approximate: Mask

    @property
    def known(self) -> Mask:
        return np.isfinite(self.moment_mnm)


def support_loads(settings: SupportSettings, exposure: Exposure) -> dict[str, Loads]:
    """By the kinds' codes. With any wind turbine comes the baseline: W1 in a weakened current."""
    loads: dict[str, Loads] = {
        it.kind: it for it in overturning(settings, settings.kinds, exposure)
    }
    if any(map(has_wind, settings.kinds)):
        limit = settings.sea.low_current_m_s
        scale = limit / np.nanmax(exposure.current, initial=limit)
        weakened = replace(exposure, current=exposure.current * scale)
        (loads[LOW_CURRENT],) = overturning(settings, ["W1"], weakened)
    return loads


def moment_at_springs(settings: SupportSettings, loads: Loads) -> float:
    """The greatest in MN·m, had the record's worst weather met its strongest flood or ebb.

    Storms and springs are unrelated, so whether they met in a few years' record is chance.
    """
    met, moments = loads.exposure[loads.known], loads.moment_mnm[loads.known]
    if not len(moments):
        return np.nan
    ranked = (np.argsort(-it)[:_WORST_STEPS] for it in (moments, met.hs, met.wind))
    worst = met[np.unique(np.concatenate(list(ranked)))]
    is_onward = _unit(met.current_to - met.current_to[met.current.argmax()]).real > 0
    found = [moments.max()]
    for at in {int((met.current * it).argmax()) for it in (is_onward, ~is_onward) if it.any()}:
        current, heading = (np.full(len(worst.hs), it[at]) for it in (met.current, met.current_to))
        tried = replace(worst, current=current, current_to=heading)
        found.append(overturning(settings, [loads.kind], tried)[0].moment_mnm.max())
    return float(max(found))


def overturning(settings: SupportSettings, kinds: Sequence[Kind], met: Exposure) -> list[Loads]:
    moments = np.full((len(kinds), len(met.current)), np.nan)
    marks = np.zeros((4, *moments.shape), bool)
    sea = settings.sea
    # The waves ride on the current's mean over the depth, which is this much of the hub's.
    depth_mean = (sea.depth_m / settings.hub_height) ** sea.shear / (1 + sea.shear)
    for tried, period, travel, is_shifted in _waves_to_try(met, sea.longest_period_s):
        all_steps = np.flatnonzero(tried & met.has_water)
        for first in range(0, len(all_steps), _WAVES_AT_ONCE):
            steps = all_steps[first : first + _WAVES_AT_ONCE]
            part = met[steps]
            current = part.current * _unit(part.current_to - travel[steps])
            following = current.real * depth_mean * is_shifted
            waves = steady_waves(ONE_PERCENT_WAVE * part.hs, period[steps], sea.depth_m, following)
            found = _worst(settings, kinds, part, waves, current)
            flags = np.array([waves.blocked, waves.breaking, plunges(waves), waves.approximate])
            is_worse = np.isfinite(found) & ~(found <= moments[:, steps])
            moments[:, steps] = np.where(is_worse, found, moments[:, steps])
            marks[:, :, steps] = np.where(is_worse, flags[:, None], marks[:, :, steps])
    return [Loads(it, met, moments[at] / 1e6, *marks[:, at]) for at, it in enumerate(kinds)]


def _waves_to_try(met: Exposure, longest_s: float) -> Iterator[tuple[Mask, Floats, Floats, bool]]:
    """Steps, their waves' period and heading, and whether the current shifts that period."""
    has_period, has_heading = np.isfinite(met.period), np.isfinite(met.wave_from)
    travel = np.where(has_heading, met.wave_from + 180, met.current_to)
    yield has_period, met.period, travel, True
    yield has_period & ~has_heading, met.period, travel + 180, True
    # Short waves load a pile most, and long ones a rotor.
    shortest = np.maximum(_STEEP_SEA * np.sqrt(met.hs / GRAVITY), _SHORTEST_PERIOD_S)
    longest = np.maximum(shortest, longest_s)
    yield ~has_period, shortest, travel, False
    yield ~has_period, (shortest + longest) / 2, travel, False
    yield ~has_period, longest, travel, True


def _worst(
    settings: SupportSettings,
    kinds: Sequence[Kind],
    met: Exposure,
    waves: Waves,
    current: np.ndarray,
) -> Floats:
    """In N·m, by kind and step."""
    air = np.zeros((2, len(current), len(kinds), 1), np.float32)
    for at, kind in enumerate(kinds):
        if settings.wind and has_wind(kind):
            diameter = settings.foundation.diameter(kind)
            air[:, :, at, 0] = wind_moments(settings.wind, met.wind, waves.depth, diameter)
    downwind = _unit(met.wind_from - met.wave_from).astype(np.complex64)[:, None, None]
    worst = np.empty((len(current), len(kinds)))
    for first in range(0, len(current), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        water = water_moments(settings, kinds, waves[part], current[part], met.hs[part])
        sizes = np.abs(water[:, None] + air[:, part] * downwind[part]).max(axis=(0, 1))
        # With either direction unknown, the wind is taken to push the way that the water does.
        if (unknown := np.isnan(downwind[part, 0, 0])).any():
            sizes[unknown] = (np.abs(water).max(axis=0) + air[1, part])[unknown]
        worst[part] = _peak(sizes)
    return worst.T


def _peak(cycle: Floats) -> Floats:
    """The top of a parabola through the last axis's greatest value and its neighbours."""
    around = (cycle.argmax(axis=-1)[..., None] + np.array([-1, 0, 1])) % cycle.shape[-1]
    before, top, after = np.moveaxis(np.take_along_axis(cycle, around, -1).astype(float), -1, 0)
    return np.asarray(
        top + (after - before) ** 2 / np.maximum(8 * (2 * top - before - after), 1e-9)
    )


def _unit(degrees: Floats) -> np.ndarray:
    angle = np.radians(degrees)
    return np.asarray(np.cos(angle) + 1j * np.sin(angle))
