"""Limits, awkward names, and work that must stay in proportion."""

import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import limits
from monitor.pipeline.framing import ByteStream
from monitor.pipeline.windows import Pieces
from processors.errors import InputError
from processors.event_time import SECOND
from processors.samples import Frames
from tests.servers import fetch
from tests.support import START, Site, Timeline, block
from tests.traffic import Traffic

PINGS = Traffic(3).streams["adcp/aft"]


@pytest.fixture
def timeline(tmp_path):
    site = Site(tmp_path, "[turbines.o2]\nfatigue.thrust = {}")
    with site.writing() as store:
        yield Timeline(site, store)


def test_past_the_channel_limit_only_known_and_configured_channels_are_taken(timeline):
    timeline.at(0, data=block([0], **{f"c{at}": 1 for at in range(limits.CHANNELS)}))
    with pytest.raises(InputError, match="'new', o2 would have more than 2000 channels"):
        timeline.at(1, data=block([1], new=1))
    timeline.at(2, data=block([2], c0=5, thrust=6))
    assert (timeline.intake.latest["c0"][1], timeline.intake.latest["thrust"][1]) == (5, 6)


def test_streams_and_windows_are_limited(timeline):
    for at in range(limits.STREAMS):
        timeline.at(0, f"s{at}", block([0], x=1))
    with pytest.raises(InputError, match="200 streams"):
        timeline.at(0, "more", block([0], x=1))
    with pytest.raises(InputError, match="more than 10000 windows"):
        timeline.at(0, "s0", block(np.arange(10_001) * -600, x=1))


def test_channels_that_share_no_stamps_take_room_in_proportion(tmp_path):
    blocks = [block(np.arange(600) + at / 1000, **{f"c{at}": at}) for at in range(300)]
    pieces = Pieces("data/a", START, blocks)
    assert sum(it.values.size for it in pieces.merged().values()) == 300 * 600
    site = Site(tmp_path)
    site.replay(*blocks)
    stats = site.table("stats").set_index("channel")
    assert stats.loc["c7", ["count", "mean"]].tolist() == [600, 7]
    assert len(stats) == 300


@given(st.integers(8, 400), st.lists(st.tuples(st.integers(0, 300), st.integers(1, 6)), max_size=1))
def test_repeated_adcp_messages_cost_no_record(size, repeats):
    content = b"".join(PINGS.data)
    messages = [content[at : at + size] for at in range(0, len(content), size)]
    # Short pieces of these like records can be equal without being repeats.
    if len(set(messages)) == len(messages):
        for at, count in repeats:
            at %= len(messages)
            messages[at:at] = messages[max(0, at - count) : at]
    stream = ByteStream()
    found = [stream.feed(it, number, 0) for number, it in enumerate(messages, 1)]
    assert Frames.merge([*found, stream.feed(b"", 0, 0, final=True)]).data == PINGS.data


def test_awkward_names_stay_text_everywhere(serve, mosquitto, influxdb, client, tidemon, tmp_path):
    names = [
        "=1+1",
        "<script>alert(1)</script>",
        "'); DROP TABLE results; --",
        "a b,c=d",
        "../../x",
        "$x^$",
    ]
    site, service = serve("[turbines.o2]", mosquitto, influxdb)
    sample = {"time": [START // SECOND, START // SECOND + 1]} | dict.fromkeys(names, (1, 2))
    client.publish("tidemon/o2/data/../../<b>", json.dumps(sample).encode())
    client.publish("tidemon/o2/adcp/..", b"".join(PINGS.data))
    service.wait_until_idle(2)

    assert {it["channel"] for it in influxdb.query('SELECT * FROM "stats"')} == set(names)
    assert len(list(site.configuration.data_dir.glob("archive/o2/*/*/*/*.parquet"))) == 2
    tidemon("report", site.path, "--date", "2026-01-01", "-o", tmp_path / "r.html")
    for page in (fetch(service.url)[1], (tmp_path / "r.html").read_text()):
        assert ("&lt;script&gt;alert" in page, "<script>alert" in page) == (True, False)
    tidemon("export", site.path, "stats", "-o", tmp_path / "s.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "s.xlsx").active["C"][1:]
    assert {(it.value, it.data_type) for it in cells} == {(name, "s") for name in names}
