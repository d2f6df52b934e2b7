"""Go or no-go for access now. It is cheap enough to ask every second."""

from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from monitor.planning.jobs import as_job
from monitor.planning.settings import ACCESS
from monitor.web.api.measured import Mean, Measured
from monitor.web.api.present import Present
from monitor.web.api.recent import Recent
from monitor.web.context import Context
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE, floor_time, to_datetime
from processors.planning.go import Check, Measurement, Prospect, check_measured
from processors.planning.job import Job
from processors.planning.outlook import Outlook, Site

HORIZON_H = 48
_TIDE_KEPT_S, _OUTLOOK_KEPT_S = 10, 60


class Access(BaseModel):
    """For the job `access`, begun now by a crew that is at the turbine."""

    verdict: Literal["go", "no-go", "unset"] = Field(description="`unset` without that job.")
    reason: str
    time: datetime
    until: datetime | None = Field(None, description="With a go: the latest start forecast.")
    next: datetime | None = Field(
        None,
        description="With a no-go: the next start that the forecasts allow. Null if that is now "
        f"and a measurement stands in the way, or if there is none within {HORIZON_H} hours.",
    )
    outlook: str | None = Field(None, description="What to say if both of those are null.")
    checks: list[Check] = Field(default_factory=list, description="A go needs every one `ok`.")


class AccessNow:
    def __init__(self, context: Context, present: Present) -> None:
        configuration = context.configuration
        self._planner, self._measured = context.planner, Measured(context, present)
        self._wind_channel = configuration.weather.wind_channel
        self._job = as_job(configuration.jobs[ACCESS]) if ACCESS in configuration.jobs else None
        self._recent = Recent(most=100)

    def verdict(self, turbine: str, now: int) -> Access:
        if not (job := self._job):
            reason = f"no limits are set; add the table [jobs.{ACCESS}]"
            return Access(verdict="unset", reason=reason, time=to_datetime(now))
        flow = self._measured.flow(turbine, now)
        checks, prospect = self._measured_checks(turbine, job, flow, now), None
        try:
            prospect = self._prospect(turbine, job, flow, now)
            checks += prospect.checks()
        except InputError as error:
            checks.append(
                Check("current", "forecast", "unknown", str(error), None, job.max_current)
            )
        against = sorted((it for it in checks if it.state != "ok"), key=lambda it: it.state)
        reasons = _telling(against or checks)
        if not against and job.max_hs is None:
            reasons.append("no limit is set on Hs")
        access = Access(
            verdict="no-go" if against else "go",
            reason="; ".join(dict.fromkeys(reasons)),
            time=to_datetime(now),
            checks=checks,
        )
        if prospect:
            starts = prospect.starts()
            minute = floor_time(now, MINUTE)
            if not against and starts.all():
                access.outlook = f"forecast to hold for {HORIZON_H} h"
            elif not against:
                access.until = to_datetime(minute + int(starts.argmin()) * MINUTE)
            elif starts[0]:
                access.outlook = "only the measurements stand in the way"
            elif starts.any():
                access.next = to_datetime(minute + int(starts.argmax()) * MINUTE)
            else:
                access.outlook = f"no go is forecast within {HORIZON_H} h"
        return access

    def _measured_checks(self, turbine: str, job: Job, flow: Mean | str, now: int) -> list[Check]:
        current = Measurement(problem=flow) if isinstance(flow, str) else Measurement(flow.value)
        checks = [check_measured("current", current, job.max_current)]
        if job.max_hs:
            checks.append(check_measured("hs", self._measured.hs(turbine, now), job.max_hs))
        if job.max_wind and self._wind_channel:
            wind = self._measured.wind(turbine, self._wind_channel, now)
            checks.append(check_measured("wind", wind, job.max_wind))
        return checks

    def _prospect(self, turbine: str, job: Job, flow: Mean | str, now: int) -> Prospect:
        in_use, start = self._planner.weather(now), floor_time(now, MINUTE)
        tide = self._recent.get(turbine, _TIDE_KEPT_S, lambda: self._planner.sources.tide(turbine))
        site = Site(tide.tide, tide.rating, in_use.weather, longitude=tide.longitude)
        end = start + HORIZON_H * HOUR + (job.minutes + 2 * job.margin + job.transit) * MINUTE
        outlook = self._recent.get(
            ("outlook", turbine),
            _OUTLOOK_KEPT_S,
            lambda: Outlook.of(site, start, end, job.daylight),
            version=(start, in_use.weather.digest),
        )
        current = outlook.current
        if isinstance(flow, Mean):
            expected = self._recent.get(
                ("expected", turbine),
                _OUTLOOK_KEPT_S,
                lambda: float(site.tide.speed(np.array([flow.centre]))[0]),
                version=(flow.centre, start),
            )
            current = outlook.current_given(flow.value - expected)
        lacking = None if in_use.issue else "; ".join(in_use.problems)
        return Prospect(outlook, job, current, lacking)


def _telling(checks: list[Check]) -> list[str]:
    """Of two checks of one quantity that agree, the measured one."""
    firsts: dict[tuple[str, str], Check] = {}
    for check in checks:
        firsts.setdefault((check.quantity, check.state), check)
    return [it.text for it in checks if it.state == "unknown" or it in firsts.values()]
