"""Foreign payloads, mapped to channels in the configuration."""

import contextlib
import json
import struct
import tempfile
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.payloads.routing import Router
from monitor.sources.journal import Arrival, Journal
from processors.errors import InputError
from processors.event_time import SECOND
from tests.servers import Listener
from tests.support import ANY_JSON, START, Site, wait_for

T, T_MS = START // SECOND, START // 1_000_000
SOURCES = """
[turbines.o2]
channels.thrust.unit = "kN"

[turbines.o2.sources.plc]
format = "json"
topic = "site/plc"
time = "header.ts"
channels.thrust = { path = "rotor.loads[1].value", unit = "N" }
channels.temperature = { path = "tags[id=T 1].v", scale = 0.1, offset = -273.15 }
channels.odd = '["a.b"].c'

[turbines.o2.sources.batch]
format = "json"
topic = "site/batch"
time = "[*].t"
channels = { a = "[*].a", b = "[*].b" }

[turbines.o2.sources.tags]
format = "value"
topic = "site/tags/#"

[turbines.o2.sources.telegraf]
format = "telegraf"
topic = "telegraf/#"
channels.port = { path = "loads.thrust", tags = { side = "port" } }
channels.either = "motor.amps"

[turbines.o2.sources.edge]
format = "sparkplug"
group = "Orkney"
node = "o2"
[turbines.o2.sources.edge.channels]
thrust = { path = "Rotor/Thrust", unit = "N" }
angle = { path = "Rotor/Angle", scale = 0.1 }
brake = "Brake"
energy = "Energy"
count = "Count"
heave = "imu/Motion/Heave"
"""
# Encoded by pysparkplug 0.6.1, which uses Eclipse Tahu's schema. The birth, with bdSeq 3, declares
# aliases 1 to 6. The data are by alias alone, with a historical thrust and a null brake.
BIRTH = bytes.fromhex(
    "0880d0eab6b73312120a0562645365711880d0eab6b7332004580312210a144e6f646520436f6e74726f6c2f5265"
    "62697274681880d0eab6b733200b700012220a0c526f746f722f54687275737410011880d0eab6b733200a690000"
    "0000502d1941121c0a0b526f746f722f416e676c6510021880d0eab6b73320025088ff0312140a054272616b6510"
    "031880d0eab6b733200b700112160a044d6f646510041880d0eab6b733200c7a0372756e121e0a06456e65726779"
    "10051880d0eab6b733200458fbffffffffffffffff0112180a05436f756e7410061880d0eab6b73320075080d0ac"
    "f30e1800"
)
DATA = bytes.fromhex(
    "08a896ebb6b7331212100118a896ebb6b7336900000000006a18411214100118e8d7eab6b73328016900000000c0"
    "cd1741120d100218a896ebb6b73350808002120b100318a896ebb6b73338011801"
)
NBIRTH, NDATA, NDEATH = (f"spBv1.0/Orkney/{kind}/o2" for kind in ("NBIRTH", "NDATA", "NDEATH"))


def wire(*fields):
    """Protobuf's wire format, from (field number, value) pairs."""

    def varint(number):
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)
        )

    def field(number, value):
        if isinstance(value, float):
            return varint(number << 3 | 1) + struct.pack("<d", value)
        if isinstance(value, int):
            return varint(number << 3) + varint(value)
        return varint(number << 3 | 2) + varint(len(value)) + value

    return b"".join(field(*each) for each in fields)


def sparkplug(sequence, *metrics):
    return wire((1, T_MS), *((2, wire(*metric)) for metric in metrics), (3, sequence))


class Feed:
    """Messages through the journal and the router, to {channel: [(second, value)]}."""

    def __init__(self, folder, text=SOURCES):
        self.configuration, self.journal = Site(folder, text).configuration, Journal(folder)
        self.restart()

    def restart(self):
        self.router = Router(self.configuration, self.journal)

    def __call__(self, topic, payload, retained=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.journal.append([Arrival(START + 77 * SECOND, topic, payload, retained)])
        return self.decode(self.journal.read_after(self.journal.last_id() - 1)[0])

    def decode(self, message):
        (route,) = self.router.routes(message.topic)
        blocks, self.notices = route.decode(message)
        return {
            name: [
                ((time - START) / SECOND, None if np.isnan(value) else round(value, 9))
                for time, value in zip(block.time.tolist(), row, strict=True)
            ]
            for block in blocks
            for name, row in zip(block.names, block.values.tolist(), strict=True)
        }


@pytest.fixture
def feed(tmp_path):
    made = Feed(tmp_path)
    with contextlib.closing(made.journal):
        yield made


NESTED = {
    "header": {"ts": "2026-01-01T00:00:01Z"},
    "rotor": {"loads": [{"value": 1}, {"value": 412_500}]},
    "tags": [{"id": "T 0", "v": 0}, {"id": "T 1", "v": "2851.5"}],
    "a.b": {"c": float("nan")},
}
METRIC = {"name": "loads", "tags": {"side": "port"}, "fields": {"thrust": 5}, "timestamp": T}


def test_nested_json_with_units_scale_and_offset(feed):
    expected = {"thrust": [(1, 412.5)], "temperature": [(1, 12)], "odd": [(1, None)]}
    assert feed("site/plc", NESTED) == feed("site/plc", msgspec.msgpack.encode(NESTED)) == expected


def test_a_sensor_that_reports_a_fault_in_words_costs_no_other_channel(feed):
    assert feed("site/batch", [{"t": T, "a": "ERR", "b": 2}]) == {"a": [(0, None)], "b": [(0, 2)]}
    assert feed.notices == ["'a' has values that are not numbers; they are gaps"]


def test_an_element_that_lacks_a_value_shifts_no_other(feed):
    rows = [{"t": T + 2, "a": 3, "b": 30}, {"t": T, "a": 1}, {"t": T + 1, "b": 20}]
    assert feed("site/batch", rows) == {
        "a": [(0, 1), (1, None), (2, 3)],
        "b": [(0, None), (1, 20), (2, 30)],
    }


@pytest.mark.parametrize(
    ("payload", "sample"),
    [
        (b" 4.125e2\r\n", (77, 412.5)),
        (b'"-3"', (77, -3)),
        (b"true", (77, 1)),
        (b"NaN", (77, None)),
        ({"time": str(T_MS + 250), "value": "2"}, (0.25, 2)),
        ({"time": T_MS + 500, "value": 2}, (0.5, 2)),
    ],
)
def test_one_value_a_topic(feed, payload, sample):
    assert feed("site/tags/port/thrust", payload) == {"port/thrust": [sample]}


def test_a_retained_value_counts_only_if_it_has_its_own_time(feed):
    assert feed("site/tags/x", b"1", retained=True) == {}
    assert feed("site/tags/x", {"time": T, "value": 1}, retained=True) == {"x": [(0, 1)]}


def test_telegraf_singly_and_in_batches(feed):
    assert feed("telegraf/host/loads", METRIC) == {"port": [(0, 5)]}
    starboard, later = METRIC | {"tags": {"side": "starboard"}}, METRIC | {"timestamp": T_MS + 100}
    assert feed("telegraf/a", {"metrics": [later, starboard, METRIC]}) == {
        "port": [(0, 5), (0.1, 5)]
    }


def motor(**tags):
    return {"name": "motor", "tags": tags, "fields": {"amps": 1}, "timestamp": T}


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("site/plc", {"header": {"ts": T}}, "none of the configured paths"),
        ("site/plc", NESTED | {"header": {}}, "has no 'header.ts'"),
        ("site/plc", NESTED | {"tags": NESTED["tags"] * 2}, "2 elements have id = T 1"),
        ("site/plc", NESTED | {"a.b": {"c": [1, 2]}}, "2 values for 1 times"),
        ("site/plc", NESTED | {"x": json.loads("[" * 32 + "]" * 32)}, "nested more than 32"),
        ("site/batch", [{"t": T, "a": 1}, {"a": 2}], "'time' should be"),
        ("site/tags/x", b"1,5", "not a number: '1,5'"),
        ("site/tags/x", {"value": 1}, 'or to "arrival"'),
        ("telegraf/a", b"loads thrust=5 1767225600", "not valid JSON"),
        ("telegraf/a", {"metrics": [motor(side="a"), motor(side="b")]}, "both feed 'either'"),
        (NDATA, DATA, "no birth message has declared alias 1"),
        (NDATA, sparkplug(1, [(1, b"Rotor/Angle"), (10, 65_535)]), "declared the type of"),
        (NDATA, b"\xff\xff", "not Sparkplug B"),
    ],
    ids=range(13),
)
def test_what_could_be_misread_is_rejected_with_its_reason(feed, topic, payload, reason):
    with pytest.raises(InputError, match=reason):
        feed(topic, payload)


def test_sparkplug_births_aliases_and_historical_values(feed):
    assert feed(NBIRTH, BIRTH) == {
        "thrust": [(0, 412.5)],
        "angle": [(0, -12)],
        "brake": [(0, 1)],
        "energy": [(0, -5)],
        "count": [(0, 4e9)],
    }
    expected = {"thrust": [(1, 390), (9, 400)], "angle": [(9, -3276.8)], "brake": [(9, None)]}
    assert (feed(NDATA, DATA), feed.notices) == (expected, [])
    assert feed("spBv1.0/Orkney/NCMD/o2", DATA) == {}
    # Some nodes widen a negative 16-bit value to 32 bits.
    assert feed(NDATA, sparkplug(9, [(2, 2), (10, 2**32 - 10)])) == {"angle": [(0, -1)]}
    assert "messages were lost" in feed.notices[0]


def test_sparkplug_devices_templates_and_bad_quality(feed):
    def motion(*member):
        return [(18, wire((2, wire((1, b"Heave"), *member))))]

    feed(NBIRTH, BIRTH)
    birth = sparkplug(1, [(1, b"Motion"), (2, 20), (4, 19), *motion((4, 10), (13, 0.5))])
    assert feed("spBv1.0/Orkney/DBIRTH/o2/imu", birth) == {"heave": [(0, 0.5)]}
    for sequence, quality, value in ((2, 192, 0.7), (3, 500, None)):
        properties = wire((1, b"Quality"), (2, wire((1, 3), (3, quality))))
        data = sparkplug(sequence, [(2, 20), *motion((9, properties), (13, 0.7))])
        assert feed("spBv1.0/Orkney/DDATA/o2/imu", data) == {"heave": [(0, value)]}


def test_after_a_restart_each_message_is_read_with_the_birth_that_it_followed(feed):
    feed(NBIRTH, BIRTH)
    first = feed(NDATA, DATA)
    feed(NBIRTH, sparkplug(0, [(1, b"Energy"), (2, 1), (4, 10), (13, 0.0)]))
    assert feed(NDATA, sparkplug(1, [(2, 1), (13, 8.0)])) == {"energy": [(0, 8)]}
    for released in (2, 2, 4):
        feed.journal.release_before(released)
        feed.restart()
        again = [feed.decode(it) for it in feed.journal.read_after(0)]
        assert (again[0] == first, again[-1]) == (released == 2, {"energy": [(0, 8)]})


@pytest.mark.parametrize("rebirth", [False, True])
def test_a_skip_while_tidemon_was_away_is_seen_with_an_empty_journal(tmp_path, rebirth):
    feed = Feed(
        tmp_path, SOURCES.replace('"o2"\n', f'"o2"\nrequest_rebirth = {json.dumps(rebirth)}\n')
    )
    feed(NBIRTH, BIRTH)
    feed(NDATA, DATA)
    feed.router.sparkplug_nodes[0].before_release(3)
    feed.journal.release_before(3)
    feed.journal.append([Arrival(START, NDATA, sparkplug(40, [(2, 1), (13, 8.0)]))])
    for _ in range(2):
        feed.restart()
        with pytest.raises(InputError) if rebirth else contextlib.nullcontext():
            feed.decode(feed.journal.read_after(0)[0])
        (node,) = feed.router.sparkplug_nodes
        assert (bool(node.rebirth_request(START)), bool(node.doubt)) == (rebirth, not rebirth)


def test_a_stop_in_the_middle_of_a_release_is_no_skip(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.sources.journal._RELEASED_AT_ONCE", 2)
    text = SOURCES.replace('"o2"\n', '"o2"\nrequest_rebirth = true\n')
    feed = Feed(tmp_path, text)
    with contextlib.closing(feed.journal):
        feed(NBIRTH, BIRTH)
        sent = [feed(NDATA, sparkplug(at, [(2, 1), (13, 8.0)])) for at in range(1, 9)]
        for needed_from in (2, 9):
            feed.router.sparkplug_nodes[0].before_release(needed_from)
            feed.journal.release_before(needed_from)
    feed = Feed(tmp_path, text)
    with contextlib.closing(feed.journal):
        assert [feed.decode(it) for it in feed.journal.read_after(0)] == sent[-1:]


def test_telegrafs_first_tags_hold_across_a_restart(feed):
    feed("telegraf/a", motor(side="port", host="a"))
    feed.restart()
    with pytest.raises(InputError, match="both feed"):
        feed("telegraf/a", motor(side="starboard"))
    assert feed("telegraf/a", motor(side="port", host="b", site="new"))


def test_a_value_counts_once_under_overlapping_and_narrowed_topics(serve, mosquitto, client):
    source = '[turbines.o2.sources.{}]\nformat = "value"\ntopic = "{}"\n'
    text = source.format("a", "site/#") + source.format("b", "site/tags/+")
    site, service = serve(text, mosquitto, top='mqtt.version = "5"')
    with contextlib.closing(Journal(site.configuration.data_dir, read_only=True)) as journal:
        client.publish("site/tags/x", b"1")
        wait_for(journal.last_id, "the first value")
        assert service.stop() == 0
        site.configure(site.path.read_text().replace("site/#", "site/tags/#"))
        service.start()
        client.publish("site/tags/x", b"2")
        client.publish("site/tags/x", b"3")
        wait_for(lambda: journal.last_id() >= 3, "the others")
        assert (service.stop(), journal.last_id()) == (0, 3)


def test_only_its_own_death_ends_a_births_aliases(feed):
    feed(NBIRTH, BIRTH)
    feed(NDEATH, wire((2, wire((1, b"bdSeq"), (11, 2)))))
    assert feed(NDATA, DATA)
    feed(NDEATH, wire((2, wire((1, b"bdSeq"), (11, 3)))))
    with pytest.raises(InputError, match="no birth"):
        feed(NDATA, DATA)


def test_every_format_through_mosquitto_and_a_rebirth_on_request(serve, mosquitto, client, started):
    text = SOURCES.replace('node = "o2"', 'node = "o2"\nrequest_rebirth = true')
    site, service = serve(text, mosquitto, top='mqtt.version = "5"')
    node = started(Listener(mosquitto.port, "spBv1.0/Orkney/NCMD/o2"))
    client.publish(NDATA, DATA, qos=0)
    (request, *_) = wait_for(lambda: node.messages, "a request")
    assert wire((1, b"Node Control/Rebirth"), (4, 11), (14, 1)) in request.payload
    client.publish(NBIRTH, BIRTH, qos=0)
    client.publish(NDATA, DATA, qos=0)
    client.publish("site/plc", NESTED | {"header": {"ts": T + 20}})
    client.publish("site/tags/x", {"time": T, "value": 2})
    client.publish("telegraf/a", METRIC)
    wait_for(lambda: len(site.table("stats")) == 9, "every channel")
    service.wait_until_idle()
    stats = site.table("stats").set_index("channel")
    assert stats["mean"][["thrust", "temperature", "x", "port"]].tolist() == pytest.approx(
        [(412.5 + 390 + 400 + 412.5) / 4, 12, 2, 5]
    )
    assert service.health()["turbines"]["o2"]["never_received"] == ["a", "b", "either", "heave"]


@pytest.fixture(scope="module")
def shared_feed():
    with tempfile.TemporaryDirectory() as folder:
        made = Feed(Path(folder))
        with contextlib.closing(made.journal):
            yield made


@given(st.lists(st.tuples(st.integers(0, 10**6), st.floats(-1e9, 1e9) | st.none()), min_size=1))
def test_every_format_gives_back_the_samples_that_were_sent(shared_feed, samples):
    samples = sorted(dict(samples).items())
    expected = [(ms / 1000, value and round(value, 9)) for ms, value in samples]
    rows = [{"t": T_MS + ms, "a": value} for ms, value in samples]
    metrics = [METRIC | {"fields": {"thrust": it["a"]}, "timestamp": it["t"]} for it in rows]
    declared = [
        [(1, b"Energy"), (3, it["t"]), (4, 10), (7, 1) if it["a"] is None else (13, it["a"])]
        for it in rows
    ]
    assert shared_feed("site/batch", rows[::-1]) == {"a": expected}
    assert shared_feed("telegraf/a", {"metrics": metrics}) == {"port": expected}
    assert shared_feed(NDATA, sparkplug(0, *declared)) == {"energy": expected}


SOUND = [
    ("site/plc", json.dumps(NESTED).encode()),
    ("site/plc", msgspec.msgpack.encode(NESTED)),
    ("site/batch", json.dumps([{"t": T, "a": 1}] * 2).encode()),
    ("site/tags/x", json.dumps({"time": [T], "value": [1]}).encode()),
    ("telegraf/a", json.dumps({"metrics": [METRIC, motor()]}).encode()),
    (NBIRTH, BIRTH),
    (NDATA, DATA),
]


@given(st.sampled_from(SOUND), st.integers(0, 300), st.integers(0, 9), st.binary(max_size=9))
def test_a_damaged_payload_is_either_decoded_or_rejected(shared_feed, sound, at, cut, patch):
    topic, payload = sound
    with contextlib.suppress(InputError):
        for samples in shared_feed(topic, payload[:at] + patch + payload[at + cut :]).values():
            assert samples == sorted(samples, key=lambda sample: sample[0])
            assert all(value is None or np.isfinite(value) for _, value in samples)


def with_a_node_replaced(node, route, value):
    if not (route and node and isinstance(node, dict | list)):
        return value
    key = (list(node) if isinstance(node, dict) else range(len(node)))[route[0] % len(node)]
    changed = node.copy()
    changed[key] = with_a_node_replaced(node[key], route[1:], value)
    return changed


@settings(max_examples=400)
@given(
    st.sampled_from([(topic, json.loads(it)) for topic, it in SOUND if it[:1] in b"[{"]),
    st.lists(st.integers(0, 11), max_size=4),
    ANY_JSON,
)
def test_a_document_of_any_shape_is_either_decoded_or_rejected(shared_feed, sound, route, value):
    topic, document = sound
    with contextlib.suppress(InputError):
        for samples in shared_feed(topic, with_a_node_replaced(document, route, value)).values():
            assert all(value is None or np.isfinite(value) for _, value in samples)
