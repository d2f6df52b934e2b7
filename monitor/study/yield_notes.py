"""What a reader of a yield study should know: what it rests on, and how far that is typical."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from processors.event_time import DAY, HOUR, MINUTE, to_iso
from processors.samples import months_of_year
from processors.site.production import Production
from processors.site.yaw import fixed_heading_deg
from processors.tides.model import TideModel

_NODAL_CYCLE = round(18.613 * 365.25) * DAY
# In step with no constituent, so that every phase of the tide is met.
_SAMPLED = 137 * MINUTE
_ENOUGH_TIDES_H = 90 * 24
# Calendar months are evenly covered if none has under this share of the fullest's hours.
_EVEN = 0.6
# More than the cycle itself moves a year's energy.
_USUAL_SWING = 0.12
_M2 = round(12.4206 * HOUR)
# Of the known steps. Gaps at the peaks of this many take some 5 % of the energy.
_FOLLOWS_THE_TIDE = 0.02


def yield_notes(
    production: Production, model: TideModel | None, current_factor: float
) -> Iterator[str]:
    conditions, turbine = production.conditions, production.array.tidal.turbine
    first, last = (to_iso(int(it))[:10] for it in conditions.time[production.known][[0, -1]])
    hours = production.hours
    length = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.2g} h"
    gaps = 1 - production.known.mean()
    yield (
        f"This rests on {length} from {first} to {last}"
        + f"; {gaps:.1%} of the span lacks a record, and is left out" * bool(gaps >= 0.0005)
        + ". Faults, maintenance and cable losses are not allowed for."
    )
    layout = production.array.layout
    kinds = " and ".join(f"{count} {kind}" for kind, count in Counter(layout.kinds).items())
    if len(apart := layout.distances_m()[np.triu_indices(len(layout), 1)]):
        kinds += f", from {apart.min():,.0f} to {apart.max():,.0f} m apart"
    yield f"The layout has {kinds}."
    speed = np.where(production.known, conditions.speed, np.nan)
    peak = float(np.nanquantile(speed, 0.999))
    yield (
        f"The tidal rotor cuts in at {turbine.cut_in:.2f} m/s and is rated at "
        f"{turbine.rated_speed:.2f}. The current reaches {peak:.2f} m/s"
        + f", with current_factor {current_factor:g}" * (current_factor != 1)
        + ("." if peak >= turbine.rated_speed else ", so it is never at full power.")
    )
    if turbine.yaw == "fixed":
        axis = fixed_heading_deg(turbine, speed, conditions.heading_deg)
        yield f"The fixed rotors lie along {axis:g}° and {axis + 180:g}°."
    phase = 4 * np.pi * (conditions.time[~production.known] % _M2) / _M2
    if abs(np.exp(1j * phase).sum()) > _FOLLOWS_THE_TIDE * production.known.sum():
        yield (
            "Warning: the gaps fall at one stage of the tide, such as slack or full flow, so the "
            "energy is BIASED; `tidemon tide fit` makes a model that fills them."
        )
    yield from _of_the_tide(production, model, current_factor)
    yield from _of_the_weather(production)


def _of_the_tide(production: Production, model: TideModel | None, factor: float) -> Iterator[str]:
    conditions, turbine = production.conditions, production.array.tidal.turbine
    if not model:
        is_short = production.hours < _ENOUGH_TIDES_H
        yield (
            "So few springs and neaps can put the annual figures out by a tenth or more. "
            * is_short
            + "A model from `tidemon tide fit` would say how typical these tides are."
        )
        return
    middle = int(conditions.time[len(conditions) // 2])
    cycle = np.arange(-_NODAL_CYCLE // 2, _NODAL_CYCLE // 2, _SAMPLED) + middle
    if usual := turbine.power_at(factor * np.hypot(*model.predict(cycle))).mean():
        ratio = turbine.power_at(conditions.speed[production.known]).mean() / usual
        yield (
            "Warning: the annual figures are not typical. " * bool(abs(ratio - 1) > _USUAL_SWING)
            + f"These tides give a lone rotor {ratio:.1%} of its mean over the 18.6-year cycle."
        )


def _of_the_weather(production: Production) -> Iterator[str]:
    conditions, array, known = production.conditions, production.array, production.known
    if array.tidal.turbine.max_hs_m and not production.stops_for_waves:
        yield "There is no record of Hs, so stops for waves are NOT allowed for; see --weather."
    if "hs" in conditions.weather and (share := conditions.known("hs")[known].mean()) < 0.99:
        yield (
            f"Hs is on record for {share * production.hours / 24:,.0f} of those days, and the "
            "table and plot of its limits rest on these alone."
        )
    if farm := array.wind:
        turbine, mean = farm.turbine, conditions.weather["wind"][known].mean(keepdims=True)
        yield (
            f"The mean wind is {mean[0]:.1f} m/s at {turbine.record_height_m:g} m "
            f"(record_height_m), and so {turbine.at_hub(mean)[0]:.1f} m/s at the hub."
        )
        has_source = "wind_from" in conditions.weather
        lacking = np.isnan(conditions.weather["wind_from"][known]).mean() if has_source else 1
        if len(farm.east_m) > 1 and lacking >= 0.01:
            yield (
                f"The wind has no direction for {lacking:.0%} of the time. Its wakes are then "
                "averaged over all directions; see --map wind_from=COLUMN."
            )
    counts = np.bincount(months_of_year(conditions.time[known]), minlength=12)
    if (array.wind or production.stops_for_waves) and counts.min() < _EVEN * counts.max():
        yield (
            "The seasons are unevenly covered, so the annual figures for wind and waves lean to "
            "some; give whole years, or see `tidemon study extend`."
        )
