"""The ways to do a job, in one window or spread over several, and their order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from processors.planning.history import Climate
from processors.planning.job import Job
from processors.planning.outlook import Outlook, Site
from processors.planning.shortfall import explain_shortfall
from processors.planning.windows import AMPLE_SPARE, ENERGY_DECIMALS, Part, Window, Windows

Order = Literal["best", "time", "energy", "risk"]
MOST_PARTS = 40


@dataclass(frozen=True)
class Option:
    """One way to do the whole job."""

    parts: tuple[Part, ...]
    rank: int = 0

    @cached_property
    def lost_energy_mwh(self) -> float:
        return sum(it.lost_energy_mwh for it in self.parts)

    @cached_property
    def keys(self) -> dict[Order, tuple[float, ...]]:
        """What it is sorted by. An option is as risky as its worst part."""
        parts = self.parts
        energy, start = round(self.lost_energy_mwh, ENERGY_DECIMALS), parts[0].job_start
        risk = any(it.weather == "unknown" for it in parts), max(it.risk for it in parts)
        effort = len(parts), parts[-1].job_start - start
        # Odds a few points apart differ by the history's chance alone.
        odds = round(min(1 if it.odds is None else it.odds for it in parts), 1)
        spare = min(AMPLE_SPARE, *(it.spare_min for it in parts))
        closeness = -odds, -spare, round(max(it.job_peak_current for it in parts), 2)
        return {
            "best": (*risk, energy, effort[0], *closeness, effort[1], start),
            "energy": (energy, *risk, effort[0], *closeness, effort[1], start),
            "risk": (*risk, *closeness, energy, *effort, start),
            "time": (parts[0].start, *risk, energy, *effort),
        }


@dataclass(frozen=True)
class Plan:
    outlook: Outlook
    options: list[Option]
    # Why there is no option, if there is none.
    shortfall: str | None


def make_plan(
    site: Site, job: Job, start: int, end: int, order: Order = "best", zone: tzinfo = UTC
) -> Plan:
    """The boat leaves no earlier than `start`, and is back by `end`. No options share a window."""
    stops_up_to = np.inf if job.stay_stopped else job.max_current
    outlook = Outlook.of(site, start, end, job.daylight, stops_up_to)
    windows = Windows(outlook, job, Climate(site.history))
    found = windows.find()
    candidates = list(_candidates(windows, found, windows.capacity, job))
    if job.shortest_part < job.minutes:
        # Filling each window to its edges is quickest. More and shorter parts are safer.
        candidates += _candidates(windows, found, windows.firm_capacity, job)
    chosen, taken = [], set[int]()
    for option in sorted(candidates, key=lambda it: it.keys[order]):
        if taken.isdisjoint(starts := [it.start for it in option.parts]):
            chosen.append(option)
            taken.update(starts)
    chosen.sort(key=lambda it: it.keys["best"])
    options = [replace(it, rank=rank) for rank, it in enumerate(chosen, 1)]
    options.sort(key=lambda it: it.keys[order])
    shortfall = None if options else explain_shortfall(outlook, windows, job, MOST_PARTS, zone)
    return Plan(outlook, options, shortfall)


def _candidates(
    windows: Windows, found: Sequence[Window], capacity: Callable[[Window], int], job: Job
) -> Iterator[Option]:
    """From each window, as many in a row as the job needs."""
    usable = [(it, room) for it in found if (room := capacity(it)) >= job.shortest_part]
    done = np.cumsum([0, *(room for _, room in usable)])
    for first, end in enumerate(np.searchsorted(done, done[:-1] + job.minutes).tolist()):
        if end <= len(usable) and end - first <= MOST_PARTS:
            visited, rooms = zip(*usable[first:end], strict=True)
            parts = list(map(windows.place, visited, _share_out(rooms, job)))
            if job.stay_stopped:
                parts[:-1] = [
                    replace(
                        it, lost_energy_mwh=windows.energy_between(it.job_start, then.job_start)
                    )
                    for it, then in pairwise(parts)
                ]
            yield Option(tuple(parts))


def _share_out(rooms: Sequence[int], job: Job) -> list[int]:
    """Minutes of work for each window, leaving them equal room. No part is under the shortest."""
    lengths, surplus = list(rooms), sum(rooms) - job.minutes
    while surplus and (long := [at for at, it in enumerate(lengths) if it > job.shortest_part]):
        each = max(1, surplus // len(long))
        for at in long:
            cut = min(each, surplus, lengths[at] - job.shortest_part)
            lengths[at] -= cut
            surplus -= cut
    return lengths
