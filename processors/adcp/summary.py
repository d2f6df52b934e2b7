"""Pass shares and means over a set of pings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from processors.adcp import transform
from processors.adcp.profiles import Profiles
from processors.adcp.quality import TESTS, Quality, reported_mounting
from processors.event_time import to_iso
from processors.samples import Floats, Times


def share(part: Any, whole: Any) -> Floats:
    """part / whole, or NaN where the whole is nothing."""
    return np.asarray(part / np.where(np.asarray(whole) > 0, whole, np.nan))


def valid_mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    return share(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def pass_share(results: Sequence[Quality]) -> float:
    """The share of all values, missing ones included, that passed every test."""
    passed = sum(result.counts_by_bin("overall")[0].sum() for result in results)
    return float(passed / sum(result.overall.size for result in results))


def pass_share_by_test(results: Sequence[Quality]) -> dict[str, float]:
    """For each test, the share that passed of the values that it was evaluated on."""
    shares = {}
    for test in TESTS:
        counts = np.concatenate([result.counts_by_bin(test) for result in results], axis=1)
        shares[test] = float(share(*counts.sum(axis=1)))
    return shares


def ensemble_times(decoded: Sequence[Profiles]) -> Times:
    """One time an ensemble: a fifth beam is part of its neighbour, unless it is all there is."""
    central = decoded[0].layout.central
    return np.sort(
        np.concatenate([each.time for each in decoded if each.layout.central == central])
    )


def describe(decoded: Sequence[Profiles], results: Sequence[Quality]) -> dict[str, Any]:
    """Set-up, means before quality control, and pass shares. NaN stands for no value.

    Where the set-up changes, the one with most pings is described, and the means take in every
    ping of the same coordinate system.
    """
    main = decoded[0]
    layout = main.layout
    time = ensemble_times(decoded)
    central = [each for each in decoded if each.layout.central]
    alike = [
        each
        for each in decoded
        if (each.layout.beams, each.layout.coordinates) == (layout.beams, layout.coordinates)
    ]
    description = {
        "make": layout.make,
        "setups": len(decoded) - len(central) or len(central),
        "ensembles": len(time),
        "bins": layout.bins,
        "beams": layout.beams,
        "vertical_beam": bool(central),
        "cell_size_m": layout.cell_size_m,
        "first_bin_range_m": layout.first_bin_m,
        "beam_angle_deg": layout.beam_angle_deg,
        "coordinate_system": layout.coordinates,
        "orientation": reported_mounting(main),
        "first_time": to_iso(time[0]),
        "last_time": to_iso(time[-1]),
        "velocity_mean": _mean_by_component([each.velocity for each in alike]),
        "pass_share": pass_share(results),
        "pass_share_by_test": pass_share_by_test(results),
    }
    if transform.has_vectors(layout):
        vectors = [transform.to_instrument(each) for each in alike]
        description["instrument_velocity_mean"] = _mean_by_component(vectors)
    if central:
        description["beam5"] = {
            "pings": sum(len(each.time) for each in central),
            "velocity_mean": _mean_by_component([each.velocity for each in central])[0],
        }
    return description


def _mean_by_component(velocities: Sequence[Floats]) -> list[float]:
    cells = np.concatenate([each.reshape(-1, each.shape[2]) for each in velocities])
    return [float(mean) for mean in valid_mean(cells, 0)]
