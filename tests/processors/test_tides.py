import numpy as np
import pandas as pd
import pytest
import utide

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.tides.fit import fit_tide
from processors.tides.slack import find_slacks
from simulators.tide import survey
from tests.support import START, nanoseconds, reference, shared

PERIOD = 12 * HOUR


@pytest.fixture(scope="module")
def record():
    table = pd.read_csv(shared("tides/LIS1016.csv"))
    return nanoseconds(table.time), table.east_m_s.to_numpy(), table.north_m_s.to_numpy()


def sine(amplitude, mean=0.0):
    return lambda time: mean + amplitude * np.sin(2 * np.pi * (time - START) / PERIOD)


def test_thirty_days_predict_the_rest_no_worse_than_utide(record):
    case = reference("tides/LIS1016.csv")["cases"]["first_30d"]
    time, east, north = record
    fitted = time < nanoseconds([case["split"]])[0]
    assert (fitted.sum(), (~fitted).sum()) == (case["n_fit"], case["n_test"])

    model = fit_tide(time[fitted], east[fitted], north[fitted], 41.2)
    error = model.speed(time[~fitted]) - model.along_flood(east[~fitted], north[~fitted])
    assert np.sqrt(np.mean(error**2)) <= case["test_principal_rmse_m_s"]
    assert model.flood_heading_deg == pytest.approx(case["principal_axis_deg_true"], abs=1e-3)


def test_a_record_too_short_for_n2_beats_plain_utide_by_inferring_it(record):
    time, east, north = record
    fitted = time < time[0] + 16 * DAY
    stamps = time.astype("datetime64[ns]")
    options = {"conf_int": "none", "trend": False, "verbose": False}
    peer = utide.solve(stamps[fitted], east[fitted], north[fitted], 41.2, **options)
    theirs = utide.reconstruct(stamps[~fitted], peer, min_SNR=0, verbose=False).u
    ours, _ = fit_tide(time[fitted], east[fitted], north[fitted], 41.2).predict(time[~fitted])
    assert np.std(ours - east[~fitted]) < 0.7 * np.std(theirs - east[~fitted])


def test_prediction_equals_utides_reconstruction_years_later():
    table = pd.read_csv(shared("tides/s08010.csv"))[::3]
    time, east, north = nanoseconds(table.time), table.east_m_s.values, table.north_m_s.values
    model = fit_tide(time, east, north, 37.9)
    assert not any(each.inferred for each in model.constituents)
    peer = utide.solve(
        time.astype("datetime64[ns]"),
        east,
        north,
        37.9,
        conf_int="none",
        trend=False,
        verbose=False,
    )
    later = np.arange(START, START + 400 * DAY, 7 * HOUR)
    expected = utide.reconstruct(later.astype("datetime64[ns]"), peer, min_SNR=0, verbose=False)
    np.testing.assert_allclose(model.predict(later), [expected.u, expected.v], atol=2e-3)


def test_slacks_sixteen_years_on_meet_noaas_standard(record):
    table = pd.read_csv(shared("tides/LIS1016_noaa_predictions_2026.csv"), skipinitialspace=True)
    local = pd.to_datetime(table.iloc[:, 0], format="%Y-%m-%d %I:%M %p")
    table["time"] = local.dt.tz_localize("America/New_York", ambiguous="NaT", nonexistent="NaT")
    table["after"] = table.Event.shift()
    published = table[table.Event == "slack"].dropna(subset=["time", "after"])

    slacks = find_slacks(fit_tide(*record, 41.2, 250).speed, START, START + 366 * DAY, 0.25)
    offsets = nanoseconds(published.time)[:, None] - np.array([each.centre for each in slacks])
    assert np.mean(np.abs(offsets).min(axis=1) <= 15 * MINUTE) >= 0.9
    waters = [slacks[index].water for index in np.abs(offsets).argmin(axis=1)]
    assert waters == ["HW" if event == "flood" else "LW" for event in published.after]


@pytest.mark.parametrize(
    ("rows", "scale", "heading", "message"),
    [(2400, 1, None, "10.0 days"), (7200, 100, None, "its unit"), (7200, 1, 155, "lies across")],
)
def test_records_that_cannot_be_fitted_say_why(record, rows, scale, heading, message):
    time, east, north = (each[:rows] for each in record)
    with pytest.raises(InputError, match=message):
        fit_tide(time, east * scale, north * scale, 41.2, heading)


def test_a_fit_on_the_equator_is_finite():
    time = np.arange(START, START + 20 * DAY, 3 * WINDOW)
    assert fit_tide(time, *survey(time), 0.0).variance_explained > 0.99


@pytest.mark.parametrize("threshold", [0.5, 0.001])
def test_slack_times_of_a_sine(threshold):
    slacks = find_slacks(sine(2), START + HOUR, START + 13 * HOUR, threshold)
    half = PERIOD * np.arcsin(threshold / 2) / (2 * np.pi)
    expected = [turn + offset for turn in (6 * HOUR, 12 * HOUR) for offset in (-half, 0, half)]
    found = [time - START for each in slacks for time in (each.start, each.centre, each.end)]
    assert found == pytest.approx(expected, abs=SECOND)
    assert [each.water for each in slacks] == ["HW", "LW"]


def test_a_site_can_say_that_the_flood_ends_at_low_water():
    (slack,) = find_slacks(sine(2), START + HOUR, START + 7 * HOUR, after_flood="LW")
    assert slack.water == "LW"


def test_a_tide_that_stays_under_the_limit_is_one_long_slack():
    (slack,) = find_slacks(sine(1, mean=0.7), START + 3 * HOUR, START + 15 * HOUR)
    assert slack.turns == 2
    assert slack.minutes == pytest.approx(360 - 720 * np.arcsin(0.2) / np.pi, abs=0.1)


def test_a_stream_that_never_reaches_the_limit_is_slack_throughout():
    (slack,) = find_slacks(sine(0.3), START, START + DAY)
    assert (slack.start, slack.end) == (START, START + DAY)
    assert START <= slack.centre < START + DAY
