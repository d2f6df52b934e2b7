"""Times reports on simulated records of the O2 profile, and how long they hold up another thread.

Run it from the checkout: python -m benchmarks.reports [TURBINES [FOLDER]]
With a folder, the reports are kept there to be looked at.
"""

import gc
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np

from monitor.alarms.states import ALARMS
from monitor.data_folder import SIMULATED_CHANNEL
from monitor.profile import profile_path
from monitor.reports.periods import KINDS, Period
from monitor.reports.report import write_report
from monitor.tides.refresh import refresh_tide
from monitor.tides.series import TIDE
from monitor.turbine_settings import TurbineSettings
from processors.adcp.steps import ADCP
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.fatigue.steps import FATIGUE
from processors.records import Rows
from processors.statistics import STATS
from processors.waves.steps import WAVES
from simulators.tide import tidal_speed
from sinks.store import FILE_NAME, Store
from tests.support import Site, nanoseconds

DAY_REPORTED = date(2026, 10, 25)
FIRST, END = nanoseconds(["2026-08-31T23:00Z", "2026-11-01T00:00Z"]).tolist()


def simulated_records(settings: TurbineSettings) -> list[Rows]:
    """Two months, with a storm, a stop and an outage in the second."""
    random, time = np.random.default_rng(0), np.arange(FIRST, END, WINDOW)
    time = time[(time < END - 9 * DAY) | (time > END - 9 * DAY + 5 * HOUR)]
    days, ones = (time - END) / DAY, np.ones(len(time))
    flow = tidal_speed(time + WINDOW // 2) + random.normal(0, 0.06, len(time))
    hs = 0.9 + 0.4 * np.sin(days) + 1.5 * np.exp(-((days + 6.4) ** 2)) + 0.05 * np.abs(flow)
    assert settings.rating
    power = settings.rating.power_at(flow) * (np.abs(days + 6.35) > 0.12)
    work = np.sqrt(power / settings.rating.power_kw)
    sizes = {"thrust": 745, "blade1_my": 2500, "shaft_torque": 720}

    def stats(name: str, mean: np.ndarray, swing: np.ndarray) -> Rows:
        flags = dict.fromkeys(("stuck", "spikes", "out_of_range", "excluded"), 0 * ones)
        spread = {"min": mean - swing, "max": mean + swing, "std": swing / 3, "rms": abs(mean)}
        return STATS.rows(
            time, [name], count=6000 * ones, coverage=ones, mean=mean, **spread, **flags
        )

    found = [
        stats("power", np.where(power, power, -12), 0.03 * power),
        stats("flow_hub", flow, 0.2 * ones),
    ]
    for name in sorted({*settings.channels, *settings.torque} - {"power"}):
        size = sizes.get(name.partition("_")[2], 100)
        found.append(
            stats(name, size * work, size * work * hs * random.uniform(0.1, 0.19, len(time)))
        )
    for name, counted in settings.fatigue.items():
        load, damage = 90 * work * hs, 4e-8 * (work * hs) ** 4 * random.uniform(0.5, 5)
        daily = np.convolve(load**4, np.ones(144) / 144)[: len(time)] ** 0.25
        columns = {"del": load, "del_1h": load, "del_24h": daily, "del_lifetime": 110 * ones}
        columns |= {
            "coverage": ones,
            "coverage_lifetime": 0.996 * ones,
            "lifetime_s": 600 * ones.cumsum(),
        }
        if counted.sn_curve:
            columns |= {"damage": damage, "damage_total": damage.cumsum()}
        found += [FATIGUE.rows(time, [name, f"{it:g}"], **columns) for it in counted.slopes]
    for name in settings.adcp:
        share = random.uniform(0.7, 0.9) - 0.03 * hs
        columns = {"pass_share": share, "pass_correlation": share + 0.05, "coverage": ones}
        found.append(ADCP.rows(time, [name], ensembles=1200 * ones, **columns))
    even = time % (2 * WINDOW) == 0
    columns = {
        "hs": hs,
        "hs_low": 0.9 * hs,
        "hs_high": 1.1 * hs,
        "tp": 6 + 2 * hs,
        "coverage": ones,
    }
    columns["quality"] = np.where(np.abs(flow) > 3.3, "suspect", "good")
    found.append(
        WAVES.rows(time[even], ["spectral"], **{key: it[even] for key, it in columns.items()})
    )
    found.append(TIDE.rows(time, speed=tidal_speed(time)))
    thrust = next(it for it in found if it.tags == {"channel": "port_thrust"})
    for start, fields in zip(thrust.time, thrust.fields, strict=True):
        if float(fields["max"] or 0) > 1050:
            events = {
                "event": ["raised", "cleared", "acknowledged"],
                "active": [True, False, False],
            }
            events |= {"acknowledged": [False, False, True], "priority": ["high"] * 3}
            events |= {"peak": [fields["max"]] * 3, "limit": [1050] * 3, "unit": ["kN"] * 3}
            moments = start + np.array([20 * SECOND, 2 * MINUTE, 6 * MINUTE])
            found.append(ALARMS.rows(moments, ["port_thrust_high"], **events))
    return found


def build_site(folder: Path, count: int) -> Site:
    names = ["o2", *(f"t{number:02}" for number in range(1, count))]
    top, header, tables = profile_path("o2").read_text().partition("[turbines.o2")
    text = "".join((header + tables).replace("turbines.o2", f"turbines.{it}") for it in names)
    site = Site(folder, top + text)
    settings = site.configuration.turbine("o2")
    assert settings.tide
    with site.writing() as store:
        with store.change("o2") as change:
            change.put_results(simulated_records(settings))
            change.add_channels([SIMULATED_CHANNEL], "data/simulated")
        refresh_tide(store, "o2", settings.tide, site.configuration.data_dir, END)
    # The rest of the fleet reads the first one's records, which saves writing gigabytes.
    with closing(sqlite3.connect(site.configuration.data_dir / FILE_NAME)) as database, database:
        database.executescript(
            "ALTER TABLE series RENAME TO first; CREATE TABLE series (id, name, turbine, tags);"
            "CREATE INDEX series_by_name ON series (name, turbine, tags)"
        )
        for name in names:
            database.execute("INSERT INTO series SELECT id, name, ?, tags FROM first", [name])
        for name in names[1:]:
            for table, rest in (("states", "step, start, state"), ("channels", "name, stream")):
                copy = f"INSERT INTO {table} SELECT ?, {rest} FROM {table} WHERE turbine = 'o2'"
                database.execute(copy, [name])
    return site


def measure(site: Site, store: Store, kind: str) -> None:
    period, waits = Period.containing(kind, DAY_REPORTED), []
    arguments = site.configuration, store, period, END + 30 * MINUTE
    maker, began = threading.Thread(target=write_report, args=arguments), time.perf_counter()
    maker.start()
    while maker.is_alive():
        before = time.perf_counter()
        time.sleep(0.002)
        waits.append(1000 * (time.perf_counter() - before) - 2)
    sizes = [
        it.stat().st_size // 1000
        for it in sorted(site.configuration.report_folder.glob(f"{period.name}.*[lx]"))
    ]
    print(
        f"{kind}: {time.perf_counter() - began:.1f} s, page {sizes[0]} kB, workbook {sizes[1]} kB; "
        f"another thread waited {np.quantile(waits, 0.99):.1f} ms (99 %), "
        f"{max(waits):.0f} ms at most"
    )


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    with tempfile.TemporaryDirectory() as scratch:
        site = build_site(Path(sys.argv[2] if len(sys.argv) > 2 else scratch), count)
        # As the service does.
        sys.setswitchinterval(0.0005)
        gc.collect()
        gc.freeze()
        with closing(Store(site.configuration.data_dir, read_only=True)) as store:
            for kind in KINDS:
                measure(site, store, kind)


if __name__ == "__main__":
    main()
