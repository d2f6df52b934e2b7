"""Refits a turbine's tide when that is due, and stores the model that is adopted."""

import logging
from pathlib import Path

from monitor.fit_files import save_model
from monitor.tides.candidates import Candidate, Candidates
from monitor.tides.fitter import Fitter
from monitor.tides.scoring import drift_limit
from monitor.tides.series import TIDE_FIT
from monitor.tides.settings import TideSettings
from monitor.tides.stored import MODEL, SCORE
from monitor.tides.trial import Trial
from processors.event_time import DAY, HOUR, WINDOW
from processors.records import Rows
from processors.tides.model import TideModel
from sinks.store import Store

log = logging.getLogger(__name__)

_LAST_TRY = "tide refit"
_OPENING = 2 * DAY
# A fortnight's record could win a week's trial against a year's, and then lose the months ahead.
_CHALLENGES_ANY_DAYS = 29


def refit_if_due(
    store: Store, turbine: str, settings: TideSettings, data_dir: Path, now: int, fitter: Fitter
) -> str | None:
    """Returns what stood in the way of the last refit, if anything."""
    site = [settings.latitude, settings.longitude, settings.flood_heading_deg, settings.channel]
    path = settings.survey
    survey = f"{path.name} {path.exists() and path.stat().st_mtime_ns}" if path else None
    held, last = (store.state_before(turbine, it) or {} for it in (MODEL, _LAST_TRY))
    pause = settings.refit_hours * HOUR
    if not held:
        # A first model is wanted soon, but a record that gives none is tried ever less often.
        failures = fitter.fruitless[turbine]
        pause = min(pause, WINDOW << failures) if failures else 0
    if abs(now - last.get("time", 0)) < pause and last.get("tried") == [site, survey]:
        return str(last["problem"] or "") or None

    is_same_site = held.get("site") == site
    flow_from = held.get("flow_from", 0) if is_same_site else 0
    drift_since = (store.state_before(turbine, SCORE) or {}).get("drift_since")
    candidates, tried = Candidates(store, turbine, settings, flow_from, now, fitter), None
    if is_same_site:
        in_use, survey_is_new = TideModel.model_validate(held["model"]), survey != last["tried"][1]
        if trial := Trial.of(candidates.time, candidates.speed, in_use, now):
            least_days = min(in_use.days_with_data, _CHALLENGES_ANY_DAYS)
            found = [*candidates.own(trial.begins, least_days, drift_since)]
            found += filter(None, [survey_is_new and candidates.survey(trial.begins)])
            adopted, tried = trial.judge(found, drift_limit(settings, in_use), now)
        else:
            adopted = candidates.survey() if survey_is_new else None
    else:
        adopted = candidates.longest()

    problem = "; ".join(dict.fromkeys(candidates.problems)) or None
    is_fruitless = not (held or adopted) and candidates.has_enough_flow
    fitter.fruitless[turbine] = fitter.fruitless[turbine] + 1 if is_fruitless else 0
    if adopted:
        save_model(data_dir / "tide" / f"{turbine}.json", adopted.model)
    with store.change(turbine) as change:
        change.put_state(_LAST_TRY, 0, {"time": now, "tried": [site, survey], "problem": problem})
        change.put_results(filter(None, [tried]))
        if adopted:
            model = adopted.model
            fit = {"time": now, "site": site, "flow_from": max(flow_from, adopted.flow_from)}
            change.drop_states(MODEL)
            change.put_state(MODEL, 0, fit | {"model": model.model_dump()})
            change.put_results([_fit_record(now, adopted)])
            # What was learnt of the last model's errors carries over only to one that is like it.
            if not tried or drift_since:
                since = now if held else max(first_forecast_from(now), model.fitted_to_ns)
                change.put_state(SCORE, 0, {"since": min(since, now)})
            days = model.days_with_data
            log.info("%s: the tide is now from %.0f days of %s", turbine, days, adopted.source)
    return problem


def first_forecast_from(now: int) -> int:
    """The first forecast reaches back, for the charts."""
    return now - _OPENING


def _fit_record(now: int, adopted: Candidate) -> Rows:
    model = adopted.model
    return TIDE_FIT.row(
        now,
        source=adopted.source,
        days_with_data=model.days_with_data,
        constituents=len(model.constituents),
        rmse=model.rmse_m_s,
        variance_explained=model.variance_explained,
        flood_heading_deg=model.flood_heading_deg,
        held_out_rmse=model.errors and model.errors.rmse_m_s,
        rejected_share=model.rejected_share,
    )
