"""Two services as processes, on one real Mosquitto and one real InfluxDB."""

import sqlite3
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest
import rainflow

from monitor.fleet.session import Session
from monitor.sources.journal import Journal
from tests.fleets import Fleet
from tests.servers import Tidemon, free_port
from tests.support import Site, peer_del, wait_for
from tests.traffic import TURBINE, Traffic

MINUTES = 50


@pytest.mark.long
def test_a_turbine_moves_in_mid_window_with_its_lifetime_damage_intact(
    tidemon, tmp_path, mosquitto, influxdb, client, started, monkeypatch
):
    """o2 moves from north to south. `stays` and `other` are sent the same, and do not move."""
    top = f"""
        mqtt = {{ url = "{mosquitto.url}", client_id = "site" }}
        influxdb = {{ url = "{influxdb.url}", database = "tidemon" }}
        retention.low_free_mb = 0
        wait_s = 1
        """
    # With so long a grace, the window in progress is only in the journal when north is killed.
    fleet = Fleet(
        tmp_path / "site", top + "grace_s = 600", TURBINE.replace("turbines.o2", "templates.small")
    )
    ports = {"north": free_port(), "south": free_port()}
    fleet.own = {name: f"web.port = {port}" for name, port in ports.items()}
    fleet.share(north="o2 stays", south="other")

    def run(name):
        (tmp_path / name).mkdir(exist_ok=True)
        return started(
            Tidemon(["run", fleet.path, "--service", name], ports[name], tmp_path / name)
        )

    traffic, lock, moved = Traffic(MINUTES), threading.Lock(), threading.Event()
    first, unsent = traffic.messages(0, 25), traffic.messages(25)

    def send(messages):
        for topic, payload in messages:
            for name in ("o2", "stays", "other"):
                client.publish(topic.replace("o2", name), payload)

    def send_next(reserve=0):
        with lock:
            send([unsent.pop(0)] if len(unsent) > reserve else [])

    def keep_sending():
        while not moved.wait(0.1):
            send_next(reserve=60)

    north, south = run("north"), run("south")
    send(first)
    wait_for(lambda: influxdb.query("SELECT * FROM fatigue WHERE turbine = 'o2'"), "a first total")
    (sender := threading.Thread(target=keep_sending)).start()
    try:
        north.kill()
        assert south.stop() == 0
        with closing(Journal(folder := fleet.service("north").data_dir)) as journal:
            assert any("/o2/" in it.topic for it in journal.read_after(0))

        fleet.top = top + "grace_s = 1"
        fleet.share(north="stays", south="o2 other")
        for name in ports:
            outcome = tidemon("run", fleet.path, "--service", name)
            assert (outcome.code, "tidemon move" in outcome.err) == (2, True)
        # Whatever the timing, some messages go to both sessions of each hand-over.
        subscribe = Session.subscribe
        monkeypatch.setattr(
            Session, "subscribe", lambda *it, **qos: (subscribe(*it, **qos), send_next())
        )
        assert tidemon("move", fleet.path).out == "o2 has moved from north to south\n"
        north, south = run("north"), run("south")
    finally:
        moved.set()
        sender.join()
    send(unsent)

    site = SimpleNamespace(configuration=fleet.service("south"))
    site.table = lambda *series, **tags: Site.table(site, *series, **tags)
    traffic.wait_until_stored(site)
    wait_for(
        lambda: (
            fleet.table("stats", "stays", channel="thrust")["count"].sum() == len(traffic.thrust)
        ),
        "north",
    )
    for each in (north, south):
        each.wait_until_idle()
    traffic.check(site, influxdb, tmp_path)

    cycles = rainflow.extract_cycles(traffic.thrust)
    damage = sum(count * size**4 for size, _, count, *_ in cycles) / 1e15
    expected = pytest.approx([peer_del(traffic.thrust, 4, MINUTES * 60), damage], rel=1e-9)
    totals = []
    for name in ("o2", "stays", "other"):
        stored = fleet.table("fatigue", name, channel="thrust", slope="4").iloc[-1]
        written = influxdb.query(
            f"SELECT * FROM fatigue WHERE turbine = '{name}' AND channel = 'thrust' AND slope = '4'"
        )[-1]
        totals += [[it["del_lifetime"], it["damage_total"]] for it in (stored, written)]
    assert totals == [totals[-1]] * 6
    assert totals[0] == expected

    # A new kind of file or fact that the move does not know of would be left here.
    assert not [it for it in folder.rglob("*") if "o2" in it.name]
    with closing(sqlite3.connect(folder / "store.sqlite")) as store:
        assert not store.execute("SELECT key FROM facts WHERE instr(key, 'o2')").fetchall()
    assert [list(it.health()["turbines"]) for it in (north, south)] == [["stays"], ["o2", "other"]]
    for name, each in (("north", north), ("south", south)):
        assert each.stop() == 0
        assert "Traceback" not in each.log
        assert "lost" not in each.log
        assert "no message was rejected" in tidemon("rejected", fleet.path, "--service", name).err
