"""The reference splits of the public tide records, and UTide as a peer."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import utide

from processors.tides.fit import fit_level, fit_tide
from processors.tides.model import LevelModel
from tests.support import nanoseconds, reference, shared

CURRENTS = [
    ("LIS1016", "first_30d"),
    ("s08010", "spring_2017_30d"),
    ("s08010", "winter_2018_30d"),
    ("s08010", "first_half"),
]
LEVEL = ("level_can1998", "")


class Case(NamedTuple):
    model: object
    # Of the held-out part.
    time: np.ndarray
    predicted: np.ndarray
    measured: np.ndarray
    reference: dict


@cache
def record(name):
    table = pd.read_csv(shared(f"tides/{name}.csv")).dropna()
    return nanoseconds(table.time), *table.iloc[:, 1:].to_numpy().T


@cache
def case(name, key):
    """Fitted and scored where the reference was."""
    whole = reference(f"tides/{name}.csv")
    known = whole["cases"][key] if key else whole | {"fit_start": "1998", "test_end": "1999"}
    time, *values = record(name)
    start, split, end = (nanoseconds([known[it]])[0] for it in ("fit_start", "split", "test_end"))
    fitted, scored = (start <= time) & (time < split), (split <= time) & (time < end)
    assert (fitted.sum(), scored.sum()) == (known["n_fit"], known["n_test"])
    fit = fit_tide if key else fit_level
    model = fit(time[fitted], *(it[fitted] for it in values), whole["latitude"])
    return Case(
        model, time[scored], *outcome(model, time[scored], [it[scored] for it in values]), known
    )


def outcome(model, time, values):
    """What was predicted and what was measured: the level, or the speed along the flood."""
    if isinstance(model, LevelModel):
        return model.predict(time), values[0]
    return model.speed(time), model.along_flood(*values)


def utide_fit(time, values, latitude, **options):
    stamps = time.astype("datetime64[ns]")
    return utide.solve(
        stamps, *values, lat=latitude, conf_int="none", trend=False, verbose=False, **options
    )


def utide_predict(solution, time):
    stamps = time.astype("datetime64[ns]")
    found = utide.reconstruct(stamps, solution, min_SNR=0, min_PE=0, verbose=False)
    return [found.u, found.v] if "u" in found else [found.h]


def as_utide(model):
    """A solution that has the model's amplitudes and phases, and UTide's own astronomy."""
    terms = {it.name: it for it in model.constituents}
    time = model.epoch_ns + np.arange(len(terms) * 3) * 3_700_000_000_000
    is_level = isinstance(model, LevelModel)
    waves = [np.sin(np.arange(len(time)) * it) for it in ([0.5] if is_level else [0.5, 0.3])]
    solution = utide_fit(time, waves, model.latitude, constit=list(terms))
    if is_level:
        names, solution["mean"] = {"A": "amplitude_m"}, model.mean_m
    else:
        names = {"Lsmaj": "major_m_s", "Lsmin": "minor_m_s", "theta": "inclination_deg"}
        solution.umean, solution.vmean = model.mean_east_m_s, model.mean_north_m_s
    for theirs, ours in (names | {"g": "phase_deg"}).items():
        solution[theirs] = np.array([getattr(terms[it], ours) for it in solution.name])
    return solution
