"""Fits a turbine's tide. A new model must beat the one in use, on flow that neither has seen."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.fit_files import save_model
from monitor.tides.measured import measured_flow
from monitor.tides.series import TIDE_FIT, TIDE_TRIAL
from monitor.tides.settings import TideSettings
from monitor.tides.stored import MODEL, SCORE
from processors.errors import InputError
from processors.event_time import DAY, HOUR
from processors.records import Rows
from processors.samples import Floats, Times
from processors.tides.fit import fit_tide
from processors.tides.model import TideModel
from processors.tides.record import days_with_data, lone_spikes, reverses
from processors.tides.skill import rms
from sinks.store import Store

log = logging.getLogger(__name__)

_LAST_TRY = "tide refit"
_HISTORY = 370 * DAY
# From springs to neaps, so that no model wins by suiting only one of them.
_TRIAL, _LEAST_TRIAL_DAYS = 7 * DAY, 3
# A fortnight's record could win a week's trial against a year's, and then lose the months ahead.
_CHALLENGES_ANY_DAYS = 29
_BETTER_BY = 0.01
_OPENING = 2 * DAY

Currents = tuple[Times, Floats, Floats]


@dataclass
class _Outcome:
    adopted: tuple[str, TideModel] | None = None
    # Without one, what was learnt of the last model's errors does not carry over.
    trial: Rows | None = None
    problems: list[str] = field(default_factory=list)


def refit_if_due(
    store: Store, turbine: str, settings: TideSettings, data_dir: Path, now: int
) -> str | None:
    """Returns what stood in the way of the last refit, if anything."""
    site = [settings.latitude, settings.longitude, settings.flood_heading_deg, settings.channel]
    path = settings.survey
    survey = f"{path.name} {path.exists() and path.stat().st_mtime_ns}" if path else None
    in_use, last = store.state_before(turbine, MODEL), store.state_before(turbine, _LAST_TRY) or {}
    is_recent = abs(now - last.get("time", 0)) < settings.refit_hours * HOUR
    if in_use and is_recent and last["tried"] == [site, survey]:
        return str(last["problem"] or "") or None

    refit = _Refit(store, turbine, settings, now)
    survey_is_new = bool(survey) and survey != last.get("survey_used")
    if in_use and in_use.get("site") == site:
        refit.challenge(TideModel.model_validate(in_use["model"]), survey_is_new)
    else:
        refit.start_afresh()
    outcome = refit.outcome
    problem = "; ".join(outcome.problems) or None
    if outcome.adopted:
        save_model(data_dir / "tide" / f"{turbine}.json", outcome.adopted[1])
    with store.change(turbine) as change:
        used = survey if refit.has_used_survey else last.get("survey_used")
        change.put_state(
            _LAST_TRY,
            0,
            {"time": now, "tried": [site, survey], "survey_used": used, "problem": problem},
        )
        change.put_results(filter(None, [outcome.trial]))
        if outcome.adopted:
            source, model = outcome.adopted
            change.drop_states(MODEL)
            change.put_state(MODEL, 0, {"time": now, "site": site, "model": model.model_dump()})
            change.put_results([_fit_record(now, source, model)])
            if not outcome.trial:
                since = now if in_use else max(first_forecast_from(now), model.fitted_to_ns)
                change.put_state(SCORE, 0, {"since": min(since, now)})
            log.info(
                "%s: the tide is now from %.0f days of %s", turbine, model.days_with_data, source
            )
    return problem


def first_forecast_from(now: int) -> int:
    """The first forecast reaches back, for the charts."""
    return now - _OPENING


class _Refit:
    def __init__(self, store: Store, turbine: str, settings: TideSettings, now: int) -> None:
        self._settings, self._now = settings, now
        self.outcome, self.has_used_survey = _Outcome(), False
        self._channel = f"channel {settings.channel}"
        time, speed = measured_flow(store, turbine, settings.channel, now - _HISTORY, now)
        if days_with_data(time) > 1 and not reverses(speed):
            self.outcome.problems.append(
                f"{self._channel} hardly ever changes sign; tide.channel needs a signed speed, "
                "flood positive"
            )
            time, speed = time[:0], speed[:0]
        self._time, self._speed = time, speed

    def start_afresh(self) -> None:
        """With nothing to judge by, the longer record is taken."""
        own = {} if self.outcome.problems else {self._channel: self._own(self._now)}
        records = self._survey() | own
        for source in sorted(records, key=lambda it: -days_with_data(records[it][0])):
            if model := self._fit(source, records[source]):
                self.outcome.adopted = source, model
                return

    def challenge(self, in_use: TideModel, survey_is_new: bool) -> None:
        begins = max(self._now - _TRIAL, in_use.fitted_to_ns + 1)
        time, speed = self._time[self._time >= begins], self._speed[self._time >= begins]
        records = self._survey() if survey_is_new else {}
        if days_with_data(time) < _LEAST_TRIAL_DAYS:
            if records:
                self.start_afresh()
            return
        own = self._own(begins)
        enough = min(in_use.days_with_data, _CHALLENGES_ANY_DAYS)
        if days_with_data(own[0]) >= enough:
            records[self._channel] = own
        sound = ~lone_spikes(in_use.speed(time), speed)

        def error(model: TideModel) -> float:
            return rms((model.speed(time) - speed)[sound])

        fitted = {
            source: model
            for source, (stamps, east, north) in records.items()
            for before in [stamps < begins]
            if (model := self._fit(source, (stamps[before], east[before], north[before])))
        }
        if fitted:
            source = min(fitted, key=lambda it: error(fitted[it]))
            wins = error(fitted[source]) < (1 - _BETTER_BY) * error(in_use)
            self.outcome.adopted = (source, fitted[source]) if wins else None
            self.outcome.trial = TIDE_TRIAL.row(
                self._now,
                source=source,
                days_with_data=fitted[source].days_with_data,
                trial_days=days_with_data(time),
                rmse=error(fitted[source]),
                rmse_in_use=error(in_use),
                adopted=wins,
            )

    def _own(self, until: int) -> Currents:
        heading, speed = np.radians(self._settings.flood_heading_deg), self._speed
        early = self._time < until
        return self._time[early], speed[early] * np.sin(heading), speed[early] * np.cos(heading)

    def _survey(self) -> dict[str, Currents]:
        if not (path := self._settings.survey):
            return {}
        try:
            return {
                f"survey {path.name}": read_currents(
                    path, ReadOptions(), self._settings.flood_heading_deg
                )
            }
        except InputError as error:
            self.outcome.problems.append(str(error))
            return {}

    def _fit(self, source: str, currents: Currents) -> TideModel | None:
        site = self._settings
        try:
            model = fit_tide(*currents, site.latitude, site.flood_heading_deg, site.longitude)
        except InputError as error:
            self.outcome.problems.append(f"{source}: {error}")
            return None
        self.has_used_survey |= source != self._channel
        return model


def _fit_record(now: int, source: str, model: TideModel) -> Rows:
    return TIDE_FIT.row(
        now,
        source=source,
        days_with_data=model.days_with_data,
        constituents=len(model.constituents),
        rmse=model.rmse_m_s,
        variance_explained=model.variance_explained,
        flood_heading_deg=model.flood_heading_deg,
        held_out_rmse=model.errors and model.errors.rmse_m_s,
        rejected_share=model.rejected_share,
    )
