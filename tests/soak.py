"""Kills the service at random moments under traffic, and compares it with an undisturbed run.

python -m tests.soak --kills 200
"""

import argparse
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.servers import InfluxDB, Listener, Mosquitto, serve_site
from tests.traffic import TURBINE, Traffic

_MINUTES_A_KILL = 20
_SENDING_S = 1.5


def soak(folder, kills, seed, tell=lambda text: None):
    random = np.random.default_rng(seed)
    traffic = Traffic((kills + 1) * _MINUTES_A_KILL, seed)
    with ExitStack() as running:

        def started(each):
            running.callback(each.kill)
            return each

        broker, influxdb = started(Mosquitto(folder)), started(InfluxDB(folder))
        version = random.choice(["3.1.1", "5"])
        site, service = serve_site(folder, TURBINE, broker, influxdb, f'mqtt.version = "{version}"')
        started(service)
        client = started(Listener(broker.port, "unused"))

        def send(messages):
            for message in messages:
                client.publish(*message)
                time.sleep(_SENDING_S / len(messages))

        for kill in range(kills):
            messages = traffic.messages(kill * _MINUTES_A_KILL, (kill + 1) * _MINUTES_A_KILL)
            sender = threading.Thread(target=send, args=[messages])
            sender.start()
            time.sleep(random.uniform(0, _SENDING_S + 1))
            service.kill()
            # Some kills fall while it starts and recovers.
            if random.random() < 0.25 and kill < kills - 1:
                service.launch()
            else:
                service.start()
            sender.join()
            tell(f"kill {kill + 1} of {kills}")
        client.publish_all(traffic.messages(kills * _MINUTES_A_KILL))
        traffic.wait_until_stored(site)
        service.wait_until_idle()
        traffic.check(site, influxdb, folder)
        assert (service.stop(), "Traceback" in service.log) == (0, False)
    return traffic


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="tidemon-soak-"))
    print(f"data and logs are in {scratch}", flush=True)
    sent = soak(scratch, options.kills, options.seed, lambda text: print(text, flush=True))
    print(
        f"after {options.kills} kills in {sent.minutes / 60:.0f} simulated hours, the store and "
        "InfluxDB equal an undisturbed run"
    )
