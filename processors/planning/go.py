"""Go or no-go for a crew that is at the turbine now. Only checks that all pass give a go."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from processors.planning.job import Job, in_words
from processors.planning.outlook import Outlook
from processors.planning.runs import holds_for
from processors.planning.weather import QUANTITIES
from processors.samples import Floats, Mask

State = Literal["ok", "over", "unknown"]
_LABELS = {"current": ("current", "m/s")} | {name: it[:2] for name, it in QUANTITIES.items()}


@dataclass(frozen=True)
class Check:
    quantity: str
    source: Literal["measured", "forecast"]
    state: State
    text: str
    value: float | None = None
    limit: float | None = None


class Measurement(NamedTuple):
    """A value that can be trusted, with the most that it could be. Or else why there is none."""

    value: float | None = None
    high: float | None = None
    problem: str | None = None


def check_measured(name: str, measured: Measurement, limit: float) -> Check:
    label, unit = _LABELS[name]
    if measured.value is None:
        return Check(
            name, "measured", "unknown", f"measured {label} {measured.problem}", None, limit
        )
    value = abs(measured.value)
    # The newest sample, shown beside it, can be far from the mean.
    label = label if name == "hs" else f"mean {label}"
    text, most = f"{label} is {_shown(value, limit)} {unit}", max(value, measured.high or 0)
    if value <= limit and measured.high is not None:
        text += f" and may be {_shown(most, limit)}"
    if most > limit:
        return Check(name, "measured", "over", f"{text}, over the limit of {limit:g}", most, limit)
    if measured.problem:
        return Check(name, "measured", "unknown", f"{text}, but {measured.problem}", most, limit)
    return Check(name, "measured", "ok", text, most, limit)


class Prospect:
    """What the forecasts allow a job that starts in the outlook's first minute, or later.

    `current` may be the outlook's raised by what is measured. `lacking` says why there is no
    weather forecast, if there is none.
    """

    def __init__(self, outlook: Outlook, job: Job, current: Floats, lacking: str | None) -> None:
        self._outlook, self._job, self._current, self._lacking = outlook, job, current, lacking
        # Part of the first minute has gone, so one more is needed.
        self._on_site = job.minutes + 2 * job.margin + 1
        self._afloat = self._on_site + job.transit

    def checks(self) -> list[Check]:
        outlook, job = self._outlook, self._job
        checks = [self._peak("current", self._current[: self._on_site], job.max_current, True)]
        for name, limit in job.weather_limits.items():
            known = bool(outlook.known[name][: self._afloat].all())
            checks.append(self._peak(name, outlook.weather[name][: self._afloat], limit, known))
        if job.daylight and outlook.daylight is not None:
            dark = ~outlook.daylight[: self._afloat]
            text = f"the sun sets in {in_words(int(dark.argmax()))}" if dark.any() else "daylight"
            state: State = "over" if dark.any() else "ok"
            checks.append(
                Check("daylight", "forecast", state, "the sun is down" if dark[0] else text)
            )
        return checks

    def starts(self) -> Mask:
        """For each minute that the outlook can judge, whether the job could start in it."""
        outlook, job = self._outlook, self._job
        afloat = outlook.all_of(outlook.weather_known(job), *outlook.afloat(job).values())
        calm = holds_for(self._current <= job.max_current, self._on_site)
        return (calm & holds_for(afloat, self._afloat))[: len(outlook) - self._afloat + 1]

    def _peak(self, name: str, levels: Floats, limit: float, known: bool) -> Check:
        (label, unit), peak = _LABELS[name], float(np.fmax.reduce(levels))
        within = in_words(len(levels) - 1)
        text = f"{label} is forecast to reach {_shown(peak, limit)} {unit} within {within}"
        if peak > limit:
            return Check(
                name, "forecast", "over", f"{text}, over the limit of {limit:g}", peak, limit
            )
        if not known:
            why = self._lacking or f"the forecast of {label} does not cover the next {within}"
            return Check(name, "forecast", "unknown", why, None, limit)
        return Check(name, "forecast", "ok", text, peak, limit)


def _shown(value: float, limit: float) -> str:
    """A value that is over its limit never rounds down to it."""
    return f"{math.ceil(value * 100) / 100 if limit < value < limit + 0.01 else value:.2f}"
