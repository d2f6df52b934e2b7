"""Times `tidemon placement area` on a simulated month of fixes at 1 Hz, one in 1,000 of them bad.

python benchmarks/placement.py
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from processors.event_time import DAY, SECOND
from processors.placement.track import Origin
from simulators.berth import hull_track


def write_log(path, bad_share):
    time = 1_767_484_800 * SECOND + np.arange(0, 30 * DAY, SECOND)
    east, north, heading, flow = hull_track(time)
    random = np.random.default_rng(1)
    east += (random.random(len(time)) < bad_share) * random.uniform(10, 500, len(time))
    latitude, longitude = Origin(59.144, -2.816).to_degrees(east, north)
    columns = {"time": time.astype("datetime64[ns]").astype("datetime64[s]")}
    columns |= {"lat": latitude.round(7), "lon": longitude.round(7)}
    columns |= {"heading": heading.round(2), "flow_m_s": flow.round(2)}
    pyarrow.csv.write_csv(pa.table(columns), path)


def main():
    with tempfile.TemporaryDirectory() as folder:
        for bad_share in (0, 0.001):
            write_log(path := Path(folder, "gps.csv"), bad_share)
            for average in ("10min", "none"):
                before = resource.getrusage(resource.RUSAGE_CHILDREN)
                command = [sys.executable, "-m", "monitor", "placement", "area", path]
                command += ["--diameter", "20", "--diameter", "20", "--average", average]
                done = subprocess.run(command, capture_output=True, text=True, check=True)
                after = resource.getrusage(resource.RUSAGE_CHILDREN)
                seconds = sum(after[:2]) - sum(before[:2])
                shares = [it.split(",")[6] for it in done.stdout.splitlines()[1:7]]
                print(f"bad {bad_share}, average {average}: {seconds:.1f} s of CPU,", *shares)
                print(f"  {after.ru_maxrss // 1000} MB.", *done.stderr.splitlines())


if __name__ == "__main__":
    main()
