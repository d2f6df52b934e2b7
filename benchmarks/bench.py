"""What the service benchmarks share: real servers, the O2 profile, and its simulated messages."""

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


class Rig:
    """The service with its default waits, between Mosquitto and InfluxDB."""

    def __init__(self, stack: ExitStack, turbines: list[str], more: str) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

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
        self.service = started(Tidemon(["run", self.site.path], port, folder))
        target = BrokerTarget("127.0.0.1", self.broker.port)
        self.publisher = stack.enter_context(closing(Publisher(target)))


@contextmanager
def rig(turbines: list[str], more: str = "") -> Iterator[Rig]:
    """`more` is further tables of the profile's turbine."""
    with ExitStack() as stack:
        yield Rig(stack, turbines, more)


def encoded(pieces: Iterable[Piece]) -> list[tuple[str, bytes]]:
    return [
        (
            f"tidemon/{turbine}/{stream}",
            encode_payload(data) if isinstance(data, Block) else b"".join(data.data),
        )
        for turbine, stream, data in pieces
    ]
