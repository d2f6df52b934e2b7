"""The tide models that a turbine's survey and its own flow can give."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.tides.fitter import Fitter, survey_source
from monitor.tides.measured import drifted, measured_flow
from monitor.tides.settings import TideSettings
from processors.errors import InputError
from processors.event_time import DAY, LATEST
from processors.samples import Mask, Times
from processors.tides.model import TideModel
from processors.tides.record import check_length, days_with_data, reverses
from sinks.store import Store

_HISTORY = 370 * DAY


class Candidate(NamedTuple):
    source: str
    model: TideModel
    # If it is adopted, the flow before this is of a stream or a sensor that has since changed.
    flow_from: int = 0


class Candidates:
    def __init__(
        self,
        store: Store,
        turbine: str,
        settings: TideSettings,
        flow_from: int,
        now: int,
        fitter: Fitter,
    ) -> None:
        self._settings, self._channel = settings, f"channel {settings.channel}"
        self._fitter = fitter
        self.problems: list[str] = []
        start = max(flow_from, now - _HISTORY)
        time, speed = measured_flow(store, turbine, settings.channel, start, now)
        self.has_enough_flow = not _too_little(time)
        if days_with_data(time) > 1 and not reverses(speed):
            self.problems.append(
                f"{self._channel} hardly ever changes sign; tide.channel needs a signed speed, "
                "flood positive"
            )
            time, speed = time[:0], speed[:0]
        self.time, self.speed, self._drifted = time, speed, drifted(store, turbine, time)

    def longest(self) -> Candidate | None:
        """For when there is nothing to judge by."""
        is_signed, survey = not self.problems, self.survey()
        surveyed_days = survey.model.days_with_data if survey else 0
        if is_signed and days_with_data(self.time) >= surveyed_days:
            return self._own(np.ones(len(self.time), bool)) or survey
        return survey

    def own(self, until: int, least_days: float, drift_since: int | None) -> Iterator[Candidate]:
        """A drift may be a fault that passes or a change that lasts, so each is allowed for."""
        earlier = self.time < until
        choices = [(earlier, 0)]
        if self._drifted[earlier].any():
            choices.append((earlier & ~self._drifted, 0))
        if drift_since:
            choices.append((earlier & (self.time >= drift_since), drift_since))
        for chosen, flow_from in choices:
            if days_with_data(self.time[chosen]) >= least_days and (found := self._own(chosen)):
                yield found._replace(flow_from=flow_from)

    def survey(self, until: int = LATEST) -> Candidate | None:
        whole = self._whole_survey
        if not whole or whole.model.fitted_to_ns < until:
            return whole
        return self._surveyed(until)

    @cached_property
    def _whole_survey(self) -> Candidate | None:
        return self._surveyed(LATEST)

    def _surveyed(self, until: int) -> Candidate | None:
        if not (path := self._settings.survey):
            return None
        try:
            return Candidate(survey_source(path), self._fitter.survey(self._settings, until))
        except InputError as error:
            self.problems.append(str(error))
            return None

    def _own(self, chosen: Mask) -> Candidate | None:
        """The turbine measures only along the flood. The set across it stays the survey's."""
        time, along = self.time[chosen], self.speed[chosen]
        heading, across = self._settings.flood_heading_deg, 0 * along
        if survey := self._whole_survey:
            heading = survey.model.flood_heading_deg
            across = survey.model.across_flood(*survey.model.predict(time))
        sine, cosine = np.sin(np.radians(heading)), np.cos(np.radians(heading))
        currents = time, along * sine + across * cosine, along * cosine - across * sine
        if problem := _too_little(time):
            self.problems.append(f"{self._channel}: {problem}")
            return None
        try:
            model = self._fitter.flow(self._channel, currents, self._settings, heading)
        except InputError as error:
            self.problems.append(str(error))
            return None
        return Candidate(self._channel, model)


def _too_little(time: Times) -> str | None:
    """What a fit would say, found without starting one."""
    try:
        check_length(time)
    except InputError as error:
        return str(error)
    return None
