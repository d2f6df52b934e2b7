"""The tide models that a turbine's survey and its own flow can give."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.files.options import ReadOptions
from monitor.tides.measured import drifted, measured_flow
from monitor.tides.settings import TideSettings
from processors.errors import InputError
from processors.event_time import DAY, LATEST
from processors.samples import Floats, Mask, Times
from processors.tides.fit import POOR_FIT, fit_tide
from processors.tides.model import TideModel
from processors.tides.record import days_with_data, reverses
from sinks.store import Store

_HISTORY = 370 * DAY

Currents = tuple[Times, Floats, Floats]


class Candidate(NamedTuple):
    source: str
    model: TideModel
    # If it is adopted, the flow before this is of a stream or a sensor that has since changed.
    flow_from: int = 0


class Candidates:
    def __init__(
        self, store: Store, turbine: str, settings: TideSettings, flow_from: int, now: int
    ) -> None:
        self._settings, self._channel = settings, f"channel {settings.channel}"
        self.problems: list[str] = []
        start = max(flow_from, now - _HISTORY)
        time, speed = measured_flow(store, turbine, settings.channel, start, now)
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
        time, east, north = self._surveyed
        earlier = time < until
        return self._fit(whole.source, (time[earlier], east[earlier], north[earlier]))

    @cached_property
    def _surveyed(self) -> Currents:
        from monitor.files.currents import read_currents  # the file readers load pandas

        assert self._settings.survey
        return read_currents(self._settings.survey, ReadOptions(), self._settings.flood_heading_deg)

    @cached_property
    def _whole_survey(self) -> Candidate | None:
        if not (path := self._settings.survey):
            return None
        try:
            return self._fit(f"survey {path.name}", self._surveyed)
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
        return self._fit(self._channel, currents, heading)

    def _fit(self, source: str, currents: Currents, axis: float | None = None) -> Candidate | None:
        site = self._settings
        heading = site.flood_heading_deg if axis is None else axis
        try:
            model = fit_tide(
                *currents, site.latitude, heading, site.longitude, is_axis=axis is not None
            )
        except InputError as error:
            self.problems.append(f"{source}: {error}")
            return None
        if model.variance_explained < POOR_FIT:
            self.problems.append(
                f"{source}: a tide explains only {model.variance_explained:.0%} of it; check the "
                "sensor and its clock"
            )
            return None
        return Candidate(source, model)
