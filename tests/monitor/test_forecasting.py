import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from monitor.alarms.findings import TurbineChecks
from monitor.fit_files import load_model
from monitor.pipeline.intake import Intake
from monitor.pipeline.worker import Worker
from monitor.tides.refresh import refresh_tide
from monitor.tides.stored import stored_forecast
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.statistics import STATS
from simulators.tide import survey, tidal_speed
from tests.support import START, Site, nanoseconds

TIDE = "[turbines.o2.tide]\nlatitude = 59.1\nflood_heading_deg = 140\n"


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, TIDE)


def log_flow(site, days, shape=lambda speed: speed, until=START, lag=0, **flags):
    """The simulated tide's ten-minute means."""
    starts = np.arange(until - round(days * DAY), until, WINDOW)
    noise = np.random.default_rng(0).normal(0, 0.03, len(starts))
    means = shape(tidal_speed(starts + WINDOW // 2 - lag) + noise)
    columns = {
        name: [it] * len(starts) for name, it in ({"coverage": 1, "count": 600} | flags).items()
    }
    with site.writing() as store, store.change("o2") as change:
        change.put_results([STATS.rows(starts, ["flow_hub"], mean=means, **columns)])


def write_survey(site, days, lag=0, more=""):
    time = np.arange(START - days * DAY, START, 3 * WINDOW)
    east, north = survey(time - lag)
    pd.DataFrame({"time": time, "east": east, "north": north}).to_csv(site.path.with_name("s.csv"))
    site.configure(TIDE + 'survey = "s.csv"\n' + more)


def refresh(site, now=START):
    with site.writing() as store:
        configuration = site.configuration
        return refresh_tide(
            store, "o2", configuration.turbines["o2"].tide, configuration.data_dir, now
        )


def in_use(site):
    return load_model(site.configuration.data_dir / "tide" / "o2.json")


def test_the_turbines_own_flow_gives_a_forecast_and_slacks(site):
    log_flow(site, 32)
    assert refresh(site) is None
    forecast, slacks = site.table("tide"), site.table("slack")
    assert forecast.time.iloc[-1].value == START + 14 * DAY - WINDOW
    assert np.std(forecast.speed - tidal_speed(nanoseconds(forecast.time))) < 0.08
    centres = nanoseconds(slacks.centre)
    before, after = (tidal_speed(centres + offset * MINUTE) for offset in (-8, 8))
    assert len(slacks) in (61, 62, 63)
    assert (before * after < 0).all()
    assert ((before > 0) == (slacks.water == "HW")).all()


@pytest.mark.parametrize(
    ("days", "shape", "message"), [(9, np.positive, "9.0 days"), (20, np.abs, "signed speed")]
)
def test_a_history_that_cannot_be_fitted_gives_no_forecast(site, days, shape, message):
    log_flow(site, days, shape)
    assert message in refresh(site)
    assert site.table("tide").empty


def test_flow_that_failed_its_checks_is_not_fitted(site):
    log_flow(site, 9)
    log_flow(site, 4, until=START - 9 * DAY, coverage=0.4)
    log_flow(site, 4, until=START - 13 * DAY, stuck=200)
    log_flow(site, 4, np.zeros_like, until=START - 17 * DAY)
    assert "9.0 days of data" in refresh(site)


def test_a_first_fit_takes_the_longer_record(site):
    write_survey(site, 20)
    log_flow(site, 25)
    refresh(site)
    assert site.table("tide_fit").source.tolist() == ["channel flow_hub"]
    log_flow(site, 1, until=START + DAY)
    refresh(site, START + DAY)
    assert len(site.table("tide_fit")) == 1


def test_a_fit_to_the_turbines_flow_keeps_the_surveys_cross_current(site):
    time = np.arange(START - 20 * DAY, START, 3 * WINDOW)
    along, across = tidal_speed(time), 0.1 + 0.15 * tidal_speed(time + 3 * HOUR + 6 * MINUTE)
    sine, cosine = np.sin(np.radians(140)), np.cos(np.radians(140))
    columns = {"east": along * sine + across * cosine, "north": along * cosine - across * sine}
    pd.DataFrame({"time": time, **columns}).to_csv(site.path.with_name("s.csv"))
    site.configure(TIDE + 'survey = "s.csv"')
    log_flow(site, 30, lambda speed: 1.2 * speed)
    refresh(site)
    model = in_use(site)
    assert model.speed(time) == pytest.approx(1.2 * along, abs=0.05)
    assert model.across_flood(*model.predict(time)) == pytest.approx(across, abs=0.02)


def test_a_dead_sensor_gives_no_forecast(site):
    log_flow(site, 20, lambda speed: np.random.default_rng(1).normal(0, 0.02, len(speed)))
    assert "a tide explains only" in refresh(site)
    assert site.table("tide").empty


def test_a_change_is_learnt_once_it_has_lasted_and_never_by_halves(site):
    log_flow(site, 35)
    refresh(site)
    first, truth = in_use(site), np.arange(START + 45 * DAY, START + 55 * DAY, HOUR)
    for before, day in pairwise((0, 3, 14, 28, 41)):
        assert in_use(site) == first
        log_flow(site, day - before, until=START + day * DAY, lag=HOUR)
        refresh(site, START + day * DAY)
    assert site.table("tide_trial").adopted.tolist() == [False] * (
        len(site.table("tide_trial")) - 1
    ) + [True]
    assert np.std(in_use(site).speed(truth) - tidal_speed(truth - HOUR)) < 0.06
    log_flow(site, 3, until=START + 44 * DAY, lag=HOUR)
    refresh(site, START + 44 * DAY)
    assert site.table("tide_skill").drifting.tolist() == [True, True, True, False]


def test_a_noisy_sensor_can_still_put_a_wrong_survey_right(site):
    write_survey(site, 16, lag=30 * MINUTE)
    refresh(site)
    noise = np.random.default_rng(1).normal(0, 0.5, 30 * 144)
    log_flow(site, 30, lambda speed: speed + noise, until=START + 30 * DAY)
    refresh(site, START + 30 * DAY)
    assert site.table("tide_trial").adopted.tolist() == [True]


def test_a_drift_that_clears_only_because_of_neaps_keeps_the_errors_of_springs(site):
    write_survey(site, 35, more="refit_hours = 1000\ndrift_m_s = 0.7")
    refresh(site)
    log_flow(site, 14, lambda speed: 1.4 * speed, until=START + 14 * DAY)
    for day in (3, 5, 7, 9, 11, 13):
        refresh(site, START + day * DAY)
    assert site.table("tide_skill").drifting.tolist()[::5] == [True, False]
    with site.writing() as store:
        errors = stored_forecast(store, "o2").model.errors
    assert errors.bound_at(np.array([2.5])) >= 0.4 * 2.5


def test_a_clock_that_was_ahead_holds_up_neither_the_forecast_nor_its_score(site):
    write_survey(site, 16)
    refresh(site, START + 40 * DAY)
    refresh(site)
    log_flow(site, 3, until=START + 3 * DAY, lag=HOUR)
    refresh(site, START + 3 * DAY)
    assert site.table("tide_skill").drifting.tolist() == [True]


def test_what_was_issued_under_a_longer_horizon_follows_a_refit(site):
    write_survey(site, 16)
    refresh(site)
    write_survey(site, 16, lag=3 * HOUR, more="forecast_days = 2")
    refresh(site, START + HOUR)
    far = site.table("tide").tail(100)
    assert far.speed.to_numpy() == pytest.approx(
        in_use(site).speed(nanoseconds(far.time)), abs=1e-4
    )


def test_a_refit_is_tried_on_schedule_and_adopted_only_if_it_predicts_better(site):
    write_survey(site, 30, lag=10 * MINUTE)
    refresh(site)
    # A month of flow from a sensor that read low, and then a week from one that does not.
    log_flow(site, 30, lambda speed: 0.7 * speed, until=START + 30 * DAY)
    log_flow(site, 9, until=START + 39 * DAY)
    refresh(site, START + 37 * DAY)
    log_flow(site, 30, until=START + 30 * DAY)
    refresh(site, START + 37 * DAY + 23 * HOUR)
    assert site.table("tide_fit").source.tolist() == ["survey s.csv"]
    refresh(site, START + 38 * DAY)

    trials = site.table("tide_trial")
    assert trials.adopted.tolist() == [False, True]
    assert (trials.rmse < trials.rmse_in_use).tolist() == [False, True]
    assert trials.trial_days.tolist() == pytest.approx([7, 7], abs=0.02)
    assert site.table("tide_fit").source.tolist() == ["survey s.csv", "channel flow_hub"]
    model = in_use(site)
    assert model.fitted_to_ns < START + 31 * DAY
    ahead = site.table("tide").tail(1000)
    assert ahead.speed.to_numpy() == pytest.approx(model.speed(nanoseconds(ahead.time)), abs=1e-4)


def test_the_next_hours_follow_the_live_flow_and_the_past_stays_as_issued(site):
    write_survey(site, 30)
    refresh(site)
    before, slacks = site.table("tide"), site.table("slack")
    now = START + DAY
    log_flow(site, 1, until=now, lag=15 * MINUTE)
    refresh(site, now)

    after = site.table("tide")
    lead = nanoseconds(after.time) - now
    assert after[lead <= 0].equals(before[: np.sum(lead <= 0)])
    assert (np.diff(lead) == WINDOW).all()
    soon = after[(lead > 0) & (lead < 6 * HOUR)]
    truth = tidal_speed(nanoseconds(soon.time) - 15 * MINUTE)
    assert np.std(soon.corrected - truth) < 0.5 * np.std(soon.speed - truth)
    assert (after.corrected == after.speed)[lead >= DAY].all()
    moved = nanoseconds(site.table("slack").centre[: len(slacks)]) - nanoseconds(slacks.centre)
    lead = nanoseconds(slacks.centre) - now
    assert moved[(lead > 0) & (lead < 8 * HOUR)] / MINUTE == pytest.approx(15, abs=5)
    assert not moved[(lead > DAY) | (lead < -3 * HOUR)].any()


def test_the_correction_can_be_turned_off(site):
    write_survey(site, 16, more="correct_next_hours = false")
    log_flow(site, 1, lag=15 * MINUTE)
    refresh(site)
    assert site.table("tide").eval("corrected == speed").all()


def test_drift_raises_an_alarm_widens_the_slacks_doubt_and_clears(site):
    write_survey(site, 35, more="refit_hours = 1000")
    refresh(site)

    def after(days, **fault):
        now = START + days * DAY
        log_flow(site, 3, until=now, **fault)
        refresh(site, now)
        with site.writing() as store:
            intake = Intake("o2", site.configuration, store)
            worker = Worker("o2", site.configuration, store, now, intake.alarms)
            checks = TurbineChecks(site.configuration, store, intake, worker)
            checks.look(now, False, {})
            doubt = site.table("slack").uncertainty_min.tail(28).median()
            return site.table("tide_skill").iloc[-1], checks.alarms.active, doubt

    score, alarms, usual = after(3)
    assert (score.drifting, alarms) == (False, {})
    assert score.rmse < 0.1
    assert score.turns_within_15_min == 1

    score, alarms, widened = after(6, lag=HOUR)
    assert score.drifting
    assert (score.lag_min, score.turn_error_min) == pytest.approx((60, 60), abs=3)
    assert re.search(r"runs (59|60|61) min late", alarms["system.tide_drift"])
    assert usual < 10 < 55 < widened

    score, _, doubt = after(9)
    assert not score.drifting
    assert doubt < 10


def test_a_refit_moves_slacks_without_doubling_them(site):
    write_survey(site, 20)
    refresh(site)
    before = site.table("slack")
    write_survey(site, 20, lag=40 * MINUTE)
    refresh(site, START + MINUTE)
    after = site.table("slack")
    assert after.time.tolist() == before.time.tolist()[: len(after)]
    shift = (nanoseconds(after.centre) - nanoseconds(before.centre))[12:-1] / MINUTE
    assert shift == pytest.approx(np.full(len(shift), 40), abs=3)


def test_a_failed_refit_keeps_the_forecast_going(site):
    write_survey(site, 20)
    refresh(site)
    site.path.with_name("s.csv").unlink()
    assert "s.csv" in refresh(site, START + 2 * DAY)
    assert site.table("tide").time.iloc[-1].value > START + 15 * DAY
