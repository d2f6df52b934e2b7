"""No edit to the file alone may give a turbine two owners, or a total that begins again."""

import shutil

import pytest

from monitor.data_folder import open_for_writing
from monitor.fleet import leaving
from monitor.fleet.record import TOPICS, session_name
from monitor.fleet.session import Session
from processors.errors import InputError
from tests.fleets import Fleet
from tests.support import Site, block

SAMPLES = block(range(4), thrust=[0, 9, 0, 9])


@pytest.fixture
def top(mosquitto):
    return f'mqtt.url = "{mosquitto.url}"\n'


def refused(fleet, service, message):
    with pytest.raises(InputError, match=message):
        fleet.start(service)


def test_an_edit_alone_is_refused_by_both_services(tidemon, tmp_path, top, monkeypatch):
    fleet = Fleet(tmp_path, top, north="t1 t2", south="t3")
    fleet.start("north")
    fleet.share(north="t2", south="t1 t3")
    for service in ("north", "south"):
        refused(fleet, service, "Stop both services and run `tidemon move CONFIG --turbine t1`")
    with pytest.raises(InputError, match="would begin again from zero"):
        fleet.replay("t1", SAMPLES)
    assert "south: turbines: the history of t1 is in" in tidemon("check", fleet.path).err
    assert "leave --claim out" in tidemon("move", fleet.path, "--turbine", "t1", "--claim").err

    fleet.share(north="t1 t2", south="t3")
    with open_for_writing(fleet.service("south"), with_mqtt=True):
        fleet.share(north="t2", south="t1 t3")
        assert "stop the service south first" in tidemon("move", fleet.path).err

    def full(*_):
        raise OSError("the disk is full")

    with monkeypatch.context() as patches:
        patches.setattr(leaving, "export_turbine", full)
        assert "full; running this again is safe" in tidemon("move", fleet.path).err
    fleet.share(north="t1 t2", south="t3")
    refused(fleet, "north", "the move of t1 is not finished")
    assert tidemon("move", fleet.path).out == "t1 has moved from north to north\n"
    fleet.start("north")
    assert tidemon("check", fleet.path).code == 0


def test_a_file_that_is_renamed_or_made_single_again_loses_no_history(tmp_path, top):
    fleet = Fleet(tmp_path, top, north="t1")
    fleet.start("north")
    fleet.share(west="t1")
    refused(fleet, "west", r"history of t1 is in \S*north.*with data_dir")
    with (
        pytest.raises(InputError, match="history of t1 is in"),
        Site(tmp_path, "[turbines.t1]").writing(),
    ):
        pass
    fleet.own["west"] = "data_dir = 'data/services/north'"
    fleet.share(west="t1")
    fleet.start("west")


def test_the_broker_tells_of_other_machines(tidemon, tmp_path, top):
    here, there = (Fleet(tmp_path / it, top, north="t1 t2", south="t3") for it in "ab")
    here.start("north")
    there.share(north="t2", south="t1 t3")
    refused(there, "south", "t1 is with the service north.*--out DIR")
    assert "t1 is with the service north" in tidemon("check", there.path, "--service", "south").err

    # North's disk is given up for lost, and then turns up again.
    assert "totals begin again" in tidemon("move", there.path, "--turbine", "t1", "--claim").out
    there.start("south")
    refused(here, "north", "t1 is with the service south.*--set-aside DIR")
    here.share(north="t2", south="t1 t3")
    assert "is out of date" in tidemon("move", here.path, "--out", tmp_path / "old").err
    options = ("--turbine", "t1", "--set-aside", tmp_path / "old")
    assert tidemon("move", here.path, *options).code == 0
    here.start("north")
    assert "two cannot be merged" in tidemon("move", there.path, "--in", tmp_path / "old").err
    here.share(north="t1 t2", south="t3")
    refused(here, "north", "t1 was moved out of")


def test_only_a_new_turbine_waits_for_the_broker(tmp_path, top, mosquitto):
    fleet = Fleet(tmp_path, top, north="t1", south="t2")
    fleet.start("north")
    mosquitto.kill()
    refused(fleet, "south", "t2 is new to this data folder.*does not answer")
    with open_for_writing(fleet.service("north"), with_mqtt=True) as store:
        assert store.fact("fleet")["held"] == {"t1": None}


def test_influxdb_tells_of_a_single_service_on_another_machine(tidemon, tmp_path, influxdb):
    top = f'influxdb = {{ url = "{influxdb.url}", database = "tidemon" }}\n'
    Fleet(tmp_path / "before any results", top, north="t0").replay("t0", SAMPLES)
    single = Site(tmp_path / "a", top + "[turbines.o2]")
    single.replay(SAMPLES)
    assert tidemon("resend", single.path).code == 0
    fleet = Fleet(tmp_path / "b", top, north="t1", south="o2")
    with pytest.raises(InputError, match="InfluxDB has results of o2"):
        fleet.replay("o2", SAMPLES)
    fleet.replay("t1", SAMPLES)
    assert tidemon("resend", fleet.path, "--turbine", "t1").code == 0
    assert influxdb.query("SELECT * FROM \"stats\" WHERE turbine = 't1'")[0]["max"] == 9
    influxdb.kill()
    fleet.replay("t1", SAMPLES)
    with pytest.raises(InputError, match="no telling whether InfluxDB has its history"):
        fleet.replay("o2", SAMPLES)


@pytest.mark.parametrize("client_id", ["", "mqtt.client_id = 'site'\n"])
def test_a_single_service_becomes_a_fleet_with_its_session(
    tidemon, tmp_path, top, client, client_id
):
    single = Site(tmp_path, top + client_id + "[turbines.o2]\n[turbines.t2]").configuration
    Site(tmp_path, top + client_id + "[turbines.o2]\n[turbines.t2]").replay(SAMPLES)
    with open_for_writing(single, with_mqtt=True) as store:
        store.set_fact("bases/t2", {})
        store.set_fact(TOPICS, single.subscriptions())
        with Session(single.mqtt.target(), session_name(single, store), keep=True) as session:
            session.subscribe(single.subscriptions())
    shutil.copytree(tmp_path / "data", tmp_path / "copy/data")
    client.publish_all((f"tidemon/{it}/data/a", it.encode()) for it in ("o2", "t2"))

    fleet = Fleet(tmp_path, top + client_id, north="t2", south="o2")
    refused(fleet, "north", "Give a service that folder")
    fleet.own["north"] = "data_dir = 'data'"
    fleet.share(north="t2", south="o2")
    assert tidemon("move", fleet.path).out == "o2 has moved from north to south\n"
    assert [[it.payload for it in fleet.start(name)] for name in ("north", "south")] == [
        [b"t2"],
        [b"o2"],
    ]
    assert list(fleet.table("stats", "o2")["max"]) == [9]

    copied = Fleet(tmp_path / "copy", top + client_id)
    copied.own["east"] = "data_dir = 'data'"
    copied.share(north="t2", east="o2")
    outcome = tidemon("move", copied.path, "--out", tmp_path / "sent")
    assert "north and east would share the MQTT session" in outcome.err
