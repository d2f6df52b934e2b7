"""A job's workable windows, and the best place for the work within each."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from processors.planning import risk
from processors.planning.history import Climate, Odds
from processors.planning.job import Job
from processors.planning.outlook import Outlook
from processors.planning.risk import Risk
from processors.planning.runs import highest_of, holds_around, longest_run, runs, steps_until

WeatherState = Literal["ok", "unknown", "no limit"]
# Losses within a kWh are alike, and more than an hour to spare is no better than an hour.
ENERGY_DECIMALS, AMPLE_SPARE = 3, 60


class Window(NamedTuple):
    """In minutes from the outlook's start."""

    first: int
    end: int


@dataclass(frozen=True)
class Part:
    """One visit. `start` and `end` are its window's, and the work lies within them."""

    start: int
    end: int
    minutes: int
    peak_current: float
    lost_energy_mwh: float
    job_start: int
    job_end: int
    job_peak_current: float
    # When the boat leaves and is back, with the margins.
    leave: int
    back: int
    # How much earlier or later the work could be, with the current stronger by its error.
    spare_min: int
    risk: Risk
    weather: WeatherState
    peak_hs: float | None
    peak_wind: float | None
    odds: float | None
    history_days: float | None
    reason: str


class Windows:
    def __init__(self, outlook: Outlook, job: Job, climate: Climate) -> None:
        self._outlook, self._job, self._climate = outlook, job, climate
        self._room = job.max_current - outlook.current
        # For each limit, the minutes on site that it allows. The trips lie inside the outlook too.
        self.allowed = {"current": holds_around(outlook.all_of(), job.transit) & (self._room >= 0)}
        for name, within in outlook.afloat(job).items():
            self.allowed[name] = holds_around(within, job.transit)
        self.workable = outlook.all_of(*self.allowed.values())
        self._known = holds_around(outlook.weather_known(job), job.transit)
        self._firm = self.workable & (self._room >= outlook.error)
        self._energy = np.concatenate([[0], np.cumsum(outlook.energy_mwh)])
        self._grades = risk.current_grades(self._room, outlook.error)
        reach = job.transit + job.margin
        for name, limit in job.weather_limits.items():
            lingering = np.where(outlook.last_forecast[name] > limit, np.inf, np.nan)
            grades = np.pad(
                risk.weather_grades(np.fmax(outlook.weather[name], lingering) / limit), reach
            )
            self._grades = np.maximum(self._grades, highest_of(grades, 2 * reach + 1))
        self._placed: dict[tuple[Window, int], Part] = {}

    def find(self) -> list[Window]:
        """In time order. One is cut where the forecast ends, if the job fits before that."""
        needed, rest = self._job.shortest_window, self.workable.copy()
        forecast = runs(self.workable & self._known, needed)
        for first, end in forecast:
            rest[first:end] = False
        return sorted(Window(*it) for it in (*forecast, *runs(rest, needed)))

    def capacity(self, window: Window) -> int:
        """The minutes of work that it can take."""
        return window.end - window.first - 2 * self._job.margin

    def firm_capacity(self, window: Window) -> int:
        """Those that it can take with the current stronger by its error."""
        margin = self._job.margin
        first, end = longest_run(self._firm[window.first + margin : window.end - margin])
        return end - first

    def energy_between(self, start: int, end: int) -> float:
        first, last = (self._outlook.minute(it) for it in (start, end))
        return float(self._energy[last] - self._energy[first])

    def place(self, window: Window, minutes: int) -> Part:
        """At the least risk, then the least energy lost, then with the most time to spare."""
        if (window, minutes) not in self._placed:
            self._placed[window, minutes] = self._place(window, minutes)
        return self._placed[window, minutes]

    def _place(self, window: Window, minutes: int) -> Part:
        usable = slice(window.first + self._job.margin, window.end - self._job.margin)
        starts = np.arange(usable.start, usable.stop - minutes + 1)
        soft, within = ~self._firm[window.first : window.end], starts - window.first
        before, after = (
            steps_until(soft[::-1])[::-1][within] - 1,
            steps_until(soft)[within] - minutes,
        )
        spare = np.maximum(0, np.minimum(before, after))
        best = np.lexsort(
            [
                highest_of(self._outlook.current[usable], minutes),
                -np.minimum(spare, AMPLE_SPARE),
                np.round(self._energy[starts + minutes] - self._energy[starts], ENERGY_DECIMALS),
                highest_of(self._grades[usable], minutes),
            ]
        )[0]
        first = int(starts[best])
        return self._describe(window, slice(first, first + minutes), int(spare[best]))

    def _describe(self, window: Window, work: slice, spare: int) -> Part:
        outlook, job = self._outlook, self._job
        reach = job.transit + job.margin
        outing = slice(work.start - reach, work.stop + reach)
        findings = [
            risk.current_finding(self._room[work], outlook.error[work], outlook.error_is_measured)
        ]
        peaks = {
            name: float(level[outing].max())
            for name, level in outlook.weather.items()
            if outlook.known[name][outing].all()
        }
        unknown = {name: it for name, it in job.weather_limits.items() if name not in peaks}
        for name, limit in job.weather_limits.items():
            if np.isfinite(peak := np.fmax.reduce(outlook.weather[name][outing])):
                finding = risk.weather_finding(name, peak, limit)
                findings += [finding] * (name in peaks or finding[0] > Risk.LOW)
            if (last := np.fmax.reduce(outlook.last_forecast[name][outing])) > limit:
                findings.append(risk.lingering_finding(name, last))
        odds: Odds | None = None
        if unknown:
            minutes = outing.stop - outing.start
            odds = self._climate.odds(unknown, outlook.time(outing.start), minutes)
            findings.append(risk.odds_finding(list(unknown), odds, minutes))
        findings.sort(key=lambda it: -it[0])
        return Part(
            start=outlook.time(window.first),
            end=outlook.time(window.end),
            minutes=window.end - window.first,
            peak_current=float(outlook.current[window.first : window.end].max()),
            lost_energy_mwh=float(outlook.energy_mwh[work].sum()),
            job_start=outlook.time(work.start),
            job_end=outlook.time(work.stop),
            job_peak_current=float(outlook.current[work].max()),
            leave=outlook.time(outing.start),
            back=outlook.time(outing.stop),
            spare_min=spare,
            risk=findings[0][0],
            weather="unknown" if unknown else "ok" if job.weather_limits else "no limit",
            peak_hs=peaks.get("hs"),
            peak_wind=peaks.get("wind"),
            odds=odds.share if odds else None,
            history_days=odds.days if odds else None,
            reason="; ".join(text for _, text in findings),
        )
