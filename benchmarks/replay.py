"""`tidemon replay` of a day of 60 channels at 10 Hz, against the `rainflow` package's count alone.

The replay is a process of its own, with start-up, the archive, statistics, fatigue on every channel
and the store. The peer is given the same samples in memory. Both loads are simulated: the O2's
58 sensors and two of them again, with one hour repeated; and smooth noise, on which the peer is at
its quickest.

python -m benchmarks.replay [HOURS]
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import rainflow
from scipy import signal

from monitor.simulation import joined_streams
from processors.event_time import SECOND
from processors.samples import Block, Floats
from simulators.o2 import O2
from tests.support import ROOT, START, Site

CHANNELS, RATE_HZ, SLOPES, TARGET = 60, 10, (4, 10), 2
NAMES = [f"load{at}" for at in range(CHANNELS)]


def o2_sensors(samples: int) -> Floats:
    turbine = O2(START)
    streams = joined_streams([turbine.next_minute(adcp_thinning=8) for _ in range(60)])
    hour = np.concatenate([it.values for it in streams.values() if isinstance(it, Block)])
    return np.array([np.resize(hour[at % len(hour)], samples) for at in range(CHANNELS)])


def smooth_noise(samples: int) -> Floats:
    low_pass, random = signal.butter(6, 0.5, fs=RATE_HZ, output="sos"), np.random.default_rng(0)
    loads = np.empty((CHANNELS, samples))
    for load in loads:
        load[:] = 500 + 200 * signal.sosfilt(low_pass, random.standard_normal(samples))
    return loads


def replayed(folder: Path, loads: Floats) -> tuple[Site, float, float]:
    """The site, and the replay's wall and CPU time."""
    tables = (f"[turbines.o2.fatigue.{name}]\nslopes = {list(SLOPES)}\n" for name in NAMES)
    site, path = Site(folder, "".join(tables)), folder / "loads.parquet"
    stamps = START + np.arange(loads.shape[1]) * (SECOND // RATE_HZ)
    columns = [pa.array(stamps, pa.timestamp("ns", "UTC")), *loads]
    pq.write_table(pa.table(columns, ["time", *NAMES]), path)
    command = [sys.executable, "-m", "monitor", "replay", site.path, path, "--turbine", "o2"]
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    wall_s, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr)
    return site, wall_s, sum(after[:2]) - sum(before[:2])


def counted_by_peer(loads: Floats) -> tuple[Floats, float, float]:
    """DELs by channel and slope, and the wall and CPU time of the counting."""
    found, wall_s, cpu_s = [], 0.0, 0.0
    for load in loads:
        began, used = time.perf_counter(), time.process_time()
        cycles = rainflow.count_cycles(load)
        wall_s, cpu_s = wall_s + time.perf_counter() - began, cpu_s + time.process_time() - used
        ranges, counts = np.reshape(cycles, (-1, 2)).T
        found.append([(counts @ ranges**it * RATE_HZ / len(load)) ** (1 / it) for it in SLOPES])
    return np.array(found), wall_s, cpu_s


def compare(label: str, make: Callable[[int], Floats], hours: int) -> None:
    loads = make(hours * 3600 * RATE_HZ)
    with tempfile.TemporaryDirectory() as folder:
        replayed(Path(folder) / "first", loads[:, :100])  # compiles, as only a first run does
        site, wall_s, cpu_s = replayed(Path(folder) / "site", loads)
        last = site.table("fatigue").groupby(["channel", "slope"]).del_lifetime.last()
    expected, peer_wall_s, peer_cpu_s = counted_by_peer(loads)
    found = [[last[name, str(slope)] for slope in SLOPES] for name in NAMES]
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    ratio = peer_wall_s / wall_s
    print(
        f"{label}, {hours} h: replay {wall_s:.1f} s ({cpu_s:.1f} s of CPU), "
        f"rainflow {peer_wall_s:.1f} s ({peer_cpu_s:.1f} s of CPU), lifetime DELs agree; "
        f"{ratio:.2f}x, target {TARGET}x {'met' if ratio >= TARGET else 'MISSED'}",
        flush=True,
    )


if __name__ == "__main__":
    span_h = int(sys.argv[1]) if sys.argv[1:] else 24
    compare("the O2's sensors", o2_sensors, span_h)
    compare("smooth noise", smooth_noise, span_h)
