"""The service's memory over a simulated week of one O2, and what a day leaves on the disk.

The week ends now. It goes through Mosquitto to InfluxDB a minute to a message, as fast as the
service takes it, with every processor on and a page fetched each simulated hour.

python -m benchmarks.week [DAYS]
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.bench import Rig, encoded, peak_mb, resident_mb, rig, verdict
from processors.event_time import DAY, HOUR, MINUTE, floor_time
from simulators.o2 import O2
from tests.servers import fetch
from tests.support import wait_for

# Of the day on which every kind of work has first been done.
GROWTH_ALLOWED = 1.05


def send_hour(bench: Rig, turbine: O2) -> None:
    def has_caught_up() -> bool:
        health = bench.service.health()
        own = health["turbines"]["o2"]
        return own["open_windows"] < 30 and own["pending_jobs"] < 300

    for minute in range(HOUR // MINUTE):
        bench.publisher.send(encoded(("o2", *it) for it in turbine.next_minute().streams.items()))
        if minute % 10 == 0:
            wait_for(has_caught_up, "the service")
    fetch(f"{bench.service.url}/")


def size_mb(*paths: Path) -> float:
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    return sum(file.stat().st_blocks for file in files) * 512 / 1e6


def measure(days: int) -> None:
    turbine = O2(floor_time(time.time_ns(), HOUR) - days * DAY)
    with rig(["o2"]) as bench:
        pid, medians = bench.service.process.pid, []
        for day in range(1, days + 1):
            hourly = [send_hour(bench, turbine) or resident_mb(pid) for _ in range(DAY // HOUR)]
            medians.append(np.median(hourly))
            print(f"day {day}: median {medians[-1]:.0f} MB, most {max(hourly):.0f} MB", flush=True)
        bench.service.wait_until_idle()
        verdict("peak memory, MB", peak_mb(pid), at_most=400 + 15)
        verdict("the last day's over the second's", medians[-1] / medians[:2][-1], GROWTH_ALLOWED)
        bench.service.stop()
        data = bench.site.configuration.data_dir
        archive = data / "archive" / "o2"
        parts = {f"archive, {it.name}": [it] for it in sorted(archive.iterdir())}
        parts["store"] = list(data.glob("store.sqlite*"))
        parts["InfluxDB"] = [bench.folder / "points", bench.folder / "wal"]
        for name, paths in parts.items():
            print(f"{name}: {size_mb(*paths) / days:.1f} MB a day")


if __name__ == "__main__":
    measure(int(sys.argv[1]) if len(sys.argv) > 1 else 7)
