"""Coverage-guided fuzzing of the payload and ADCP decoders. It needs `pip install atheris`.

python -m tests.fuzz payloads|adcp [-max_total_time=600]
"""

import contextlib
import logging
import os
import struct
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

# numba cannot compile instrumented code, and Python checks the bounds that it does not.
os.environ["NUMBA_DISABLE_JIT"] = "1"
with atheris.instrument_imports(include=["monitor", "processors"]):
    from monitor.pipeline.intake import Intake
    from monitor.sources.journal import Message
    from processors.adcp.decoder import FrameFinder
    from processors.adcp.steps import AdcpSettings
    from processors.errors import InputError
    from processors.event_time import WINDOW
    from processors.steps import Derive, Window
    from sinks.store import Store
    from tests.monitor.test_sources import SOUND, Feed
    from tests.support import ADCP_FILES, START, shared

NATIVE = [("tidemon/o2/data/a", b'{"time": [1767225600.1, 1767225601], "a (kN)": [1, NaN]}')]
TOPICS = sorted({topic for topic, _ in SOUND + NATIVE} | {"spBv1.0/Orkney/DBIRTH/o2/imu"})
FLOW = {"flood_bearing_deg": 0, "hub_distance_m": 4, "rotor_diameter_m": 4}


def payloads(folder):
    """A message is taken, or rejected with a reason that can be stored."""
    feed, store = Feed(folder), Store(folder)

    def attempt(data):
        topic = TOPICS[data[0] % len(TOPICS)] if data else TOPICS[0]
        (route,) = feed.router.routes(topic)
        message = Message(1, START, topic, data[1:])
        intake = Intake("o2", feed.configuration, store)
        try:
            intake.receive(route.stream, route.decode, message, START)
        except InputError as error:
            str(error).encode()
        for pieces in intake.hand_over(START + 9 * WINDOW).closed:
            for block in pieces.merged().values():
                assert (np.diff(block.time) > 0).all()
                assert not np.isinf(block.values).any()
                "".join(block.names).encode()

    return attempt, [bytes([TOPICS.index(topic)]) + payload for topic, payload in SOUND + NATIVE]


def adcp(folder):
    """Whatever passes the checksums goes through every step without an exception."""
    steps = AdcpSettings.model_validate({"flow": FLOW}).steps("a")

    def attempt(data):
        FrameFinder().feed(data, final=True)
        if frames := FrameFinder().feed(with_checksums(data), final=True):
            start = int(frames.time[0]) // WINDOW * WINDOW
            window = Window(start, start + WINDOW, frames={"adcp/a": frames})
            for step in steps:
                step.derive(window, None) if isinstance(step, Derive) else step.summarise(window)

    recorded = [FrameFinder().feed(shared(f"adcp/{it}").read_bytes(), True) for it in ADCP_FILES]
    return attempt, [frame for frames in recorded for frame in frames.data[:2]]


def with_checksums(data):
    def nortek(part):
        words = np.frombuffer(part[: len(part) // 2 * 2], "<u2")
        return struct.pack(
            "<H", (0xB58C + int(words.sum()) + len(part) % 2 * (part[-1] << 8)) & 0xFFFF
        )

    with contextlib.suppress(struct.error, IndexError):
        if data[0] == 0x7F:
            body = data[:2] + struct.pack("<H", len(data) - 2) + data[4:-2]
            return body + struct.pack("<H", sum(body) & 0xFFFF)
        header = b"\xa5\x0a" + data[2:4] + struct.pack("<H", len(data) - 10) + nortek(data[10:])
        return header + nortek(header) + data[10:]
    return data


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        attempt, seeds = {"payloads": payloads, "adcp": adcp}[sys.argv[1]](Path(scratch))
        (corpus := Path(scratch, "corpus")).mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], str(corpus), "-timeout=10", *sys.argv[2:]], attempt)
        atheris.Fuzz()
