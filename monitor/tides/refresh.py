"""Keeps a turbine's tide model, forecast and slack times up to date."""

from datetime import UTC
from pathlib import Path

import numpy as np

from monitor.sources.stamps import from_iso
from monitor.stored import records
from monitor.tides.measured import measured_flow
from monitor.tides.refit import first_forecast_from, refit_if_due
from monitor.tides.scoring import score_if_due
from monitor.tides.series import SLACK, TIDE
from monitor.tides.settings import TideSettings
from monitor.tides.stored import CORRECTION, MODEL, stored_drift, stored_forecast
from processors.event_time import DAY, HOUR, WINDOW, floor_time, to_iso
from processors.records import Rows
from processors.samples import Times
from processors.tides.correction import LASTS, LOOKS_BACK, correction
from processors.tides.forecast import Forecast
from processors.tides.model import TideModel
from processors.tides.slack import Slack
from sinks.store import Store

# Slacks are six hours apart, so a stored one this near is the same one, predicted earlier.
_SAME_SLACK = (0, -HOUR, HOUR, -2 * HOUR, 2 * HOUR)
# A slack can last through neaps, so its key can lie this far back while it goes on.
_LONGEST_SLACK = 8 * DAY
_DECIMALS = 4
_ISSUED = "tide forecast"


def refresh_tide(
    store: Store, turbine: str, settings: TideSettings, data_dir: Path, now: int
) -> str | None:
    """Refit and score if either is due, and forecast. Returns what stood in the way of a refit.

    A refit that fails leaves the last model in use.
    """
    problem = refit_if_due(store, turbine, settings, data_dir, now)
    if not (fit := store.state_before(turbine, MODEL)):
        return problem
    model = TideModel.model_validate(fit["model"])
    score_if_due(store, turbine, settings, model, now)
    _correct(store, turbine, settings, model, now)
    forecast = stored_forecast(store, turbine) or Forecast(model)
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
    if is_guide and issued["model"] == fit["time"]:
        time = time[(time <= now + LASTS) | (time >= issued["until"])]
    rows = [
        _speeds(forecast, it) for it in np.split(time, 1 + np.flatnonzero(np.diff(time) > WINDOW))
    ]
    rows += _slacks(store, turbine, settings, forecast, min(start, now), end)
    with store.change(turbine) as change:
        change.put_results(rows)
        change.put_state(_ISSUED, 0, {"model": fit["time"], "time": now, "until": end})
    return problem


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
    east, north = forecast.model.predict(time)
    columns = {"east": east, "north": north, "speed": forecast.model.along_flood(east, north)}
    columns["corrected"] = forecast.speed(time)
    # Rounded, so that only what has really changed is sent again.
    return TIDE.rows(time, **{name: it.round(_DECIMALS) for name, it in columns.items()})


def _slacks(
    store: Store, turbine: str, settings: TideSettings, forecast: Forecast, start: int, end: int
) -> list[Rows]:
    """Those that end after `start`. Each keeps the key that it first had, the hour of its centre.

    Keyed by the centre itself, each refit would leave a near-duplicate in InfluxDB.
    """
    earliest = start - _LONGEST_SLACK
    stored = dict(records(store, SLACK, turbine, earliest))
    results = []
    for slack in forecast.slacks(
        earliest, end, settings.slack_threshold_m_s, settings.water_after_flood
    ):
        key = floor_time(slack.centre, HOUR)
        key = next((key + it for it in _SAME_SLACK if key + it in stored), key)
        if _goes_on(stored.pop(key, None), start) or slack.end > start:
            results.append(_slack_record(key, slack))
    results.extend(
        SLACK.row(time, **(fields | {"withdrawn": True}))
        for time, fields in stored.items()
        if _goes_on(fields, start) and time < end - HOUR - max(_SAME_SLACK)
    )
    return results


def _goes_on(stored: dict[str, str] | None, time: int) -> bool:
    return stored is not None and from_iso(stored["end"], UTC)[0] > time


def _slack_record(key: int, slack: Slack) -> Rows:
    times = {
        name: to_iso(moment) if (moment := getattr(slack, name)) else None
        for name in ("start", "centre", "end", "firm_start", "firm_end")
    }
    return SLACK.row(
        key,
        **times,
        minutes=slack.minutes,
        water=slack.water,
        turns=slack.turns,
        withdrawn=False,
        uncertainty_min=slack.uncertainty_min,
    )
