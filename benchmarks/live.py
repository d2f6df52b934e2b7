"""An array in real time on one core: CPU time, memory and the delay of alarms.

Simulated O2s stream through Mosquitto to InfluxDB with every processor on, and pages are fetched.
All close their ten- and twenty-minute windows at the same moment, as a real array's do. The service
has one core, and everything else the others. One bare paho client takes the same messages, and
another compares and republishes the probes that raise and clear an alarm five times a second.

python -m benchmarks.live [TURBINES [MINUTES]]

The default is 100 turbines for 12 minutes, of which the last ten are measured. A shorter run has
more than its share of closing windows.
"""

import heapq
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from itertools import count

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.bench import BARE_SUBSCRIBER, Rig, cpu_s, encoded, peak_mb, rig, verdict
from monitor.simulation import simulated_messages
from processors.event_time import MINUTE, SECOND, WINDOW, floor_time
from processors.waves.steps import RECORD
from simulators.o2 import O2
from tests.servers import fetch
from tests.support import wait_for

PROBE_EVERY = SECOND // 5
RULE = "[turbines.o2.alarms.probe]\nchannel = 'probe'\nabove = 0\n"
BARE_RELAY = """
import json, socket, sys
from paho.mqtt import subscribe
def relay(client, _, message):
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    value = json.loads(message.payload)["probe"]
    client.publish("peer", json.dumps({"active": value > 0, "value": value}), 1, True)
subscribe.callback(relay, "tidemon/+/data/probe", 1, hostname="127.0.0.1", port=int(sys.argv[1]))
"""

# When it is due after the start, its topic and payload, and for a probe its number.
Due = tuple[int, str, bytes, int]


def send_history(bench: Rig, names: list[str], turbine: O2, until: int) -> None:
    """A minute to a message, so that the first windows to close are full."""
    sent = 0
    while turbine.time < until:
        pieces = (("o2", *it) for it in turbine.next_minute().streams.items())
        for topic, payload in encoded(pieces):
            bench.publisher.send((topic.replace("o2", name, 1), payload) for name in names)
            sent += len(names)
        wait_for(lambda sent=sent: time.sleep(0.1) or bench.taken() == sent, "the history", 600)
        if turbine.time % WINDOW == MINUTE:
            wait_for(
                lambda: pending_jobs(bench) == (time.sleep(5) or pending_jobs(bench)), "jobs", 600
            )


def traffic(names: list[str], turbine: O2, length: int) -> list[Iterator[Due]]:
    """Every turbine sends the same samples, each at its own point in the second."""
    origin = turbine.time
    pieces = list(simulated_messages({"o2": turbine}, origin + length))
    messages = [(int(it[2].time[-1]) - origin, *encoded([it])[0]) for it in pieces]

    def of(name: str, phase: int) -> Iterator[Due]:
        return ((at + phase, topic.replace("o2", name, 1), body, 0) for at, topic, body in messages)

    return [of(name, at * SECOND // len(names)) for at, name in enumerate(names)]


def probes(names: list[str], origin: int, length: int) -> Iterator[Due]:
    """Each turbine's go over and under the limit in turn, so that every one is a change."""
    for number, at in enumerate(range(PROBE_EVERY // 3, length, PROBE_EVERY), 1):
        turn, which = divmod(number - 1, len(names))
        payload = {"time": origin + at, "probe": -number if turn % 2 else number}
        yield at, f"tidemon/{names[which]}/data/probe", json.dumps(payload).encode(), number


def pending_jobs(bench: Rig) -> int:
    return sum(it["pending_jobs"] for it in bench.service.health()["turbines"].values())


def watch(bench: Rig, name: str, closing: list[float], done: threading.Event) -> None:
    """Notes when jobs come and go, and asks for what an open dashboard would."""
    pending = pending_jobs(bench)
    for poll in count():
        if pending != (pending := pending_jobs(bench)):
            closing.append(time.perf_counter())
        fetch(f"{bench.service.url}/?turbine={name}")
        if poll % 5 == 0:
            fetch(f"{bench.service.url}/api/v1/turbines/{name}/trend?channel=port_thrust")
        if done.wait(2):
            return


def listener(bench: Rig, heard: dict[str, dict[int, float]]) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, it: heard[it.topic.split("/")[0]].setdefault(
        abs(int(json.loads(it.payload)["value"])), time.perf_counter()
    )
    client.connect("127.0.0.1", bench.broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe([("tidemon/+/alarms/probe", 1), ("peer", 1)])
    client.loop_start()
    return client


def sender(bench: Rig) -> Client:
    """With no thread of its own, so that it leaves the other core to the servers."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", bench.broker.port, keepalive=0)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop(1)
    return client


def measure(turbines: int, length: int) -> None:
    names, cores = [f"o2-{at}" for at in range(turbines)], sorted(os.sched_getaffinity(0))
    warm_up = max(length - WINDOW, length // 6)
    # The stamps run ahead of the clock, so that the run need not wait for the hour's third.
    boundary = floor_time(time.time_ns() + 2 * RECORD, RECORD)
    origin = floor_time(boundary - warm_up - min(length // 4, 8 * MINUTE), MINUTE)
    turbine = O2(boundary - RECORD)
    os.sched_setaffinity(0, cores[1:])
    with rig(names, RULE, core=cores[0]) as bench:
        send_history(bench, names, turbine, origin)
        streams = [*traffic(names, turbine, length), probes(names, origin, length)]
        pids = bench.service.process.pid, bench.peer(BARE_SUBSCRIBER)
        bench.peer(BARE_RELAY)
        sent: dict[int, float] = {}
        heard: dict[str, dict[int, float]] = {"tidemon": {}, "peer": {}}
        ears, client = listener(bench, heard), sender(bench)
        closing, done, before, messages = [], threading.Event(), None, 0
        time.sleep(2)
        threading.Thread(target=watch, args=(bench, names[0], closing, done)).start()
        expected, began = bench.taken(), time.perf_counter()
        try:
            for at, topic, payload, number in heapq.merge(*streams):
                if (early := began + at / SECOND - time.perf_counter()) > 0:
                    time.sleep(early)
                if at >= warm_up:
                    before = before or [cpu_s(pid) for pid in pids]
                    messages += 1
                    if number:
                        sent[number] = time.perf_counter()
                client.publish(topic, payload, 1)
                client.loop_read()
                expected += 1
            own_s, peer_s = (cpu_s(pid) - at for pid, at in zip(pids, before, strict=True))
            elapsed = time.perf_counter() - began - warm_up / SECOND
            time.sleep(3)
        finally:
            done.set()
            ears.loop_stop()
        behind = expected - bench.taken()
        seas = len(bench.influxdb.query("SELECT hs FROM waves"))
        memory = peak_mb(pids[0])

    print(f"{turbines} O2s: {messages} messages in {elapsed:.0f} s, {seas} sea states in InfluxDB")
    print(f"{behind} messages were left at the end; windows closed in ", end="")
    print(f"{closing[-1] - closing[0]:.0f} s" if closing else "under 2 s")
    print(f"CPU a message: {own_s / messages * 1e6:.0f} µs; bare {peer_s / messages * 1e6:.0f} µs")
    verdict("share of one core", own_s / elapsed, at_most=1)
    verdict("CPU, times a bare paho subscriber's", own_s / peer_s, at_most=6)
    verdict("peak memory, MB", memory, at_most=400 + 15 * turbines)
    report_delays(sent, heard, closing)


def report_delays(sent: dict[int, float], heard: dict, closing: list[float]) -> None:
    times = np.array(list(sent.values()))
    spans = {"all": times > 0}
    if closing:
        spans["while windows close"] = (times >= closing[0] - 2) & (times <= closing[-1] + 2)
    delays = {
        who: 1000 * np.array([answers.get(number, np.inf) - at for number, at in sent.items()])
        for who, answers in heard.items()
    }
    for label, chosen in spans.items():
        own, peers = delays["tidemon"][chosen], delays["peer"][chosen]
        p99, peer_p99 = (np.percentile(it, 99, method="higher") for it in (own, peers))
        print(
            f"alarms, {label}: {len(own)} changes, median {np.median(own):.0f} ms, longest "
            f"{own.max():.0f} ms; the 99th percentile is {p99 / peer_p99:.1f} times a bare relay's"
        )
        verdict("  99th percentile, ms", p99, at_most=250)


if __name__ == "__main__":
    given = [int(it) for it in sys.argv[1:]]
    turbine_count, minutes = given + [100, 12][len(given) :]
    measure(turbine_count, minutes * MINUTE)
