"""Times the Fatigue page and the report's damage section, with a year of 16 channels stored.

Run it from the checkout: python -m benchmarks.fatigue_page [FOLDER]
With a folder, the simulated site is kept there to be looked at.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.pages import timed
from monitor.reports.periods import Period
from monitor.reports.sections import damage
from monitor.reports.source import Source
from monitor.reports.timeline import Timeline
from processors.event_time import DAY, WINDOW, floor_time, to_datetime
from processors.fatigue.steps import FATIGUE, FatigueSettings, WindowCount
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from simulators.tide import tidal_speed
from sinks.store import Store
from tests.dashboard_site import in_process
from tests.support import Site

_CURVE = "{ slopes = [4], sn_curve = { slope = 4, log_a = %g } }"
_SITE = """[turbines.o2]
rating = { power_kw = 2000, cut_in_m_s = 1, rated_m_s = 2.5 }
channels.power.unit = "kW"
""" + "".join(
    f"fatigue.load{it} = {_CURVE % (16.8 + 0.2 * it) if it < 8 else '{ slopes = [4] }'}\n"
    for it in range(16)
)
_COUNTED_WINDOWS = 65 * 144


def plant(store: Store, counted: dict[str, FatigueSettings], now: int) -> None:
    """Every channel has the same load. Only the last two months have each window's count."""
    random = np.random.default_rng(0)
    starts = np.arange(floor_time(now, RECORD) - 365 * DAY, floor_time(now, WINDOW), WINDOW)
    flow, ones = tidal_speed(starts + WINDOW // 2), np.ones(len(starts))
    hs = np.exp(0.4 * np.interp(starts, starts[::200], random.normal(size=len(starts[::200]))))
    power = 2000 * np.minimum(np.abs(flow) / 2.5, 1) ** 3 * (np.abs(flow) > 1) * (hs < 2)
    swing = 20 * hs * (1 + power / 1000)
    loads = (power / 5)[:, None] + swing[:, None] * random.normal(size=(len(starts), 60))
    with store.change("o2") as change:
        for name, mean in (("flow_hub", flow), ("power", power)):
            ends = {"min": mean - 0.1, "max": mean + 0.1}
            change.put_results([STATS.rows(starts, [name], mean=mean, coverage=ones, **ends)])
        sea = {"hs": hs[::2], "quality": ["good"] * len(hs[::2])}
        change.put_results([WAVES.rows(starts[::2], ["spectral"], **sea)])
        for name, settings in counted.items():
            step, counter = WindowCount(name, settings.counter), settings.counter
            for at in range(-_COUNTED_WINDOWS, 0):
                state = counter.count(loads[at], 600).to_state() | {"note": "", "basis": step.mark}
                change.put_state(step.key, int(starts[at]), state)
            columns = dict.fromkeys(("del", "del_1h", "del_24h", "del_lifetime"), 2 * swing)
            columns |= {"coverage": ones, "coverage_lifetime": ones}
            columns["lifetime_s"] = 600 * ones.cumsum()
            if curve := settings.sn_curve:
                done = 20 * curve.damage_of_each(3 * swing, power)
                columns |= {"damage": done, "damage_total": done.cumsum()}
            change.put_results([FATIGUE.rows(starts, [name, "4"], **columns)])


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    with in_process(Site(folder, _SITE)) as web:
        configuration, now = web.site.configuration, time.time_ns()
        plant(web.store, configuration.turbine("o2").fatigue, now)
        web.get("/health")
        for label, address in {
            "first view": "/fatigue",
            "next poll": "/_page/fatigue/view",
            "first view of 30 days": "/fatigue?span=30d",
        }.items():
            print(f"{label:24}{timed(web, address):6.0f} ms")
        month = Period.containing("monthly", to_datetime(now).date()).before
        line, began = Timeline(month, configuration.zone, now), time.perf_counter()
        damage.build(Source(web.store, configuration, "o2", line, lambda: None))
        print(f"{'monthly damage section':24}{1000 * (time.perf_counter() - began):6.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
