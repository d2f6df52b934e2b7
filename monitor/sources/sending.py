"""Sends samples to a broker as a turbine would, for `publish`, `simulate` and the demo."""

import threading
import time
from collections.abc import Iterable

from monitor.payloads.native import encode_payload
from processors.event_time import SECOND
from processors.samples import Block, Frames
from sinks.mqtt import Publisher

# A turbine, one of its streams, and samples.
Piece = tuple[str, str, Block | Frames]


def send_pieces(
    publisher: Publisher,
    pieces: Iterable[Piece],
    speed: float | None = None,
    origin: int | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Send each piece when its last sample is due, or as fast as the broker confirms.

    Time runs from `origin`, or else from the first sample, at `speed` times the real rate.
    """
    stop = stop or threading.Event()
    began = time.monotonic()

    def messages() -> Iterable[tuple[str, bytes]]:
        first = origin
        for turbine, stream, data in pieces:
            first = int(data.time[0]) if first is None else first
            due = began + (int(data.time[-1]) - first) / SECOND / speed if speed else began
            if stop.wait(max(0.0, due - time.monotonic())):
                return
            payload = encode_payload(data) if isinstance(data, Block) else b"".join(data.data)
            yield f"tidemon/{turbine}/{stream}", payload

    publisher.send(messages())
