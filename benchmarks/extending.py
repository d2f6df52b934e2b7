"""Scores both methods of `study extend`: fit on one window of a record, and predict the rest.

python benchmarks/extending.py [MAST.csv SPEED DIRECTION REFERENCE.csv SPEED DIRECTION]

It reads ../shared/data. The arguments add a pair of wind records, each with its two columns.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.study.extend_files import read_source
from processors.event_time import DAY, HOUR, WINDOW
from processors.site.extension import Track, pair
from processors.site.mcp import METHODS, fit_relation
from processors.tides.fit import fit_tide

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# Cut-in, rated and cut-out speeds of a turbine whose power goes with the cube below rated.
WIND_TURBINE = (3, 12, 25)


def meter_and_model(name, latitude, days):
    """The model is fitted to the meter's first days, which are then left out."""
    time, east, north = read_currents(DATA / "tides" / name, ReadOptions())
    early = time < time[0] + days * DAY
    model = fit_tide(time[early], east[early], north[early], latitude)
    grid = np.arange(time[0], time[-1], WINDOW)
    meter = Track.of_current(time[~early], east[~early], north[~early])
    rated = float(np.quantile(meter.size, 0.85))
    return meter, Track.of_current(grid, *model.predict(grid)), (0.4 * rated, rated, np.inf)


def buoy_and_itself(quantity):
    """Six hours on, a buoy stands in for a reference some way off."""
    source = read_source(DATA / "weather/original/buoy_44005_2012.dat", None, ReadOptions())
    later = {name: (time + 6 * HOUR, it) for name, (time, it) in source.weather.items()}
    return source.track(quantity, None), replace(source, weather=later).track(quantity, None)


def wind(path, speed, direction):
    reading = ReadOptions(columns={"wind": speed, "wind_from": direction})
    return read_source(Path(path), None, reading).track("wind", None)


def energy(speed, turbine):
    cut_in, rated, cut_out = turbine
    return np.mean(np.minimum(speed, rated) ** 3 * (speed >= cut_in) * (speed <= cut_out))


def score(name, days, site, reference, turbine=None):
    pairs = pair(site, reference)
    length = days * DAY // max(site.step, reference.step)
    for method in METHODS:
        errors = []
        for first in range(0, len(pairs) - length, length // 2):
            fitted = np.isin(np.arange(len(pairs)), np.arange(first, first + length))
            relation, rest = fit_relation(pairs.where(fitted), 12, method), pairs.where(~fitted)
            guess, truth = relation.predict(rest.reference).size, rest.site.size
            errors.append(
                (
                    np.mean(guess**3) / np.mean(truth**3) - 1,
                    energy(guess, turbine) / energy(truth, turbine) - 1 if turbine else np.nan,
                    np.sqrt(np.mean((guess - truth) ** 2)),
                )
            )
        cube, made, rmse = np.transpose(errors)
        print(
            f"{name:14} r² {np.corrcoef(pairs.site.size, pairs.reference.size)[0, 1] ** 2:.2f}, "
            f"{len(errors):2} of {days} d, {method:14}: cube {cube.mean():+.1%} ± {cube.std():.1%}"
            f", energy {made.mean():+.1%} ± {made.std():.1%}, RMSE {rmse.mean():.3f}"
        )


if __name__ == "__main__":
    score("LIS1016", 14, *meter_and_model("LIS1016.csv", 41.2, 16))
    score("s08010", 14, *meter_and_model("s08010.csv", 37.9, 180))
    score("44005 wind", 56, *buoy_and_itself("wind"), WIND_TURBINE)
    score("44005 Hs", 56, *buoy_and_itself("hs"))
    if sys.argv[1:]:
        score("given pair", 56, wind(*sys.argv[1:4]), wind(*sys.argv[4:7]), WIND_TURBINE)
