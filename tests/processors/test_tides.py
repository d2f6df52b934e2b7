import numpy as np
import pandas as pd
import pytest

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.tides.correction import correction
from processors.tides.fit import doubts, fit_level, fit_tide
from processors.tides.forecast import Forecast
from processors.tides.skill import departure, rms, turn_errors_min, turns
from processors.tides.slack import find_slacks
from simulators.tide import survey, tidal_speed
from tests.support import START, nanoseconds, shared
from tests.tide_cases import (
    CURRENTS,
    LEVEL,
    as_utide,
    case,
    outcome,
    record,
    utide_fit,
    utide_predict,
)

M2, S2 = 12.4206012 * HOUR, 12 * HOUR


def test_held_out_error_is_never_worse_than_utides_and_4_percent_better_on_average():
    ratios = [
        rms(it.predicted - it.measured)
        / it.reference.get("test_principal_rmse_m_s", it.reference.get("test_rmse_m"))
        for it in (case(*key) for key in (*CURRENTS, LEVEL))
    ]
    assert max(ratios) <= 1
    assert np.mean(ratios) <= 0.96
    assert np.mean(ratios[:-1]) <= 0.96


@pytest.mark.parametrize("key", CURRENTS)
def test_turns_are_timed_better_than_utides_and_within_their_uncertainty(key):
    model, time, _, measured, known = case(*key)
    seen, _ = turns(time, measured)
    assert len(seen) == known["slack"]["n"]
    slacks = Forecast(model).slacks(time[0] - DAY, time[-1] + DAY, 0.1)
    apart = np.abs(seen[:, None] - [it.centre for it in slacks]) / MINUTE
    doubt = np.array([it.uncertainty_min for it in slacks])[apart.argmin(axis=1)]
    assert np.median(apart.min(axis=1)) < known["slack"]["median_abs_error_min"]
    assert np.mean(apart.min(axis=1) <= doubt) >= 0.95


def test_the_stated_bound_holds_about_as_often_as_it_says():
    cases = [case(*key) for key in CURRENTS]
    held = [
        np.mean(np.abs(it.measured - it.predicted) <= it.model.errors.bound_at(it.predicted))
        for it in cases
    ]
    assert np.mean(held) == pytest.approx(0.95, abs=0.03)


def test_the_axis_and_the_main_constituent_are_utides():
    model, *_, known = case(*CURRENTS[0])
    ours, theirs = model.constituents[0], known["top"][0]
    assert model.flood_heading_deg == pytest.approx(known["principal_axis_deg_true"], abs=1e-3)
    assert (ours.major_m_s, ours.minor_m_s) == pytest.approx(
        (theirs["major_m_s"], theirs["minor_m_s"]), abs=0.02
    )
    assert (ours.inclination_deg, ours.phase_deg) == pytest.approx(
        (theirs["inclination_deg_ccw_from_east"], theirs["greenwich_phase_deg"]), abs=1.5
    )
    inferred = {it.name: it.inferred for it in model.constituents}
    assert [inferred[it] for it in ("M2", "S2", "N2", "K2", "NU2", "P1")] == [0, 0, 0, 1, 1, 1]


def test_a_record_too_short_for_n2_beats_plain_utide_by_inferring_it():
    time, east, north = record("LIS1016")
    fitted = time < time[0] + 16 * DAY
    peer = utide_fit(time[fitted], (east[fitted], north[fitted]), 41.2)
    theirs, _ = utide_predict(peer, time[~fitted])
    ours, _ = fit_tide(time[fitted], east[fitted], north[fitted], 41.2).predict(time[~fitted])
    assert np.std(ours - east[~fitted]) < 0.7 * np.std(theirs - east[~fitted])


def race(time):
    """A channel that friction rules: du/dt is the tide's pull, less a drag in u|u|."""
    speed, step, speeds = 0.0, 2 * np.pi * WINDOW / M2, []
    for pull in 2.5 * tidal_speed(time):
        undragged = speed + step * pull
        speed = np.sign(undragged) * (np.sqrt(1 + 3.2 * step * abs(undragged)) - 1) / (1.6 * step)
        speeds.append(speed)
    return np.array(speeds)


def test_short_records_of_a_race_beat_utide_and_state_a_bound_that_holds():
    time = np.arange(START, START + 200 * DAY, WINDOW)
    speed = race(time) + np.random.default_rng(0).normal(0, 0.05, len(time))
    ratios, held = [], []
    for first, days in ((2, 16), (25, 19), (50, 22), (75, 25)):
        day = (time - START) / DAY - first
        fitted, later = (
            (day > 0) & (day < days),
            (day > days) & (day < days + 90) & (time % HOUR == 0),
        )
        model = fit_tide(time[fitted], speed[fitted], 0 * speed[fitted], 59, 90)
        (theirs,) = utide_predict(utide_fit(time[fitted], [speed[fitted]], 59), time[later])
        ours = model.speed(time[later])
        ratios.append(rms(ours - speed[later]) / rms(theirs - speed[later]))
        held.append(np.mean(np.abs(ours - speed[later]) <= model.errors.bound_at(ours)))
        assert "a month is much better" in doubts(model)[-1]
    assert max(ratios) < 0.8
    assert np.mean(held) >= 0.93


def test_a_clock_that_steps_by_an_hour_is_pointed_out():
    assert [doubts(case(*it).model) for it in (*CURRENTS, LEVEL)] == [[]] * 5
    time, *velocity = record("LIS1016")
    moment = time[0] + 20 * DAY
    model = fit_tide(time + HOUR * (time > moment), *velocity, 41.2)
    assert abs(model.clock_step_ns - moment) <= DAY
    assert "step by an hour" in doubts(model)[0]


def test_nothing_is_inferred_against_a_clean_records_word():
    def level(time):
        return 1.5 * np.cos(2 * np.pi * (time - START) / M2) + np.sin(2 * np.pi * (time % S2) / S2)

    time = np.arange(START, START + 30 * DAY, HOUR)
    later = time + 30 * DAY
    # Inferring K2 at its equilibrium ratio would put this 0.2 m out.
    assert rms(fit_level(time, level(time), 50).predict(later) - level(later)) < 0.02


def spiked(time, velocity, random):
    hit = random.random(len(time)) < 0.05
    return time, velocity + hit * random.choice([-9999, -30, -2, 2, 5], velocity.shape)


def dead_for_days(time, velocity, random):
    return time, velocity * ((time < time[0] + 9 * DAY) | (time > time[0] + 13 * DAY))


def logging_on_deck_at_the_end(time, velocity, random):
    on_deck = time > time[-1] - 3 * DAY
    return time, np.where(on_deck, random.normal(0, 0.02, velocity.shape), velocity)


def at_random_moments(time, velocity, random):
    kept = random.choice(len(time), 300, replace=False)
    return time[kept], velocity[:, kept]


def in_pieces_and_out_of_order(time, velocity, random):
    kept = random.permutation(
        np.flatnonzero(random.random(60)[(time - time[0]) // (12 * HOUR)] < 0.6)
    )
    return time[kept], velocity[:, kept]


def hourly_but_for_one_biased_burst(time, velocity, random):
    burst = np.arange(time[3000], time[3000] + 3 * HOUR, SECOND)
    fast = [np.interp(burst, time, it) + 0.25 for it in velocity]
    return np.r_[time[::10], burst], np.c_[velocity[:, ::10], fast]


@pytest.mark.parametrize(
    "spoil",
    [
        *(spiked, dead_for_days, logging_on_deck_at_the_end, at_random_moments),
        *(in_pieces_and_out_of_order, hourly_but_for_one_biased_burst),
    ],
)
def test_a_spoilt_record_still_beats_utide_on_the_sound_one(spoil):
    time, *velocity = record("LIS1016")
    velocity, known = np.array(velocity), case(*CURRENTS[0]).reference
    count = known["n_fit"]
    spoilt = spoil(time[:count], velocity[:, :count], np.random.default_rng(1))
    model = fit_tide(spoilt[0], *spoilt[1], 41.2)
    predicted, measured = outcome(model, time[count:], velocity[:, count:])
    assert rms(predicted - measured) < known["test_principal_rmse_m_s"]


@pytest.mark.parametrize("key", [CURRENTS[-1], LEVEL])
def test_prediction_equals_utides_reconstruction_years_later(key):
    model = case(*key).model
    later = np.random.default_rng(0).integers(START, START + 900 * DAY, 1500)
    ours = np.atleast_2d(model.predict(later))
    np.testing.assert_allclose(ours, utide_predict(as_utide(model), later), atol=2e-3)


def test_slacks_sixteen_years_on_are_noaas():
    table = pd.read_csv(shared("tides/LIS1016_noaa_predictions_2026.csv"), skipinitialspace=True)
    local = pd.to_datetime(table.iloc[:, 0], format="%Y-%m-%d %I:%M %p")
    table["time"] = local.dt.tz_localize("America/New_York", ambiguous="NaT", nonexistent="NaT")
    table["after"] = table.Event.shift()
    published = table[table.Event == "slack"].dropna(subset=["time", "after"])

    model = fit_tide(*record("LIS1016"), 41.2, 250)
    slacks = find_slacks(model.speed, START, START + 366 * DAY, 0.25)
    offsets = nanoseconds(published.time)[:, None] - np.array([each.centre for each in slacks])
    assert np.mean(np.abs(offsets).min(axis=1) <= 15 * MINUTE) >= 0.95
    waters = [slacks[index].water for index in np.abs(offsets).argmin(axis=1)]
    assert waters == ["HW" if event == "flood" else "LW" for event in published.after]


@pytest.mark.parametrize(
    ("rows", "scale", "heading", "message"),
    [
        (0, 1, None, "0.0 days"),
        (2400, 1, None, "10.0 days"),
        (3480, 1, None, "separate M2 from S2"),
        (7200, 100, None, "its unit"),
        (7200, 0, None, "never changes"),
        (7200, 1, 155, "lies across"),
    ],
)
def test_records_that_cannot_be_fitted_say_why(rows, scale, heading, message):
    time, east, north = (each[:rows] for each in record("LIS1016"))
    with pytest.raises(InputError, match=message):
        fit_tide(time, east * scale, north * scale, 41.2, heading)


def test_months_of_springs_alone_cannot_separate_m2_from_s2():
    time = np.arange(START, START + 120 * DAY, HOUR)
    time = time[(time - START) % round(14.7653 * DAY) < 4 * DAY]
    with pytest.raises(InputError, match="springs and neaps"):
        fit_tide(time, *survey(time), 59)


def test_four_samples_a_day_cannot_follow_a_tide():
    time = np.arange(START, START + 60 * DAY, 6 * HOUR)
    with pytest.raises(InputError, match="usual step is 6 hours"):
        fit_tide(time, *survey(time), 59)


def test_a_fit_on_the_equator_every_three_hours_is_sound():
    time = np.arange(START, START + 20 * DAY, 3 * HOUR)
    time += np.random.default_rng(0).integers(-2 * SECOND, 2 * SECOND, len(time))
    assert fit_tide(time, *survey(time), 0.0).variance_explained > 0.99


@pytest.mark.parametrize("key", [*CURRENTS, LEVEL])
def test_the_live_residual_improves_the_next_hours(key):
    model, time, predicted, measured, _ = case(*key)
    errors = []
    for now in time[100 :: len(time) // 25]:
        known = time <= now
        found = correction(model.residual_variances, time[known], predicted[known], measured[known])
        ahead = ~known & (time <= now + 3 * HOUR)
        error = (measured - predicted)[ahead]
        errors.append([error, error - (found.at(time[ahead]) if found else 0)])
    plain, corrected = np.hstack(errors)
    assert rms(corrected) < 0.97 * rms(plain)


def corrected_by(spoil):
    model = case(*CURRENTS[0]).model
    time = np.arange(START - 3 * DAY, START + 1, WINDOW)
    predicted = model.speed(time)
    return correction(model.residual_variances, time, predicted, spoil(predicted))


def test_a_correction_follows_a_surge_and_is_gone_in_a_day():
    soon, later = corrected_by(lambda it: it + 0.2).at(START + np.array([HOUR, DAY]))
    assert 0.1 < soon <= 0.2
    assert later == 0


def test_a_correction_follows_neither_a_spike_nor_a_reversed_sensor():
    found = corrected_by(lambda it: it + np.r_[np.zeros(len(it) - 1), 2])
    assert found.at(np.array([START + WINDOW])) == pytest.approx(0, abs=1e-6)
    assert corrected_by(np.negative) is None


def test_a_correction_makes_nothing_firm_that_was_not():
    model = case(*CURRENTS[0]).model
    weakened = Forecast(model, corrected_by(lambda it: 0.75 * it))
    plain, corrected = (it.slacks(START, START + 12 * HOUR) for it in (Forecast(model), weakened))
    for before, after in zip(plain, corrected, strict=True):
        assert after.minutes > before.minutes + 10
        assert before.firm_start <= after.firm_start < after.firm_end <= before.firm_end


@pytest.mark.parametrize(("bias", "gain", "lag_min"), [(0.1, 0.8, 20), (0, 1, -120)])
def test_a_departure_is_told_as_bias_gain_and_lag(bias, gain, lag_min):
    time = np.arange(0, round(6 * M2), WINDOW) + 2 * HOUR
    angle = 2 * np.pi * time / M2
    measured = bias + gain * 2 * np.sin(angle - 2 * np.pi * lag_min * MINUTE / M2)
    found = departure(2 * np.sin(angle), 4 * np.pi * MINUTE / M2 * np.cos(angle), measured)
    assert tuple(vars(found).values()) == pytest.approx((bias, gain, lag_min), rel=0.01, abs=1e-3)
    late = turn_errors_min(time, 2 * np.sin(angle), measured - bias)
    assert np.median(late) == pytest.approx(lag_min, abs=0.1)
