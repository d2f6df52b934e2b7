import io

import numpy as np
import pandas as pd
import pytest

from processors.event_time import DAY, HOUR, to_iso
from simulators.tide import tidal_speed
from tests.support import START, Site, nanoseconds, reference, shared

SPAN = ("--from", "2026-01-01", "--to", "2026-01-02")


def table(outcome):
    assert outcome.code == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def write(path, days, **columns):
    """Hourly, up to START. Each column is a function of the simulated current."""
    time = np.arange(START - days * DAY, START, HOUR)
    values = {name: of(tidal_speed(time)) for name, of in columns.items()}
    pd.DataFrame({"time": map(to_iso, time.tolist()), **values}).to_csv(path, index=False)
    return path


def test_a_gauge_in_feet_is_fitted_and_predicted_in_metres(tidemon, tmp_path):
    known, gauge = (
        reference("tides/level_can1998.csv"),
        pd.read_csv(shared("tides/level_can1998.csv")),
    )
    feet = pd.DataFrame({"Date Time": gauge.time, "Water Level (ft)": gauge.level_m / 0.3048})
    feet[gauge.time < known["split"]].to_csv(file := tmp_path / "gauge.csv", index=False)
    model = tmp_path / "level.json"

    largest = table(tidemon("tide", "fit", file, "--latitude", -25, "-o", model)).iloc[0]
    assert largest["name"] == "M2"
    assert largest.amplitude_m == pytest.approx(known["top"][0]["amplitude_m"], abs=0.01)
    assert largest.phase_deg == pytest.approx(known["top"][0]["greenwich_phase_deg"], abs=1)
    later = ("--from", known["split"], "--to", "1999-01-01", "--step", "1h")
    both = table(tidemon("tide", "predict", model, *later)).merge(gauge)
    assert np.sqrt(np.mean((both.level - both.level_m) ** 2)) <= known["test_rmse_m"]
    refused = tidemon("tide", "slack", model, *SPAN)
    assert (refused.code, "water levels" in refused.err) == (2, True)


def test_a_signed_speed_is_fitted_and_recent_flow_corrects_it(tidemon, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.05, 30 * 24)
    file, model = write(tmp_path / "a.csv", 30, speed=lambda it: it + noise), tmp_path / "a.json"
    table(tidemon("tide", "fit", file, "--latitude", 59, "--flood-heading", 320, "-o", model))
    plain = table(tidemon("tide", "predict", model, *SPAN))
    truth = tidal_speed(nanoseconds(plain.time))
    assert np.std(plain.speed - truth) < 0.05
    assert plain.north.to_numpy() == pytest.approx(plain.speed * np.cos(np.radians(320)), abs=1e-5)

    recent = write(tmp_path / "b.csv", 3, speed=lambda it: 1.1 * it)
    corrected = table(tidemon("tide", "predict", model, *SPAN, "--recent", recent))
    assert np.std((corrected.speed - 1.1 * truth)[:36]) < 0.5 * np.std(
        (plain.speed - 1.1 * truth)[:36]
    )
    refused = tidemon(
        "tide", "predict", model, *SPAN, "--recent", write(recent, 3, speed=np.negative)
    )
    assert (refused.code, "too far from the model" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"speed": np.abs}, "needs a direction"),
        ({"speed": np.positive}, "--flood-heading"),
        ({"level": lambda it: 100 * it}, "state its unit"),
        ({"wave_height": np.abs}, "--map east=COLUMN"),
    ],
)
def test_columns_that_cannot_be_fitted_say_why(tidemon, tmp_path, columns, message):
    file, model = write(tmp_path / "a.csv", 16, **columns), tmp_path / "a.json"
    outcome = tidemon("tide", "fit", file, "--latitude", 59, "-o", model)
    assert (outcome.code, model.exists()) == (2, False)
    assert message in outcome.err


def test_check_fits_the_survey_and_reads_the_weather(tidemon, tmp_path):
    site = Site(
        tmp_path,
        'weather = { forecast = "forecast.csv", history = "buoy.csv" }\n'
        '[turbines.o2.tide]\nlatitude = 59\nflood_heading_deg = 140\nsurvey = "survey.csv"',
    )
    write(tmp_path / "survey.csv", 12, speed=np.asarray)
    write(tmp_path / "buoy.csv", 40, hs=np.abs)
    outcome = tidemon("check", site.path)
    assert outcome.code == 2
    assert "to separate M2 from S2" in outcome.err and "weather.forecast: " in outcome.err

    write(tmp_path / "survey.csv", 20, speed=np.asarray)
    write(tmp_path / "forecast.csv", 1, hs=np.abs)
    outcome = tidemon("check", site.path)
    assert outcome.code == 0
    assert "20 days of currents" in outcome.out and "flood towards 140°" in outcome.out
    assert "40 days of Hs, every 60 min" in outcome.out
