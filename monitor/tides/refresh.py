"""Keeps a turbine's tide model, forecast and slack times up to date."""

from pathlib import Path

import numpy as np

from monitor.tides.fitter import Fitter
from monitor.tides.measured import measured_flow
from monitor.tides.refit import first_forecast_from, refit_if_due
from monitor.tides.scoring import score_if_due
from monitor.tides.series import TIDE
from monitor.tides.settings import TideSettings
from monitor.tides.slacks import slack_basis, slack_records
from monitor.tides.stored import CORRECTION, MODEL, forecast_with, stored_drift
from processors.event_time import DAY, WINDOW, floor_time
from processors.records import Rows
from processors.samples import Times
from processors.tides.correction import LASTS, LOOKS_BACK, correction
from processors.tides.forecast import Forecast
from processors.tides.model import TideModel
from sinks.store import Store

_DECIMALS = 4
_ISSUED = "tide forecast"


def refresh_tide(
    store: Store, turbine: str, settings: TideSettings, data_dir: Path, now: int
) -> str | None:
    """Refit and score if either is due, and forecast. Returns what stood in the way of a refit.

    A refit that fails leaves the last model in use.
    """
    problem = refit_if_due(store, turbine, settings, data_dir, now, Fitter())
    refresh_forecast(store, turbine, settings, now)
    return problem


def refresh_forecast(store: Store, turbine: str, settings: TideSettings, now: int) -> None:
    """With the model in use, if there is one."""
    if not (fit := store.state_before(turbine, MODEL)):
        return
    model = TideModel.model_validate(fit["model"])
    score_if_due(store, turbine, settings, model, now)
    _correct(store, turbine, settings, model, now)
    forecast = forecast_with(store, turbine, model)
    issued = store.state_before(turbine, _ISSUED) or {}
    # Past forecasts are left as they were issued, so that they can be scored.
    start = floor_time(now + WINDOW if issued else first_forecast_from(now), WINDOW)
    end = now + round(settings.forecast_days * DAY)
    # What was issued by a clock that was ahead is no guide.
    is_guide = bool(issued) and issued.get("time", 0) <= now + WINDOW
    if is_guide:
        # What was issued under a longer `forecast_days` must follow a refit too.
        end = max(end, issued["until"])
    time = np.arange(start, end, WINDOW)
    basis, settled_until = slack_basis(forecast, settings), None
    if is_guide and issued["model"] == fit["time"]:
        time = time[(time <= now + LASTS) | (time >= issued["until"])]
        settled_until = issued["until"] if issued.get("slacks") == basis else None
    rows = [
        _speeds(forecast, it) for it in np.split(time, 1 + np.flatnonzero(np.diff(time) > WINDOW))
    ]
    rows += slack_records(store, turbine, settings, forecast, (min(start, now), end), settled_until)
    with store.change(turbine) as change:
        change.put_results(rows)
        state = {"model": fit["time"], "time": now, "until": end, "slacks": basis}
        change.put_state(_ISSUED, 0, state)


def _correct(
    store: Store, turbine: str, settings: TideSettings, model: TideModel, now: int
) -> None:
    time, speed = measured_flow(store, turbine, settings.channel, now - LOOKS_BACK, now)
    # While the flow drifts, the sensor is in doubt.
    is_wanted = settings.correct_next_hours and not stored_drift(store, turbine)
    found = is_wanted and correction(model.residual_variances, time, model.speed(time), speed)
    with store.change(turbine) as change:
        change.put_state(CORRECTION, 0, found.model_dump() if found else {})


def _speeds(forecast: Forecast, time: Times) -> Rows:
    expected = forecast.at(time)
    columns = {"east": expected.east, "north": expected.north}
    columns |= {"speed": expected.uncorrected_speed, "corrected": expected.speed}
    # Rounded, so that only what has really changed is sent again.
    return TIDE.rows(time, **{name: it.round(_DECIMALS) for name, it in columns.items()})
