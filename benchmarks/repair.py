"""How long after a backlog's last message the store and InfluxDB are repaired.

python -m benchmarks.repair --outage-hours 2
"""

import argparse
import time

from benchmarks.bench import encoded, rig
from monitor.simulation import simulated_messages
from processors.event_time import HOUR, MINUTE, WINDOW, floor_time
from simulators.o2 import O2

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--outage-hours", type=float, default=2)
parser.add_argument("--speed", type=float, default=100, help="of the backlog, times real time")
options = parser.parse_args()

back = floor_time(time.time_ns(), 2 * WINDOW) - HOUR
lost = back - round(options.outage_hours * HOUR)
pieces = list(simulated_messages({"o2": O2(lost - 40 * MINUTE)}, back + 40 * MINUTE))
live = encoded(it for it in pieces if not lost <= it[2].time[0] < back)
backlog = encoded(it for it in pieces if lost <= it[2].time[0] < back)
seconds_of_data = (back - lost + 80 * MINUTE) / 1e9

with rig(["o2"]) as bench:
    bench.publisher.send(live)
    bench.service.wait_until_idle(len(live))
    began, length_s = time.monotonic(), options.outage_hours * 3600 / options.speed
    for at in range(0, len(backlog), 100):
        time.sleep(max(0, began + length_s * at / len(backlog) - time.monotonic()))
        bench.publisher.send(backlog[at : at + 100])
    ended = time.monotonic()
    bench.service.wait_until_idle(len(live) + len(backlog))
    repaired = time.monotonic()
    for point in bench.influxdb.query("SELECT last(lifetime_s) FROM fatigue GROUP BY channel"):
        assert abs(point["last"] / seconds_of_data - 1) < 0.01, point

print(
    f"a simulated O2's backlog of {options.outage_hours:g} h came as {len(backlog)} messages in "
    f"{ended - began:.0f} s; all was repaired and delivered {repaired - ended:.1f} s later"
)
