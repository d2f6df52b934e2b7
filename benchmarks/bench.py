"""What the service benchmarks share: real servers, the O2 profile, and its simulated messages."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from monitor.payloads.native import encode_payload
from monitor.profile import profile_path
from monitor.sources.sending import Piece
from processors.samples import Block
from sinks.connection import BrokerTarget
from sinks.mqtt import Publisher
from tests.servers import InfluxDB, Mosquitto, Tidemon, free_port
from tests.support import Site

BARE_SUBSCRIBER = """
import sys
from paho.mqtt import subscribe
topics = ["tidemon/+/data/#", "tidemon/+/adcp/#"]
subscribe.callback(lambda *_: None, topics, 1, hostname="127.0.0.1", port=int(sys.argv[1]))
"""


class Rig:
    """The service with its default waits, between Mosquitto and InfluxDB."""

    def __init__(self, stack: ExitStack, turbines: list[str], more: str, core: int | None) -> None:
        self._stack = stack
        self.folder = folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def started(each: Any) -> Any:
            stack.callback(each.kill)
            return each

        self.broker, self.influxdb = started(Mosquitto(folder)), started(InfluxDB(folder))
        profile, port = profile_path("o2").read_text(), free_port()
        tables = profile[profile.index("[turbines.o2") :] + more
        text = f'web.port = {port}\nmqtt = {{ url = "{self.broker.url}", version = "5" }}\n'
        text += f'influxdb = {{ url = "{self.influxdb.url}", database = "tidemon" }}\n'
        text += "".join(tables.replace("turbines.o2", f"turbines.{name}") for name in turbines)
        self.site = Site(folder / "site", text)
        # A process inherits its cores from the thread that starts it.
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, cores if core is None else {core})
        self.service = started(Tidemon(["run", self.site.path], port, folder))
        os.sched_setaffinity(0, cores)
        target = BrokerTarget("127.0.0.1", self.broker.port)
        self.publisher = stack.enter_context(closing(Publisher(target)))

    def peer(self, script: str) -> int:
        """Starts a script with the broker's port as its argument, and returns its process id."""
        process = subprocess.Popen([sys.executable, "-c", script, str(self.broker.port)])
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process.pid

    def taken(self) -> int:
        return sum(it["messages"] for it in self.service.health()["turbines"].values())


@contextmanager
def rig(turbines: list[str], more: str = "", core: int | None = None) -> Iterator[Rig]:
    """`more` is further tables of the profile's turbine. With `core`, the service has no other."""
    with ExitStack() as stack:
        yield Rig(stack, turbines, more, core)


def encoded(pieces: Iterable[Piece]) -> list[tuple[str, bytes]]:
    return [
        (
            f"tidemon/{turbine}/{stream}",
            encode_payload(data) if isinstance(data, Block) else b"".join(data.data),
        )
        for turbine, stream, data in pieces
    ]


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return _memory_mb(pid, "VmHWM:")


def resident_mb(pid: int) -> float:
    return _memory_mb(pid, "VmRSS:")


def _memory_mb(pid: int, label: str) -> float:
    kibibytes = Path(f"/proc/{pid}/status").read_text().partition(label)[2].split()[0]
    return int(kibibytes) * 1024 / 1e6


def verdict(what: str, figure: float, at_most: float) -> None:
    met = "met" if figure <= at_most else "MISSED"
    print(f"{what}: {figure:.4g} (target at most {at_most:g}: {met})", flush=True)
