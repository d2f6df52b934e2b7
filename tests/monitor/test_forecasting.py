import numpy as np
import pandas as pd
import pytest

from monitor.tides.refresh import refresh_tide
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.statistics import STATS
from simulators.tide import survey, tidal_speed
from tests.support import START, Site, nanoseconds

TIDE = "[turbines.o2.tide]\nlatitude = 59.1\nflood_heading_deg = 140\n"


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, TIDE)


def log_flow(site, days, shape=lambda speed: speed):
    starts = np.arange(START - days * DAY, START, WINDOW)
    means = shape(tidal_speed(starts + WINDOW // 2))
    with site.writing() as store, store.change("o2") as change:
        change.put_results([STATS.rows(starts, ["flow_hub"], mean=means, coverage=means * 0 + 1)])


def write_survey(site, days, lag=0):
    time = np.arange(START - days * DAY, START, 3 * WINDOW)
    east, north = survey(time - lag)
    pd.DataFrame({"time": time, "east": east, "north": north}).to_csv(site.path.with_name("s.csv"))
    site.configure(TIDE + 'survey = "s.csv"')


def refresh(site, now=START):
    with site.writing() as store:
        configuration = site.configuration
        return refresh_tide(
            store, "o2", configuration.turbines["o2"].tide, configuration.data_dir, now
        )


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


def test_refits_follow_the_schedule_and_take_the_longer_record(site):
    write_survey(site, 20)
    refresh(site)
    log_flow(site, 25)
    refresh(site, START + 23 * HOUR)
    refresh(site, START + 24 * HOUR)
    assert site.table("tide_fit").source.tolist() == ["survey s.csv", "channel flow_hub"]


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
