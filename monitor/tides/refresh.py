"""Keeps a turbine's tide model, forecast and slack times up to date."""

import logging
from pathlib import Path

import numpy as np

from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.fit_files import save_model
from monitor.tides.series import SLACK, TIDE, TIDE_FIT
from monitor.tides.settings import TideSettings
from monitor.tides.stored import MODEL
from processors.errors import InputError
from processors.event_time import DAY, HOUR, WINDOW, floor_time, to_iso
from processors.records import Rows
from processors.samples import Floats, Times
from processors.statistics import STATS
from processors.tides.fit import days_with_data, fit_tide
from processors.tides.model import TideModel
from processors.tides.slack import find_slacks
from sinks.store import Store

log = logging.getLogger(__name__)

_FORECAST = "tide forecast"
_HISTORY = 370 * DAY
_MIN_COVERAGE = 0.5
# Slacks are six hours apart, so a stored one this near is the same one, predicted earlier.
_SAME_SLACK = 3 * HOUR


def refresh_tide(
    store: Store, turbine: str, settings: TideSettings, data_dir: Path, now: int
) -> str | None:
    """Refit and forecast if either is due. Returns what stood in the way of a refit, if anything.

    A refit that fails leaves the last model in use.
    """
    survey = settings.survey
    changed = survey.stat().st_mtime_ns if survey and survey.exists() else None
    basis = f"{settings.model_dump_json()} {changed}"
    fit = store.state_before(turbine, MODEL)
    problem = None
    if not fit or fit["basis"] != basis or now - fit["time"] >= settings.refit_hours * HOUR:
        try:
            source, model = _fit(store, turbine, settings, now)
        except InputError as error:
            problem = str(error)
        else:
            fit = {"time": now, "basis": basis, "model": model.model_dump()}
            save_model(data_dir / "tide" / f"{turbine}.json", model)
            with store.change(turbine) as change:
                change.put_state(MODEL, now, fit)
                change.put_results([_fit_record(now, source, model)])
            log.info(
                "%s: fitted the tide to %.0f days of %s", turbine, model.days_with_data, source
            )

    made = store.state_before(turbine, _FORECAST)
    if fit and (not made or made["time"] < fit["time"] or now - made["time"] >= 6 * HOUR):
        # Past forecasts are left as they were issued. The first reaches back, for the charts.
        start = floor_time(now if made else now - 2 * DAY, WINDOW)
        end = now + round(settings.forecast_days * DAY)
        model = TideModel.model_validate(fit["model"])
        rows = [_forecast(model, start, end), *_slacks(store, turbine, settings, model, start, end)]
        with store.change(turbine) as change:
            change.put_results(rows)
            change.put_state(_FORECAST, 0, {"time": now})
    return problem


def _fit(store: Store, turbine: str, settings: TideSettings, now: int) -> tuple[str, TideModel]:
    """Fit whichever record is longer: the survey, or the turbine's own."""
    records = {f"channel {settings.channel}": _own_history(store, turbine, settings, now)}
    if settings.survey:
        records[f"survey {settings.survey.name}"] = read_currents(settings.survey, ReadOptions())
    source = max(records, key=lambda name: days_with_data(records[name][0]))
    try:
        return source, fit_tide(*records[source], settings.latitude, settings.flood_heading_deg)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _own_history(
    store: Store, turbine: str, settings: TideSettings, now: int
) -> tuple[Times, Floats, Floats]:
    means = [
        (time, fields["mean"])
        for rows in store.results(
            STATS.name, turbine, now - _HISTORY, now, channel=settings.channel
        )
        for time, fields in zip(rows.time, rows.fields, strict=True)
        if float(fields.get("coverage") or 0) >= _MIN_COVERAGE
    ]
    # A window is stamped with its start, but its mean belongs to its middle.
    time = np.array([time for time, _ in means], np.int64) + WINDOW // 2
    speed = np.array([mean for _, mean in means], np.float64)
    if days_with_data(time) > 1 and min(np.mean(speed > 0), np.mean(speed < 0)) < 0.05:
        raise InputError(
            f"channel {settings.channel} hardly ever changes sign; tide.channel needs a signed "
            "speed, flood positive"
        )
    heading = np.radians(settings.flood_heading_deg)
    return time, speed * np.sin(heading), speed * np.cos(heading)


def _fit_record(now: int, source: str, model: TideModel) -> Rows:
    return TIDE_FIT.row(
        now,
        source=source,
        days_with_data=model.days_with_data,
        constituents=len(model.constituents),
        rmse=model.rmse_m_s,
        variance_explained=model.variance_explained,
        flood_heading_deg=model.flood_heading_deg,
    )


def _forecast(model: TideModel, start: int, end: int) -> Rows:
    time = np.arange(start, end, WINDOW)
    east, north = model.predict(time)
    return TIDE.rows(time, east=east, north=north, speed=model.along_flood(east, north))


def _slacks(
    store: Store, turbine: str, settings: TideSettings, model: TideModel, start: int, end: int
) -> list[Rows]:
    """A slack keeps the key that it first had, the hour of its centre.

    Keyed by the centre itself, each refit would leave a near-duplicate in InfluxDB.
    """
    stored = {
        time: fields
        for rows in store.results(SLACK.name, turbine, start - _SAME_SLACK)
        for time, fields in zip(rows.time, rows.fields, strict=True)
    }
    results = []
    for slack in find_slacks(
        model.speed, start, end, settings.slack_threshold_m_s, settings.water_after_flood
    ):
        key = floor_time(slack.centre, HOUR)
        earlier = min(stored, key=lambda time: abs(time - key), default=key)
        key = earlier if abs(earlier - key) < _SAME_SLACK else key
        stored.pop(key, None)
        times = {name: to_iso(getattr(slack, name)) for name in ("start", "centre", "end")}
        results.append(
            SLACK.row(
                key,
                **times,
                minutes=slack.minutes,
                water=slack.water,
                turns=slack.turns,
                withdrawn=False,
            )
        )
    results.extend(
        SLACK.row(time, **(fields | {"withdrawn": True}))
        for time, fields in stored.items()
        if start + _SAME_SLACK <= time < end - _SAME_SLACK
    )
    return results
