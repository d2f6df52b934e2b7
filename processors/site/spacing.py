"""Whether structures stand far enough apart for the wake models to hold."""

from collections.abc import Iterator

import numpy as np

from processors.errors import InputError
from processors.samples import Floats
from processors.site.layout import Layout
from processors.site.superposition import turned
from processors.site.tidal_wakes import TidalArray
from processors.site.turbines import WindTurbine
from processors.site.wake_laws import FAR_WAKE_D, wake_shape

# Of the stream's energy, the most that may reach a rotor through one neighbour's near wake.
_MOST_IN_NEAR_WAKE, _WORTH_TELLING = 0.02, 0.001
_PILE_WIDTH_D = 0.25
# Spacings beyond these are likelier to be slips than plans.
_WIDE_D, _FURTHEST_M = 40, 20_000
# Jensen's model is for the far wake too.
_NEAREST_WIND_D = 3.0
# A distance that is the least allowed but for rounding is allowed.
_ROUNDING = 1 - 1e-4


def check_tidal_spacing(array: TidalArray, speed: Floats, heading_deg: Floats) -> list[str]:
    """For these currents. Returns notes on the little that lies outside the model."""
    layout, diameter = array.layout, array.turbine.diameter_m
    distance = layout.distances_m() / diameter
    half_widths = np.array([_PILE_WIDTH_D, 1, 1 + array.turbine.rotor_spacing_d])[layout.rotors] / 2
    for one, other in np.argwhere(distance < (half_widths[:, None] + half_widths) * _ROUNDING):
        raise InputError(
            f"layout: {layout.names[one]} and {layout.names[other]} are "
            f"{distance[one, other] * diameter:.3g} m apart, and would touch; positions are in "
            "metres, and a grid's spacings in diameters"
        )
    nearest = distance.min(axis=1)
    if len(layout) > 1 and (gap := nearest.max() * diameter) > _FURTHEST_M:
        raise InputError(
            f"layout: {layout.names[nearest.argmax()]} is {gap / 1000:,.0f} km from any other "
            "structure, which is no array; check its position"
        )
    if len(layout) > 1 and nearest.min() > _WIDE_D:
        return [
            f"No two structures are within {nearest.min():.0f} diameters, so wakes hardly count. A "
            "grid's spacings are in diameters, not metres."
        ]
    known = np.isfinite(speed)
    degrees = np.rint(heading_deg[known]).astype(int) % 360
    if not (energy := np.bincount(degrees, speed[known] ** 3, 360)).any():
        return []
    share, heading, one, other = max(
        _near_wakes(array, distance, energy / energy.sum()), default=(0.0, 0, 0, 0)
    )
    text = (
        f"{layout.names[other]} is {distance[one, other]:.3g} diameters from {layout.names[one]}, "
        f"and in its near wake for {share:.1%} of the stream's energy"
    )
    if share > _MOST_IN_NEAR_WAKE:
        raise InputError(
            f"layout: {text}, as when it flows towards {heading}°. The wake model holds from "
            f"{FAR_WAKE_D:g} diameters ({FAR_WAKE_D * diameter:g} m); move them apart, or abreast"
        )
    note = f"{text}. The deficit at {FAR_WAKE_D:g} diameters is used there, which is too small."
    return [note] * (share > _WORTH_TELLING)


def check_wind_spacing(layout: Layout, turbine: WindTurbine) -> None:
    distance, least = layout.distances_m(), _NEAREST_WIND_D * turbine.diameter_m
    both = layout.has_wind[:, None] & layout.has_wind
    for one, other in np.argwhere(both & (distance < least * _ROUNDING)):
        raise InputError(
            f"layout: the wind turbines {layout.names[one]} and {layout.names[other]} are "
            f"{distance[one, other]:.0f} m apart, and their wake model holds from "
            f"{_NEAREST_WIND_D:g} diameters ({least:g} m); move them apart"
        )


def _near_wakes(
    array: TidalArray, distance_d: Floats, shares: Floats
) -> Iterator[tuple[float, int, int, int]]:
    """For each close pair: the share of the energy, the worst heading, the maker and the other."""
    layout, probes, sources = array.layout, array.probes, array.sources
    east, north = (it / array.turbine.diameter_m for it in (layout.east_m, layout.north_m))
    is_close = (distance_d < FAR_WAKE_D * _ROUNDING) & (layout.rotors > 0)
    for one, other in np.argwhere(is_close).tolist():
        apart = east[other] - east[one], north[other] - north[one]
        behind, across = turned(*apart, np.arange(360.0))
        rotors, within = probes.offset_d[probes.structure == other, None], np.zeros(360, bool)
        for wake in np.flatnonzero(probes.structure[sources.probe] == one):
            aside = 2 * np.abs(across + rotors - sources.offset_d[wake]).min(axis=0)
            width = wake_shape(np.maximum(behind, 0), sources.law[:, wake])[1]
            within |= (behind > 0) & (aside < 1 + width)
        yield float(shares[within].sum()), int((shares * within).argmax()), one, other
