"""Reference data, waiting, and small builders that several test modules use."""

import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import strategies as st

from monitor.data_folder import open_for_reading, open_for_writing
from monitor.payloads.native import encode_payload
from monitor.payloads.routing import decode_native
from monitor.pipeline.intake import Intake
from monitor.pipeline.replay import replay_samples
from monitor.pipeline.worker import Worker
from monitor.results import find_series, results_frame
from monitor.settings import load_configuration
from monitor.sources.journal import Message
from processors.event_time import SECOND
from processors.samples import Block

ROOT = Path(__file__).parent.parent
START = 1_767_225_600 * SECOND
START_ISO = "2026-01-01T00:00:00Z"
ADCP_FILES = [
    "BenchFile01.ad2cp",
    "RDI_7f79.000",
    "RDI_test01.000",
    "RDI_withBT.000",
    "Sig1000_IMU.ad2cp",
    "Sig1000_online.ad2cp",
    "Sig500_last_ensemble_is_whole.ad2cp",
    "Sig_SkippedPings01.ad2cp",
    "sentinelv_b5.pd0",
]

ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


def lacking(what):
    if os.environ.get("CI") == "true":
        pytest.fail(what)
    pytest.skip(what)


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        lacking(f"needs the reference recording ../shared/data/{name} beside the checkout")
    return path


def reference(name):
    return json.loads(shared(f"{name}.ref.json").read_text())


def program(name, package):
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin")
    return found or lacking(f"needs {name}: apt-get install {package}")


def wait_for(probe, what, patience_s=90):
    """The patience only ends a test that would hang. It measures nothing."""
    deadline = time.monotonic() + patience_s
    while not (result := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def peer_del(load, slope, seconds):
    load = np.asarray(load)
    cycles = rainflow.extract_cycles(load[np.isfinite(load)])
    return (sum(count * size**slope for size, _, count, *_ in cycles) / seconds) ** (1 / slope)


def block(seconds, **channels):
    """Channels sampled at these seconds after START."""
    time = START + np.round(np.asarray(seconds, float) * 1e6).astype(np.int64) * 1000
    return Block.of(time, {name: np.broadcast_to(it, time.shape) for name, it in channels.items()})


def nanoseconds(stamps):
    return pd.DatetimeIndex(pd.to_datetime(stamps, utc=True)).as_unit("ns").asi8


class Site:
    """A configuration file and its data folder."""

    def __init__(self, folder, text="[turbines.o2]"):
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / "tidemon.toml"
        self.configure(text)

    def configure(self, text):
        self.path.write_text(text)
        self.configuration = load_configuration(self.path)

    def writing(self):
        return open_for_writing(self.configuration, with_mqtt=False)

    def replay(self, *pieces):
        """Each piece is a block, or a (stream, samples) pair."""
        named = [("data/test", it) if isinstance(it, Block) else it for it in pieces]
        with self.writing() as store:
            return replay_samples(self.configuration, store, "o2", named)

    def table(self, series, turbine="o2", **tags):
        with open_for_reading(self.configuration) as store:
            return results_frame(store, find_series(series), turbine, **tags)


class Timeline:
    """The live pipeline on a clock that the test sets, in seconds after START."""

    def __init__(self, site, store):
        self.site = site
        self.intake = Intake("o2", site.configuration, store)
        self.worker = Worker("o2", site.configuration, store, START, self.intake.alarms)

    def at(self, seconds, stream="test", data=None, message=0):
        now = START + round(seconds * SECOND)
        if data:
            arrival = Message(message, now, "", encode_payload(data))
            try:
                self.intake.receive(f"data/{stream}", decode_native, arrival, now)
            finally:
                self.intake.raise_alarms(now)
        self.worker.take(self.intake.hand_over(now, provisional=True), now)
        while self.worker.run_round(now) or self.worker.expire(now):
            pass
        alarms = self.intake.alarms
        alarms.tick(now)
        alarms.board.tick(now)
        alarms.save()
