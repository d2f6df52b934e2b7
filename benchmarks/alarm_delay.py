"""The time from publishing an overload to hearing its alarm, also while windows close.

Several O2s stream in real time with every processor on, each with 20 minutes already sent. Their
stamps are offset, so that one closes its ten- and twenty-minute windows every few seconds. A bare
paho client that only compares and republishes answers the same messages in the same run.

python -m benchmarks.alarm_delay [TURBINES]
"""

import heapq
import json
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from itertools import count

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.bench import Rig, encoded, rig
from monitor.simulation import simulated_messages
from processors.event_time import MINUTE, SECOND, floor_time
from processors.waves.steps import RECORD
from simulators.o2 import O2
from tests.servers import fetch

CLOSING_EVERY = 12 * SECOND
PROBE_EVERY = SECOND // 10
RULE = "[turbines.o2.alarms.probe]\nchannel = 'probe'\nabove = 0\n"
PEER = """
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


def traffic(name: str, origin: int, length: int, bench: Rig) -> list[Due]:
    """Sends the history up to `origin`, the stamp at the start, and returns what follows."""
    first = floor_time(origin, RECORD)
    turbine = O2(first, seed=len(name))
    while turbine.time + MINUTE <= origin:
        streams = turbine.next_minute().streams
        bench.publisher.send(encoded((name, stream, data) for stream, data in streams.items()))
    pieces = list(simulated_messages({name: turbine}, origin + length))
    due = [
        (int(data.time[-1]) - origin, *message, 0)
        for (_, _, data), message in zip(pieces, encoded(pieces), strict=True)
    ]
    bench.publisher.send((topic, payload) for at, topic, payload, _ in due if at < 0)
    return [it for it in due if it[0] >= 0]


def probes(origins: dict[str, int], length: int) -> Iterator[Due]:
    """Each turbine's go over and under the limit in turn, so that every one is a change."""
    names = list(origins)
    for number, at in zip(count(1), range(PROBE_EVERY // 3, length, PROBE_EVERY), strict=False):
        turn, name = (number - 1) // len(names), names[(number - 1) % len(names)]
        payload = {"time": origins[name] + at, "probe": -number if turn % 2 else number}
        yield at, f"tidemon/{name}/data/probe", json.dumps(payload).encode(), number


def watch(bench: Rig, name: str, busy: list[tuple[float, int]], done: threading.Event) -> None:
    """Notes how many jobs are pending, and asks for what an open dashboard would."""
    for poll in count():
        health = bench.service.health()["turbines"].values()
        busy.append((time.perf_counter(), sum(it["pending_jobs"] for it in health)))
        if poll % 10 == 0:
            fetch(f"{bench.service.url}/api/v1/alarms")
            fetch(f"{bench.service.url}/?turbine={name}")
        if poll % 50 == 0:
            fetch(f"{bench.service.url}/api/v1/turbines/{name}/trend?channel=port_thrust")
        if done.wait(0.1):
            return


def measure(turbines: int) -> None:
    names, length = [f"o2-{at}" for at in range(turbines)], (turbines + 1) * CLOSING_EVERY
    with rig(names, RULE) as bench:
        boundary = floor_time(time.time_ns() + RECORD // 2, RECORD)
        origins = {
            name: boundary - (1 + at) * CLOSING_EVERY + 6 * SECOND for at, name in enumerate(names)
        }
        streams = [traffic(name, origin, length, bench) for name, origin in origins.items()]
        time.sleep(20)
        peer = subprocess.Popen([sys.executable, "-c", PEER, str(bench.broker.port)])
        sent: dict[int, float] = {}
        heard: dict[str, dict[int, float]] = {"tidemon": {}, "peer": {}}
        client, busy, done = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
        client.on_message = lambda _, __, it: heard[it.topic.split("/")[0]].setdefault(
            abs(int(json.loads(it.payload)["value"])), time.perf_counter()
        )
        client.max_inflight_messages_set(0)
        client.connect("127.0.0.1", bench.broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([("tidemon/+/alarms/probe", 1), ("peer", 1)])
        client.loop_start()
        try:
            time.sleep(2)
            threading.Thread(target=watch, args=(bench, names[0], busy, done)).start()
            began = time.perf_counter()
            for at, topic, payload, number in heapq.merge(*streams, probes(origins, length)):
                time.sleep(max(0.0, began + at / SECOND - time.perf_counter()))
                if number:
                    sent[number] = time.perf_counter()
                client.publish(topic, payload, 1)
            time.sleep(3)
        finally:
            done.set()
            client.loop_stop()
            peer.kill()
            peer.wait()
        seas = sum(len(bench.site.table("waves", name)) for name in names)
    report(sent, heard, busy)
    print(f"{turbines} O2s; {seas} sea states were computed from the windows that closed")


def report(sent: dict[int, float], heard: dict[str, dict[int, float]], busy: list) -> None:
    times, pending = (np.array(it) for it in zip(*busy, strict=True))
    # Windows are being archived or computed in the half second around any change in that number.
    changes = times[1:][np.diff(pending) != 0]
    closing = np.array([np.abs(changes - at).min() < 0.5 for at in sent.values()])
    delays = {
        who: 1000 * np.array([answers.get(number, np.inf) - at for number, at in sent.items()])
        for who, answers in heard.items()
    }
    print("ms, publish to alarm   changes  median    p99    most  peer's p99  times the peer's")
    for label, chosen in (("all", np.ones_like(closing)), ("while windows close", closing)):
        own, peers = delays["tidemon"][chosen], delays["peer"][chosen]
        p99, peer_p99 = (np.percentile(it, 99, method="higher") for it in (own, peers))
        print(
            f"{label:22}{len(own):8}{np.median(own):8.0f}{p99:7.0f}{own.max():8.0f}"
            f"{peer_p99:12.0f}{p99 / peer_p99:18.1f}"
        )


if __name__ == "__main__":
    measure(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
