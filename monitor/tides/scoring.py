"""Scores each hour the forecast that was issued against the flow that came, and finds drift."""

from typing import Any

import numpy as np

from monitor.tides.measured import SCORED, Comparison, compare, drifted
from monitor.tides.series import TIDE_SKILL
from monitor.tides.settings import TideSettings
from monitor.tides.stored import SCORE
from processors.event_time import DAY, HOUR, floor_time
from processors.tides.faults import lone_spikes
from processors.tides.model import Errors, TideModel
from processors.tides.record import days_with_data
from processors.tides.skill import departure, measure_errors, rms, turn_errors_min
from sinks.store import Store

_REMEMBERED = 30 * DAY
# A score needs a whole tide, and a verdict four.
_LEAST_SCORED_DAYS, _LEAST_JUDGED_DAYS = 0.5, 2
# On real records, three days' error reaches about twice the fit's own with nothing amiss.
_DRIFT_FACTOR, _LEAST_DRIFT_M_S, _DRIFT_CLEARS_AT = 2.5, 0.15, 0.8
_NOAA_STANDARD_MIN = 15
# An error of this share of the tide's own RMS is a sensor's, and says nothing once that is mended.
_GROSS = 1 / 3


def drift_limit(settings: TideSettings, model: TideModel) -> float:
    expected = model.errors.rmse_m_s if model.errors else model.rmse_m_s
    return settings.drift_m_s or max(_DRIFT_FACTOR * expected, _LEAST_DRIFT_M_S)


def score_if_due(
    store: Store, turbine: str, settings: TideSettings, model: TideModel, now: int
) -> None:
    hour, before = floor_time(now, HOUR), store.state_before(turbine, SCORE) or {}
    if before.get("hour") == hour:
        return
    # A clock that was ahead must not put off the scoring until then.
    state, rows = before | {"since": min(before.get("since", 0), now)}, []
    month = compare(store, turbine, settings.channel, max(state["since"], hour - _REMEMBERED), hour)
    if len(month.time):
        month = month.where(~lone_spikes(month.forecast, month.measured))
    recent = month.where(month.time >= hour - SCORED)
    if days_with_data(recent.time) >= _LEAST_SCORED_DAYS:
        limit = drift_limit(settings, model)
        score = _score(recent, model.errors) | {"limit": limit}
        if score["days"] >= _LEAST_JUDGED_DAYS:
            drifting = score["rmse"] > limit * (_DRIFT_CLEARS_AT if before.get("drift") else 1)
            state["drift"] = _describe(score, settings.channel) if drifting else None
            state["drift_since"] = (before.get("drift_since") or hour) if drifting else None
        state["hour"] = hour
        rows.append(TIDE_SKILL.row(hour, **score, drifting=bool(state.get("drift"))))
        if not state.get("drift"):
            # A wrong model's error shrinks at neaps too, but only in step with the tide.
            share = max(_GROSS, score["rmse"] / (rms(recent.forecast) or 1) / _GROSS)
            month = month.where(~drifted(store, turbine, month.time, share * rms(month.forecast)))
        if days_with_data(month.time) >= _LEAST_JUDGED_DAYS:
            state["errors"] = _steady(measure_errors(month.time, month.forecast, month.measured))
    with store.change(turbine) as change:
        change.put_state(SCORE, 0, state)
        change.put_results(rows)


def _steady(errors: Errors) -> dict[str, Any]:
    """Rounded, so that every slack is not sent again each hour."""
    return errors.model_dump() | {
        "speed_m_s": np.round(errors.speed_m_s, 1).tolist(),
        "bound_m_s": (np.ceil(np.multiply(errors.bound_m_s, 100)) / 100).tolist(),
    }


def _score(recent: Comparison, expected: Errors | None) -> dict[str, Any]:
    error = recent.measured - recent.forecast
    turns = np.abs(turn_errors_min(recent.time, recent.forecast, recent.measured))
    return {
        "days": days_with_data(recent.time),
        "rmse": rms(error),
        "rmse_corrected": rms(recent.measured - recent.corrected),
        "within_bound": expected and np.mean(np.abs(error) <= expected.bound_at(recent.forecast)),
        **vars(departure(recent.forecast, recent.per_minute, recent.measured)),
        "turns": len(turns),
        "turn_error_min": np.median(turns) if len(turns) else None,
        "turns_within_15_min": np.mean(turns <= _NOAA_STANDARD_MIN) if len(turns) else None,
    }


def _describe(score: dict[str, Any], channel: str) -> str:
    gain, lag = score["gain"], score["lag_min"]
    return (
        f"over {score['days']:.1f} days, {channel} differs from the tide forecast by "
        f"{score['rmse']:.2f} m/s RMS, against a limit of {score['limit']:.2f}. It runs "
        f"{abs(lag):.0f} min {'late' if lag > 0 else 'early'}, at {gain:.0%} of the strength, and "
        f"{score['bias']:+.2f} m/s on average. Check the sensor, its clock and its sign, and allow "
        "more margin on slack times"
    )
