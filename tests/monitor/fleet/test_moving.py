"""`tidemon move` in this process, on real Mosquitto."""

import itertools
import json
import shutil
import sqlite3
from collections import defaultdict
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alarms.board import Board
from monitor.alarms.system import SystemAlarms, built_in_definitions
from monitor.data_folder import open_for_reading, open_for_writing
from monitor.fleet import arriving, leaving, messages, parcel
from monitor.fleet.session import Session
from monitor.payloads.routing import Router
from monitor.sources.journal import Journal
from sinks import turbine_rows
from sinks.store import Store
from tests.fleets import SMALL, Fleet
from tests.support import START, block, peer_del

LOAD = np.round(np.random.default_rng(0).normal(0, 400, 1800))
SOURCES = """
shared_sources = ["met"]
sources.met = { format = "value", topic = "site/wind" }
sources.host = { format = "telegraf", topic = "host/{turbine}", channels.heat = "cpu.t" }
"""


class KilledError(BaseException):
    pass


def mqtt(broker, more=""):
    return f'mqtt = {{ url = "{broker.url}"{more} }}\n'


def tables(path):
    with closing(sqlite3.connect(path)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: connection.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}


def belongings(folder, turbine):
    """Whatever names the turbine, found without the move's own lists. Ids are left out."""
    found = tables(folder / "store.sqlite")
    series = {key: tuple(rest) for key, *rest in found["series"]}
    found["results"] = [(*series[key], *rest) for key, *rest in found["results"]]
    for name in ("series", "outbox"):
        found[name] = [row[1:] for row in found[name]]
    # A move writes these two afresh.
    found["states"] = [it for it in found["states"] if it[1] != "alarms judged"]
    found["facts"] = [(*key.split("/"), value) for key, value in found["facts"]]
    rows = {name: [it for it in rows if turbine in it] for name, rows in found.items()}
    rows = {
        name: it if name == "outbox" else sorted(it, key=str) for name, it in rows.items() if it
    }
    files = {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and turbine in (path.stem, *path.relative_to(folder).parts)
    }
    return rows | files


@given(*[st.lists(st.sampled_from([b"a", b"b"]), max_size=8)] * 2)
def test_the_overlap_is_the_longest(earlier, later):
    fits = [it for it in range(1, len(later) + 1) if earlier[-it:] == later[:it]]
    assert messages.overlap(earlier, later) == max(fits, default=0)


def test_every_table_is_known_to_the_move(tmp_path):
    """A new table goes into one of these lists, and into `belongings` if it has ids."""
    Store(tmp_path).close()
    Journal(tmp_path).close()
    rows = turbine_rows
    known = {*rows.BY_TURBINE, *rows.BY_SERIES, *rows.BY_KEY, *rows.OF_THE_SERVICE}
    assert tables(tmp_path / "store.sqlite").keys() == known
    assert tables(tmp_path / "journal.sqlite").keys() == {*messages.MOVED, *messages.OF_THE_SERVICE}


def test_all_of_a_turbine_moves_and_nothing_else(tidemon, tmp_path):
    """One name begins with the other, and one is escaped in the archive."""
    fleet = Fleet(tmp_path, north="t1 t10", south="t2")
    for name in ("t2", "t10", "t1"):
        fleet.replay(name, block(range(900), thrust_kN=LOAD[:900]))
    north, south = (fleet.service(it).data_dir for it in ("north", "south"))
    (north / "tide").mkdir()
    with open_for_writing(fleet.service("north"), with_mqtt=False) as store:
        for name in ("t1", "t10"):
            (north / "tide" / f"{name}.json").write_text(name)
            with store.change(name) as change:
                change.add_pending([("a step", START)])
                change.report("samples_too_late", "text", START)
                for rows in store.results("stats", name) + store.results("fatigue", name):
                    change.send("influxdb", [rows])
    before = [belongings(north, "t1"), belongings(north, "t10"), belongings(south, "t2")]
    assert before[0].keys() > {*turbine_rows.BY_TURBINE, "results", "facts", "tide/t1.json"}

    fleet.share(north="t10", south="t1 t2")
    assert tidemon("move", fleet.path).out == "t1 has moved from north to south\n"
    assert [belongings(south, "t1"), belongings(north, "t10"), belongings(south, "t2")] == before
    assert not belongings(north, "t1")
    assert tidemon("move", fleet.path, "--turbine", "t1").out == "t1 is with south already\n"

    fleet.replay("t1", block(range(900, 1800), thrust_kN=LOAD[900:]))
    last = fleet.table("fatigue", "t1").iloc[-1]
    assert last.del_lifetime == pytest.approx(peer_del(LOAD, 4, 1800), rel=1e-9)


class Publishing:
    """Numbered messages on each topic, sent around everything that a move says to the broker."""

    TOPICS = ("tidemon/t1/data/a", "tidemon/t2/data/a", "tidemon/t3/data/a", "site/wind")

    def __init__(self, client):
        self._client, self.count = client, 0

    def more(self):
        self.count += 1
        for topic in self.TOPICS:
            self._client.publish(topic, str(self.count).encode())


def routed(fleet, service, found):
    """What each turbine's decoders would be given, by topic."""
    given = defaultdict(list)
    with closing(Journal(fleet.service(service).data_dir)) as journal:
        router = Router(fleet.service(service), journal)
        for message in found:
            for route in router.routes(message.topic):
                given[route.turbine, route.stream].append(int(message.payload))
    return given


def test_a_move_that_is_killed_at_every_step_gives_each_message_once(
    tidemon, tmp_path, mosquitto, client, monkeypatch
):
    """Each try gets one step further than the one before, and messages come at each step."""
    top = mqtt(mosquitto, ', client_id = "site"')
    fleet = Fleet(tmp_path, top, SMALL + SOURCES, north="t1 t2", south="t3")
    fleet.start("north")
    fleet.start("south")
    fleet.replay("t1", block(range(900), thrust=LOAD[:900]))
    north, south = (fleet.service(it).data_dir for it in ("north", "south"))
    before, publishing = belongings(north, "t1"), Publishing(client)
    publishing.more()
    fleet.start("north")
    fleet.share(north="t2", south="t1 t3")

    fatal, seen = set(), defaultdict(int)

    def with_faults(owner, name, publishes):
        step = getattr(owner, name)

        def faulty(*arguments, **options):
            result = step(*arguments, **options)
            if publishes:
                publishing.more()
            seen[name] += 1
            stages = tuple(json.dumps(stage_of(it)) for it in (north, south))
            if (place := (stages, name, seen[name])) not in fatal:
                fatal.add(place)
                raise KilledError
            return result

        patches.setattr(owner, name, faulty)

    def stage_of(folder):
        move = turbine_rows.look_into(folder, "fleet")[1]["move"]
        return move and move["stage"]

    with monkeypatch.context() as patches:
        for owner, names, publishes in (
            (Session, "subscribe unsubscribe retain", True),
            (Journal, "append", False),
            (Store, "set_fact", False),
            (leaving, "pack_messages export_turbine remove_messages remove_turbine", False),
            (parcel, "copy_files seal remove", False),
            (arriving, "unpack_messages import_turbine", False),
        ):
            for name in names.split():
                with_faults(owner, name, publishes)
        for tries in itertools.count():
            assert tries < 200
            seen.clear()
            try:
                outcome = tidemon("move", fleet.path)
                break
            except KilledError:
                continue
    assert (outcome.code, tries > 25) == (0, True), outcome.err
    assert (belongings(south, "t1"), belongings(north, "t1")) == (before, {})
    assert not [*north.glob("moving/*/*"), *south.glob("moving/*/*")]

    publishing.more()
    every = list(range(1, publishing.count + 1))
    for service, names in (("north", ["t2"]), ("south", ["t1", "t3"])):
        expected = {(name, f"data/{it}"): every for name in names for it in ("a", "met")}
        assert routed(fleet, service, fleet.start(service)) == expected


def test_between_two_machines_and_back(tidemon, tmp_path, mosquitto, client):
    """The new owner runs on while the parcel travels, and the old one starts again at once."""
    top = mqtt(mosquitto, ', version = "5"')
    here, there = (Fleet(tmp_path / it, top, north="t1 t2", south="t3") for it in "ab")
    here.start("north")
    there.start("south")
    here.replay("t1", block(range(900), thrust=LOAD[:900]))
    before, publishing = belongings(here.service("north").data_dir, "t1"), Publishing(client)
    publishing.more()
    for each in (here, there):
        each.share(north="t2", south="t1 t3")
    assert "use --out DIR here" in tidemon("move", here.path).err
    assert "no service's data folder on this" in tidemon("move", there.path, "--turbine", "t1").err

    sent, copy = tmp_path / "sent", tmp_path / "copy"
    for _ in range(2):
        assert (
            "t1 has left north" in tidemon("move", here.path, "--turbine", "t1", "--out", sent).out
        )
        publishing.more()
        here.start("north")
    shutil.copytree(sent, copy)
    next(copy.rglob("*.parquet")).unlink()
    assert "archive is not as it was packed" in tidemon("move", there.path, "--in", copy).err
    assert "t1 is being moved" in tidemon("run", there.path, "--service", "south").err
    for _ in range(2):
        assert tidemon("move", there.path, "--in", sent).out == "t1 has moved from north to south\n"
        publishing.more()
    assert belongings(there.service("south").data_dir, "t1") == before
    assert routed(there, "south", there.start("south"))["t1", "data/a"] == [1, 2, 3, 4, 5]

    for each in (here, there):
        each.share(north="t1 t2", south="t3")
    assert "is out of date" in tidemon("move", here.path, "--in", sent).err
    assert tidemon("move", there.path, "--out", tmp_path / "back").code == 0
    publishing.more()
    assert tidemon("move", here.path, "--in", tmp_path / "back").code == 0
    assert belongings(here.service("north").data_dir, "t1") == before
    every = [1, 2, 3, 4, 5, 6]
    assert routed(here, "north", here.start("north")) == {
        (it, "data/a"): every for it in ("t1", "t2")
    }


def test_what_decoders_and_alarms_knew_of_each_message_goes_with_it(
    tidemon, tmp_path, mosquitto, client
):
    fleet = Fleet(tmp_path, mqtt(mosquitto), north="t1 t2", south="t3")
    publishing = Publishing(client)
    for _ in range(4):
        fleet.start("south")
        found = [it for it in fleet.start("north") if "/t1/" in it.topic]
        publishing.more()
    north, south = fleet.service("north"), fleet.service("south")
    with (
        open_for_writing(north, with_mqtt=True) as store,
        closing(Journal(north.data_dir)) as journal,
    ):
        journal.save_context("t1/node", 0, "first birth")
        journal.save_context("t1/node", found[1].id, "second birth")
        with store.change("t1") as change:
            change.put_state("alarms judged", 0, {"message": found[2].id})
        shared = SystemAlarms(Board(None, built_in_definitions(north.alarms, True), north, store))
        shared.update({"disk_low": {"": "north's disk"}}, START)
        shared.board.save()

    fleet.share(north="t2", south="t1 t3")
    assert tidemon("move", fleet.path).code == 0
    moved = [it for it in fleet.start("south") if "/t1/" in it.topic]
    assert [it.received for it in moved[:3]] == [it.received for it in found]
    with closing(Journal(south.data_dir)) as journal, open_for_reading(south) as store:
        births = [journal.context_before("t1/node", it.id) for it in moved]
        assert births == ["first birth"] * 2 + ["second birth"] * 2
        assert store.state_before("t1", "alarms judged") == {"message": moved[2].id}
        assert store.outbox.waiting("mqtt alarms") == 2
    # North's disk no longer bears on the turbine that has left.
    assert list(fleet.table("alarms", "t1", name="system.disk_low").active) == [True, False]
    assert list(fleet.table("alarms", "t2", name="system.disk_low").active) == [True]


def test_equal_values_that_wait_in_transit_are_all_kept(tidemon, tmp_path, mosquitto, client):
    fleet = Fleet(tmp_path, mqtt(mosquitto), north="t1", south="")
    fleet.start("north")
    fleet.share(north="", south="t1")
    for step in ("--out", "--in"):
        client.publish_all([("tidemon/t1/data/a", b"7")] * 30)
        assert tidemon("move", fleet.path, step, tmp_path / "sent").code == 0
    assert routed(fleet, "south", fleet.start("south")) == {("t1", "data/a"): [7] * 60}


def test_a_broker_that_is_away_or_has_forgotten(tidemon, tmp_path, mosquitto):
    fleet = Fleet(tmp_path, mqtt(mosquitto), north="t1 t2", south="t3")
    fleet.start("north")
    fleet.share(north="t2", south="t1 t3")
    assert tidemon("move", fleet.path, "--out", tmp_path / "sent").code == 0
    mosquitto.kill()
    outcome = tidemon("move", fleet.path, "--in", tmp_path / "sent")
    assert (outcome.code, "running this again is safe" in outcome.err) == (2, True)
    mosquitto.start()
    outcome = tidemon("move", fleet.path, "--in", tmp_path / "sent")
    assert (outcome.code, "had lost the session of the move" in outcome.err) == (0, True)
    with open_for_reading(fleet.service("south")) as store:
        assert [it.name for it in store.incidents(0)] == ["session_lost"]
