"""What grows with history or with the number of turbines, with a simulated year of an O2 stored.

Run it from the checkout: python -m benchmarks.year
It needs 7 GB in the temporary folder, and Linux.
"""

import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import planting, year_pages
from benchmarks.planting import TURBINE, Pieces
from benchmarks.year_pages import verdict
from monitor.background import Child
from monitor.pipeline.intake import Intake
from monitor.pipeline.windows import Closing
from monitor.pipeline.worker import Worker
from monitor.reports.making import make_from_folder
from monitor.reports.periods import Period
from monitor.scheduled import TideRounds
from processors.event_time import DAY, HOUR, WINDOW, floor_time, to_datetime
from processors.waves.steps import RECORD
from sinks.store import FILE_NAME, Store
from tests.support import Site

_DAYS = {"a day": 1, "8 days": 8, "a year": 365}
_WINDOWS = 4
# Allows for the noise of timing a few windows.
_FLAT = 1.2
_REFRESH_MS, _DAILY_S = 30, 10
_REPORT_DAYS = {"daily": 1, "weekly": 7, "monthly": 30}


@contextmanager
def cpu_taken() -> Iterator[list[float]]:
    """Then holds the seconds of this process, and of any child that has ended."""

    def so_far() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    taken, began = [], so_far()
    yield taken
    taken.append(so_far() - began)


def closing_windows(site: Site, store: Store, windows: list[Pieces]) -> Iterator[float]:
    """The CPU for each, from its samples to its stored results."""
    now = time.time_ns()
    intake = Intake(TURBINE, site.configuration, store)
    worker = Worker(TURBINE, site.configuration, store, now, intake.alarms)
    for pieces in windows:
        for stream, data in pieces:
            intake.accept(stream, data, 0, now)
        with cpu_taken() as taken:
            worker.take(intake.hand_over(now, Closing.AT_ONCE), now)
            while worker.run_round(now, Closing.AT_ONCE):
                pass
        assert not worker.failures
        yield taken[0]


def time_windows(sites: dict[str, Site], windows: list[Pieces]) -> None:
    day, week, year = sites.values()
    with day.writing() as first, week.writing() as second, year.writing() as third:
        # In turn, so that the machine's moods fall on all alike.
        each = map(closing_windows, sites.values(), (first, second, third), [windows] * 3)
        costs = [sum(it) / len(it) for it in zip(*zip(*each, strict=True), strict=True)]
    print("\nCPU to close a window, with every processor")
    for label, cost in zip(sites, costs, strict=True):
        print(f"  with {label} stored: {1000 * cost:.0f} ms")
    for label, cost in zip(sites, costs[:-1], strict=False):
        ratio = costs[-1] / cost
        print(f"  a year over {label}: {ratio:.2f}, {verdict(ratio, _FLAT)}")
    print("  (the torque fit and the power check look back over 7 days)")


def time_scheduled_work(site: Site, end: int) -> None:
    configuration, stopping, clock = site.configuration, threading.Event(), [end - 3 * HOUR]
    with site.writing() as store:
        rounds = TideRounds(configuration, store, stopping, lambda: clock[0])
        with cpu_taken() as refit:
            rounds.run()
        assert rounds.problems == {TURBINE: None} and store.results("tide_trial", TURBINE)
        with cpu_taken() as refreshes:
            for _ in range(count := 3 * HOUR // WINDOW):
                clock[0] += WINDOW
                rounds.run()
    each = 1000 * refreshes[0] / count
    print("\nCPU of the scheduled work, for one turbine")
    print(f"  tide forecast and thrust outlook: {each:.0f} ms, {verdict(each, _REFRESH_MS)}")
    print(
        f"  refit to a year of flow, with the survey's fit and the child's start: {refit[0]:.1f} s"
    )
    daily = refit[0]
    for kind, days in _REPORT_DAYS.items():
        period, child = Period.containing(kind, to_datetime(end).date()).before, Child(stopping)
        with cpu_taken() as report:
            assert child.call(make_from_folder, configuration, period, end, False)
            child.rest()
        daily += report[0] / days
        print(f"  {kind} report, with the child's start and the charts: {report[0]:.1f} s")
    print(f"  daily work: {daily:.1f} s a day, {verdict(daily, _DAILY_S)}")
    print("  (a fleet shares the starts, the charts, and the fit of a survey that it shares)")


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    end = floor_time(time.time_ns(), RECORD) - _WINDOWS * WINDOW
    turbine, sites = planting.simulate_stretch(folder / "stretch", end), {}
    windows = [planting.simulated(turbine, WINDOW) for _ in range(_WINDOWS)]
    for label, days in _DAYS.items():
        own = shutil.copytree(folder / "stretch", folder / f"{days}")
        sites[label] = Site(own, planting.fleet_text(1))
        planting.lengthen(sites[label], end, days * DAY, turbine.tide_shift)
    year = sites["a year"]
    size = (year.configuration.data_dir / FILE_NAME).stat().st_size
    print(f"A simulated year is stored, in {size / 1e9:.1f} GB without its one-second `samples`.")
    time_windows(sites, windows)
    time_scheduled_work(year, end + _WINDOWS * WINDOW)
    year_pages.time_service(year, end)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
