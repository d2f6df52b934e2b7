"""The service's CPU time and peak memory at ten times an O2's rate, three ways.

A bare paho subscriber takes the same messages in the same run.

python -m benchmarks.scaling
"""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.bench import BARE_SUBSCRIBER, cpu_s, encoded, peak_mb, rig
from monitor.simulation import simulated_messages
from monitor.sources.sending import Piece
from processors.event_time import MINUTE, SECOND
from processors.samples import Block
from simulators.o2 import O2
from tests.support import START, wait_for

TIMES = 10


def scaled(way: str, piece: Piece) -> Iterator[Piece]:
    turbine, stream, data = piece
    if not isinstance(data, Block) or not way:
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


def measure(messages: list[tuple[str, bytes]]) -> tuple[float, float, float]:
    with rig(["o2"]) as bench:
        pids = bench.service.process.pid, bench.peer(BARE_SUBSCRIBER)
        time.sleep(3)
        before = [cpu_s(pid) for pid in pids]
        bench.publisher.send(messages)
        wait_for(lambda: time.sleep(1) or bench.taken() == len(messages), "the messages", 900)
        bench.service.wait_until_idle()
        own, peers = (cpu_s(pid) - at for pid, at in zip(pids, before, strict=True))
        return own, peers, peak_mb(pids[0])


pieces = list(simulated_messages({"o2": O2(START)}, START + 30 * MINUTE))
print("30 simulated minutes  messages  CPU s  of one O2  of bare paho  peak MB")
base_s = 0.0
for way in ("", "samples", "channels", "messages"):
    messages = encoded(each for piece in pieces for each in scaled(way, piece))
    own_s, peer_s, memory = measure(messages)
    base_s = base_s or own_s
    label = f"{TIMES} x the {way}" if way else "one O2"
    print(
        f"{label:20}{len(messages):10}{own_s:7.1f}{own_s / base_s:11.1f}{own_s / peer_s:14.1f}"
        f"{memory:9.0f}",
        flush=True,
    )
