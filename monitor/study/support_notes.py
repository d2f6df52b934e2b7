"""What a reader of a study of support structures should know: its assumptions and its limits."""

from collections.abc import Iterator, Mapping

import numpy as np

from monitor.study.support import SupportStudy
from processors.event_time import DAY, HOUR
from processors.samples import Mask
from processors.site.overturning import ONE_PERCENT_WAVE
from processors.site.structures import LOW_CURRENT, has_wind
from processors.site.wall import Steel, solid_diameter_m, wall_mm
from processors.site.water_loads import tidal_running

# The thickest wall in wind turbines' monopiles, by the cost paper.
_THICKEST_MM = 150
_SLENDER = 120
_BY_CHANCE = 1.05
_SPRINGS_APART = 15 * DAY


def wall_notes(tubes: Mapping[str, tuple[float, float]], steel: Steel) -> Iterator[str]:
    """For moments in MN·m and diameters in m, by name."""
    walls = {name: wall_mm(*it, steel) for name, it in tubes.items()}
    for name, (moment, diameter) in tubes.items():
        if np.isnan(walls[name]):
            yield f"{name}: {no_wall(moment, diameter, steel)}."
    yield (
        f"Walls keep the bending stress within {steel.allowed_mpa:.0f} MPa. Buckling, fatigue, "
        "stiffness and driving are NOT checked."
    )
    if slender := [name for name, it in walls.items() if it * _SLENDER < 1000 * tubes[name][1]]:
        yield f"D/t is over {_SLENDER}, so expect those to need more steel: {', '.join(slender)}."
    if thick := [name for name, it in walls.items() if it > _THICKEST_MM]:
        yield f"A wall over {_THICKEST_MM} mm may be too thick to make: {', '.join(thick)}."


def no_wall(moment: float, diameter: float, steel: Steel) -> str:
    return (
        f"no wall is enough for {moment:.4g} MN·m at a diameter of {diameter:g} m; even a solid "
        f"bar needs {solid_diameter_m(moment, steel):.3g} m"
    )


def support_notes(study: SupportStudy) -> Iterator[str]:
    yield from _record(study)
    yield from _assumptions(study)
    yield from _waves(study)
    foundation = study.settings.foundation
    if foundation.type == "tripod":
        yield "A tripod's wall is its column's under the whole moment. The braces are not sized."
    tubes = {
        name: (float(np.nanmax(it.moment_mnm)), foundation.diameter(it.kind))
        for name, it in study.loads.items()
        if it.known.any()
    }
    if (
        ratio := max(study.at_springs[name] / (it[0] or np.inf) for name, it in tubes.items())
    ) > _BY_CHANCE:
        yield (
            f"Had the worst weather met the strongest tide, the maxima would be up to "
            f"{ratio - 1:.0%} greater (at_springs_mnm). The walls do not allow for that."
        )
    yield from wall_notes(tubes, study.settings.steel)


def _record(study: SupportStudy) -> Iterator[str]:
    met = study.exposure
    if blank := [name for name, it in study.loads.items() if not it.known.any()]:
        yield f"No wind speed goes with the waves, so these are blank: {', '.join(blank)}."
    known = np.all([it.known for it in study.loads.values() if it.known.any()], axis=0)
    hours = study.hours(known)
    yield (
        f"The maxima are those of {hours * HOUR / DAY:,.1f} days of records. They are no design "
        "extremes, such as a 50-year storm's."
    )
    if hours * HOUR < _SPRINGS_APART:
        yield "So short a record may hold no spring tide."
    if not known.all():
        yield f"{_hours(study, ~known)} lack a current, wave height or wind, and are left out."
    quantities = {"Hs": (met.hs, "m"), "current": (met.current, "m/s"), "wind": (met.wind, "m/s")}
    for name, (values, unit) in quantities.items():
        if np.isfinite(values[known]).any() and np.nanmax(values) > np.nanmax(values[known]):
            yield (
                f"The greatest {name}, {np.nanmax(values):.3g} {unit}, is in those hours, so the "
                "maxima may be too low."
            )


def _assumptions(study: SupportStudy) -> Iterator[str]:
    met, settings, sea = study.exposure, study.settings, study.settings.sea
    if "hs" not in study.conditions.weather:
        yield f"The record has no waves, so Hs is taken as {sea.assumed_hs_m:g} m throughout."
    elif sea.assumed_hs_m is not None:
        yield "The record has waves, so assumed_hs_m is not used."
    waves = met.has_water & (met.hs > 0)
    if (steps := waves & np.isnan(met.period)).any():
        yield (
            f"{_hours(study, steps)} have no wave period, and take the worst of three from a steep "
            f"sea's to {sea.longest_period_s:g} s."
        )
    if (steps := waves & np.isnan(met.wave_from)).any():
        yield f"{_hours(study, steps)} have no wave direction, so waves are in line with the tide."
    windy = met.has_water & np.isfinite(met.wind) & any(map(has_wind, settings.kinds))
    if (steps := windy & np.isnan(met.wave_from + met.wind_from)).any():
        yield (
            f"{_hours(study, steps)} lack the wind's or the waves' direction, so the wind's moment "
            "is added in full to the water's."
        )
    if windy.any() and np.nanmax(met.current) <= sea.low_current_m_s:
        yield f"The current never passes {sea.low_current_m_s:g} m/s, so {LOW_CURRENT} is W1."
    tidal = settings.tidal
    if tidal and not tidal.is_running(met.current).any():
        yield f"The tidal rotors never run: they cut in at {tidal.cut_in:.3g} m/s."
    if tidal:
        trough = sea.depth_m - ONE_PERCENT_WAVE * met.hs / 2
        steps = tidal_running(tidal, met.current, met.hs) & (trough < settings.rotor_span[1])
        if steps.any():
            yield (
                f"For {_hours(study, steps)} a running rotor's tips leave the water in the "
                "troughs. The slamming of its blades is NOT allowed for."
            )


def _waves(study: SupportStudy) -> Iterator[str]:
    factor = study.settings.sea.breaking_factor
    marks = {
        "blocked": "the current would block the waves, which take their still-water length",
        "breaking": "the 1 % wave passes Miche's limit, and is cut to it",
        "plunging": f"it breaks in reach of the bed, and its force is {factor:g} times as great",
        "approximate": "the wave is too steep or long to solve, and has an estimated shape",
    }
    for mark, what in marks.items():
        marked = {name: getattr(it, mark) for name, it in study.loads.items() if it.known.any()}
        if (steps := np.any(list(marked.values()), axis=0)).any():
            peaks = [name for name, it in marked.items() if it[_peak_step(study, name)]]
            sets = f" That is so at the maximum of {', '.join(peaks)}." * bool(peaks)
            yield f"For {_hours(study, steps)} {what}.{sets}"


def _peak_step(study: SupportStudy, name: str) -> int:
    return int(np.nanargmax(study.loads[name].moment_mnm))


def _hours(study: SupportStudy, steps: Mask) -> str:
    hours = study.hours(steps)
    return f"{hours:,.0f} h" if hours >= 10 else f"{hours:.2g} h"
