"""The child process, and the tide rounds that a large fleet needs."""

import logging
import os
import signal
import threading
import time

import numpy as np
import pytest

from monitor import scheduled
from monitor.background import Child, ChildError, StoppingError
from monitor.tides import fitter
from monitor.tides.refit import refit_if_due
from monitor.tides.slacks import slack_records
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.statistics import STATS
from processors.tides import residual
from processors.tides.correction import Correction
from processors.tides.forecast import Forecast
from tests.made_tides import made_model
from tests.support import START, Site

TIDE = "tide = { latitude = 59.1, flood_heading_deg = 140 }\n"


@pytest.fixture
def child():
    yield (made := Child(threading.Event()))
    made.rest()


def test_a_child_answers_raises_and_logs_at_low_priority_and_then_goes(child, caplog):
    pid = child.call(os.getpid)
    assert pid != os.getpid() and child.call(os.nice, 0) == min(19, os.nice(0) + 10)
    with pytest.raises(ValueError, match="ebb"):
        child.call(int, "ebb")
    child.call(logging.warning, "%d rows", 3)
    assert caplog.messages == ["3 rows"]
    child.rest()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_a_child_that_is_killed_is_reported_and_replaced(child):
    with pytest.raises(ChildError, match="status -9"):
        child.call(signal.raise_signal, signal.SIGKILL)
    assert child.call(abs, -2) == 2


def test_a_stop_abandons_the_childs_work():
    stopping = threading.Event()
    threading.Timer(0.2, stopping.set).start()
    with pytest.raises(StoppingError):
        Child(stopping).call(time.sleep, 3600)


@pytest.mark.parametrize(
    ("days", "tried_at"), [(16, [0, 2, 6, 14, 30, 48]), (3, [])], ids=["poor", "short"]
)
def test_a_record_that_gives_no_model_is_fitted_ever_less_often(
    tmp_path, monkeypatch, days, tried_at
):
    site, fits = Site(tmp_path, f"[turbines.o2]\n{TIDE.replace(' }', ', refit_hours = 3 }')}"), []

    def fail(*_, **__):
        fits.append(turn)
        raise InputError("no tide")

    monkeypatch.setattr(fitter, "fit_tide", fail)
    starts, own = np.arange(START - days * DAY, START, 6 * WINDOW), fitter.Fitter()
    columns = {"mean": np.sin(starts / (2 * HOUR)), "coverage": np.ones(len(starts))}
    with site.writing() as store:
        with store.change("o2") as change:
            change.put_results([STATS.rows(starts, ["flow_hub"], **columns)])
        for turn in range(50):
            tide, now = site.configuration.turbine("o2").tide, START + turn * WINDOW
            problem = refit_if_due(store, "o2", tide, tmp_path, now, own)
            assert ("no tide" if tried_at else "days of data") in problem
    assert fits == tried_at


def test_a_survey_is_fitted_once_until_its_file_changes(tmp_path, monkeypatch):
    site = Site(tmp_path, "[turbines.o2]\n" + TIDE.replace(" }", ', survey = "s.csv" }'))
    tide, model, fits = site.configuration.turbine("o2").tide, made_model(M2=2), []
    monkeypatch.setattr(fitter, "_fit_survey", lambda *it: fits.append(it) or model)
    own = fitter.Fitter()
    for text, count in (("first", 1), ("the second", 2)):
        tide.survey.write_text(text)
        assert [own.survey(tide), own.survey(tide)] == [model, model]
        assert len(fits) == count


def test_slow_refits_take_turns_and_hold_up_no_forecast(tmp_path, monkeypatch):
    site = Site(tmp_path, "".join(f"[turbines.{it}]\n{TIDE}" for it in "abcde"))
    clock, refitted, forecast = [START], [], []

    def refit(_, name, *__):
        refitted.append(name)
        clock[0] += 3 * MINUTE
        if name == "b":
            raise ChildError("it ended")

    monkeypatch.setattr(scheduled, "refit_if_due", refit)
    monkeypatch.setattr(scheduled, "refresh_forecast", lambda _, name, *__: forecast.append(name))
    with site.writing() as store:
        rounds = scheduled.TideRounds(
            site.configuration, store, threading.Event(), lambda: clock[0]
        )
        for _ in range(3):
            rounds.run()
    assert "".join(refitted) == "abcdea"
    assert sorted(forecast) == sorted("abcde" * 3)
    assert rounds.problems["b"] == "it ended"


@pytest.mark.parametrize("m2", [2.5, 0.7], ids=["ordinary", "slack through neaps"])
def test_searching_only_what_can_have_changed_stores_the_same_slacks(tmp_path, m2):
    site = Site(tmp_path, f"[turbines.whole]\n{TIDE}[turbines.part]\n{TIDE}")
    tide, model = site.configuration.turbine("part").tide, made_model(M2=m2, S2=0.3)
    until = None
    with site.writing() as store:
        for now in range(START, START + 18 * HOUR, 3 * HOUR):
            weight = 0.2 * np.sin(now / HOUR)
            correction = Correction(time=[now], weights=[weight], variances={"days": 1})
            forecast, span = Forecast(model, correction), (now, now + 5 * DAY)
            for name, issued in (("whole", None), ("part", until)):
                rows = slack_records(store, name, tide, forecast, span, issued)
                with store.change(name) as change:
                    change.put_results(rows)
            until = span[1]
            assert store.results("slack", "part") == store.results("slack", "whole") != []


def test_running_sums_give_what_the_covariance_matrix_does():
    random = np.random.default_rng(0)
    known = START + np.sort(random.integers(0, 3 * DAY, 60))
    time = np.r_[known[::7], START + random.integers(-DAY, 4 * DAY, 60)]
    weights, variances = random.normal(size=60), dict.fromkeys(residual.PROCESSES, 1.0)
    lag = np.abs(time[:, None] - known) / HOUR
    matrix = sum(
        np.exp(-lag / memory) * np.cos(2 * np.pi * cycles * lag / 24.84)
        for memory, cycles in residual.PROCESSES.values()
    )
    found = residual.weighted_covariance(variances, time, known, weights)
    assert found == pytest.approx(matrix @ weights, abs=1e-11)
