"""What grows with history or with the number of turbines, with a simulated year of an O2 stored.

Run it from the checkout: python -m benchmarks.year
It needs 7 GB in the temporary folder, and Linux.
"""

import logging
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
from monitor.reports.gathering import gather
from monitor.reports.making import make_from_folder
from monitor.reports.periods import Period
from monitor.reports.workbook import render_workbook
from monitor.scheduled import TideRounds
from monitor.tides.fitter import Fitter
from monitor.tides.refit import refit_if_due
from monitor.tides.series import TIDE_TRIAL
from processors.event_time import DAY, HOUR, WINDOW, floor_time, to_datetime
from processors.waves.steps import RECORD
from sinks.store import FILE_NAME, Store
from tests.support import Site

_DAYS = {"a day": 1, "8 days": 8, "a year": 365}
_WINDOWS = 4
# Allows for the noise of timing a few windows.
_FLAT = 1.2
_REFRESH_MS, _DAILY_S = 30, 10
_REFRESHED = 3 * HOUR
_REPORT_DAYS = {"daily": 1, "weekly": 7, "monthly": 30}


@contextmanager
def cpu_taken() -> Iterator[list[float]]:
    """Afterwards, it holds the seconds."""
    taken, began = [], time.process_time()
    yield taken
    taken.append(time.process_time() - began)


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


def time_daily_work(site: Site, now: int) -> None:
    """What each turbine adds, apart from what a fleet pays once."""
    configuration, child = site.configuration, Child(threading.Event())
    tide, fitter = configuration.turbine(TURBINE).tide, Fitter(child)
    assert tide
    periods = {it: Period.containing(it, to_datetime(now).date()).before for it in _REPORT_DAYS}
    with site.writing() as store:
        fitter.survey(tide)
        starting = child.call(time.process_time)
        with cpu_taken() as taken:
            assert not refit_if_due(store, TURBINE, tide, configuration.data_dir, now, fitter)
        assert store.results(TIDE_TRIAL.name, TURBINE)
        daily = taken[0] + child.call(time.process_time) - starting
        child.rest()
        print(f"\nCPU of the scheduled work, for each turbine\n  refit to a year: {daily:.1f} s")
        for kind, period in periods.items():
            with cpu_taken() as taken:
                render_workbook(gather(configuration, store, period, now), lambda: None)
            daily += taken[0] / _REPORT_DAYS[kind]
            print(f"  its part of a {kind} report: {taken[0]:.1f} s")
    print(f"  daily work: {daily:.1f} s a day, {verdict(daily, _DAILY_S)}")
    assert child.call(make_from_folder, configuration, periods["daily"], now, False)
    whole = child.call(time.process_time)
    child.rest()
    print(f"  besides, once for the fleet: {starting:.1f} s to start a child and fit the survey,")
    print(f"  and under {whole:.1f} s for each report, to start a child and draw the charts")


def time_refreshes(site: Site, now: int) -> None:
    """Three hours of them, with the hourly scoring."""
    with site.writing() as store:
        rounds = TideRounds(site.configuration, store, threading.Event(), lambda: now)
        rounds.run()
        with cpu_taken() as taken:
            for _ in range(count := _REFRESHED // WINDOW):
                now += WINDOW
                rounds.run()
    each = 1000 * taken[0] / count
    print(f"  ten-minute tide and thrust forecasts: {each:.0f} ms, {verdict(each, _REFRESH_MS)}")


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
    earlier = end + _WINDOWS * WINDOW - _REFRESHED
    time_daily_work(year, earlier)
    time_refreshes(year, earlier)
    year_pages.time_service(year, end)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
