"""The service's CPU time and peak memory at ten times an O2's rate, four ways.

A bare paho subscriber takes the same messages in the same run.

python -m benchmarks.scaling
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.bench import encoded, rig
from monitor.simulation import simulated_messages
from monitor.sources.sending import Piece
from processors.event_time import MINUTE, SECOND
from processors.samples import Block
from simulators.o2 import O2
from tests.support import START, wait_for

TIMES = 10
PEER = """
import sys
from paho.mqtt import subscribe
topics = ["tidemon/+/data/#", "tidemon/+/adcp/#"]
subscribe.callback(lambda *_: None, topics, 1, hostname="127.0.0.1", port=int(sys.argv[1]))
"""


def scaled(way: str, piece: Piece) -> Iterator[Piece]:
    turbine, stream, data = piece
    if way == "turbines":
        yield from ((f"o2-{at}" if at else "o2", stream, data) for at in range(TIMES))
    elif not isinstance(data, Block) or not way:
        yield piece
    elif way == "channels":
        names = [f"{name}{at or ''}" for at in range(TIMES) for name in data.names]
        yield turbine, stream, Block(data.time, tuple(names), np.tile(data.values, (TIMES, 1)))
    elif way == "samples":
        offsets = np.arange(TIMES) * (SECOND // len(data) // TIMES)
        stamps = (data.time[:, None] + offsets).ravel()
        yield turbine, stream, Block(stamps, data.names, np.repeat(data.values, TIMES, axis=1))
    else:
        yield from ((turbine, stream, data.between(at, at + 1)) for at in data.time.tolist())


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


def measure(messages: list[tuple[str, bytes]]) -> tuple[float, float, float]:
    with rig(sorted({topic.split("/")[1] for topic, _ in messages})) as bench:
        peer = subprocess.Popen([sys.executable, "-c", PEER, str(bench.broker.port)])
        try:
            time.sleep(3)
            pids = bench.service.process.pid, peer.pid
            before = [cpu_s(pid) for pid in pids]
            bench.publisher.send(messages)

            def taken() -> int:
                return sum(it["messages"] for it in bench.service.health()["turbines"].values())

            wait_for(lambda: time.sleep(1) or taken() == len(messages), "the messages", 900)
            bench.service.wait_until_idle()
            own, peers = (cpu_s(pid) - at for pid, at in zip(pids, before, strict=True))
            return own, peers, peak_mb(pids[0])
        finally:
            peer.kill()
            peer.wait()


pieces = list(simulated_messages({"o2": O2(START)}, START + 30 * MINUTE))
print("30 simulated minutes  messages  CPU s  of one O2  of bare paho  peak MB")
base_s = 0.0
for way in ("", "samples", "channels", "messages", "turbines"):
    messages = encoded(each for piece in pieces for each in scaled(way, piece))
    own_s, peer_s, memory = measure(messages)
    base_s = base_s or own_s
    label = f"{TIMES} x the {way}" if way else "one O2"
    print(
        f"{label:20}{len(messages):10}{own_s:7.1f}{own_s / base_s:11.1f}{own_s / peer_s:14.1f}"
        f"{memory:9.0f}",
        flush=True,
    )
