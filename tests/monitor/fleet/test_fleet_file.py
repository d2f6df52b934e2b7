"""Templates and services in the configuration file, and the commands on such a file."""

import json
import pickle

import numpy as np
import pytest
import rainflow

from monitor.profile import profile_path
from monitor.reports.mail import mail_sink
from monitor.settings import load_configuration, service_configurations
from processors.errors import InputError
from sinks.notifications import notification
from tests.fleets import Fleet
from tests.receivers import MailServer
from tests.support import START, block, peer_del

TEMPLATE = """
[templates.a]
fatigue.thrust.slopes = [4, 10]
fatigue."leg.port".slopes = [3]
alarms.high = { channel = "thrust", above = 900, priority = "high" }
sources.plc = { format = "json", topic = "site/{turbine}/plc", channels.thrust = "f" }
"""
TWO = TEMPLATE + '[turbines]\nt1.template = "a"\nt2.template = "a"\n'
NORTH = '[services.north]\nturbines = ["t1"]\n'
SOUTH = '[services.south]\nturbines = ["t2"]\n'


@pytest.fixture
def write(tmp_path):
    def write(text, name="site.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_template_gives_what_the_tables_written_out_would(write):
    short = write(
        TEMPLATE
        + """
        [templates.b]
        template = "a"
        without = ["fatigue.leg.port", "alarms.high.priority"]
        alarms.high.above = 800
        [turbines.t1]
        template = "b"
        fatigue.thrust.slopes = [5]
        [turbines.t2]
        template = "t1"
        without = ["alarms"]
        alarms.high = { channel = "power", below = 1 }
        """
    )
    long = write(
        """
        [turbines.t1]
        fatigue.thrust.slopes = [5]
        alarms.high = { channel = "thrust", above = 800 }
        sources.plc = { format = "json", topic = "site/t1/plc", channels.thrust = "f" }
        [turbines.t2]
        fatigue.thrust.slopes = [5]
        alarms.high = { channel = "power", below = 1 }
        sources.plc = { format = "json", topic = "site/t2/plc", channels.thrust = "f" }
        """,
        "long.toml",
    )
    assert load_configuration(short).model_dump() == load_configuration(long).model_dump()


def test_the_fleet_profile_is_four_of_the_o2_profile(tidemon, tmp_path):
    assert tidemon("init", tmp_path, "--profile", "fleet").code == 0
    north, south = service_configurations(tmp_path)
    assert [*north.turbines, *south.turbines] == ["o2", "o2-2", "o2-3", "o2-4"]
    assert (north.web.port, south.web.port, south.mqtt.url) == (8080, 8081, "mqtt://127.0.0.1:1883")
    single = load_configuration(profile_path("o2"))
    assert (south.turbines["o2-4"], south.jobs) == (single.turbines["o2"], single.jobs)
    assert north.turbines["o2"] is south.turbines["o2-4"], "equal turbines are validated once"


def test_each_service_has_what_is_its_own(write, tmp_path):
    top = """
        mqtt = { url = "mqtt://127.0.0.1:1", client_id = "site" }
        reports.folder = "reports"
        web.url = "http://localhost:1"
        notify.all.url = "json://localhost/{service}"
        notify.second = { url = "json://localhost", turbines = ["t2"] }
        """
    path = write(top + TWO + NORTH + SOUTH + 'data_dir = "elsewhere"\nweb.port = 9\ngrace_s = 2')
    north, south = service_configurations(path)
    assert north.subscriptions() == ["tidemon/t1/data/#", "tidemon/t1/adcp/#", "site/t1/plc"]
    assert (north.data_dir, south.data_dir) == (
        tmp_path / "data/services/north",
        tmp_path / "elsewhere",
    )
    assert (north.mqtt.client_id, south.mqtt.client_id) == ("site-north", "site-south")
    assert south.report_folder == tmp_path / "reports/south" != north.report_folder
    assert (north.web.port, south.web.port, south.web.url) == (8080, 9, "http://localhost:1/")
    assert (north.grace_s, south.grace_s) == (5, 2)
    assert (list(north.notify), list(south.notify)) == (["all"], ["all", "second"])
    assert south.notify["all"].read_url("") == "json://localhost/south"
    assert pickle.loads(pickle.dumps(south)).service == "south", "a cluster's workers are sent it"


def test_a_service_validates_only_its_own_turbines(write):
    names = [f"t{at}" for at in range(2500)]
    path = write(
        TEMPLATE
        + "".join(f'[turbines.{it}]\ntemplate = "a"\n' for it in names)
        + "fatigue.thrust.slopes = [0]\n"
        + f"[services.few]\nturbines = {json.dumps(names[:2])}\n"
        + f"[services.many]\nturbines = {json.dumps(names[2:])}\n"
    )
    assert list(load_configuration(path, "few").turbines) == names[:2]
    with pytest.raises(InputError, match="one service can have at most 2000"):
        load_configuration(path, "many")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO.replace("[4, 10]", "[0]"), r"templates.a.fatigue.thrust.slopes.0: .*t1 has it\)$"),
        (TWO + "t2.fatigue.thrust.slopes = [0]", "turbines.t2.fatigue.thrust.slopes.0: .* 1$"),
        (
            TWO.replace("priority", "priorty") + "t1.alarms.high.above = 1",
            r"templates.a.alarms.high: unknown key 'priorty'; did you mean 'priority'\? \(.*\)$",
        ),
        (TWO + "t2.alarms.high.abve = 1", "turbines.t2.alarms.high: unknown key 'abve'"),
        (
            TWO.replace('channel = "thrust"', 'result = "fatigue.del"'),
            "templates.a: alarms.high: .*which",
        ),
        (TWO + "t3.template = 'aa'", r"turbines.t3.template: .*\[templates.aa\]; did you mean 'a'"),
        (TWO + "t3.template = ['a']", "turbines.t3.template: should be one name"),
        (TWO + "t3.template = 't4'\nt4.template = 't3'", "turbines.t4.template: .*from itself"),
        (TWO + "t1.without = ['alarms.hihg']", "turbines.t1.without: .*did you mean 'high'"),
        (TWO + "t1.without = 'alarms'", "turbines.t1.without: should be a list"),
        (TWO + "t3.without = ['alarms']", "turbines.t3.without: there is no 'template'"),
        (TWO.replace("{turbine}", "t1"), "templates.a.sources.plc: t1 and t2 would take the very"),
        ("templates = 1\n[turbines.t1]", "templates: should be a table"),
        (TWO + "t3.templte = 'a'", "turbines.t3: unknown key 'templte'; did you mean 'template'"),
        (TWO + "[service.north]", "unknown key 'service'; did you mean 'services'"),
        (TWO + NORTH, "turbines.t2: no service has it"),
        (TWO + NORTH + SOUTH.replace('"t2"', '"t2", "t1"'), "services.south.* in services.north"),
        (TWO + NORTH + SOUTH.replace("t2", "t22"), "services.south.turbines: .*did you mean 't2'"),
        (TWO + NORTH + "[services.south]", "services.south: list its turbines"),
        (TWO + "[services]", "services: give each a table"),
        (TWO + '[services."../x"]', "services: .*not a usable name"),
        (TWO + NORTH + SOUTH + "web.port = -1", "services.south.web.port: should be greater"),
        ("web.port = -1\n" + TWO + NORTH + "web.host = 'localhost'\n" + SOUTH, "web.port: should"),
        (TWO + NORTH + SOUTH + "prot = 1", "services.south: unknown key 'prot'"),
        (TWO + NORTH + SOUTH + "data_dir = 1", "services.south.data_dir: should be a path"),
        (
            TWO + NORTH + SOUTH + "data_dir = 'data/services/../services/north'",
            "services.south.data_dir: is also that of services.north",
        ),
        (
            TWO + NORTH + "mqtt.client_id = 'x'\n" + SOUTH + "mqtt.client_id = 'x'",
            "services.south.mqtt.client_id: is also that of services.north",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named_once_and_where_it_was_written(write, text, message):
    with pytest.raises(InputError, match=f"site.toml: {message}"):
        list(service_configurations(write(text)))


def test_a_source_of_the_whole_site_must_be_declared(write):
    shared = TWO.replace("{turbine}", "met").replace(
        "sources.plc", "shared_sources = ['plc']\nsources.plc"
    )
    assert load_configuration(write(shared)).subscriptions().count("site/met/plc") == 1


def test_commands_find_the_service(tidemon, tmp_path):
    fleet = Fleet(tmp_path, north="t1 t2", south="t3")
    loads = {f"t{it}": np.random.default_rng(it).normal(0, 50, 600).round() for it in (1, 2, 3)}
    for name, load in loads.items():
        rows = (f"{START // 10**9 + at},{it}" for at, it in enumerate(load))
        (path := tmp_path / "loads.csv").write_text("\n".join(["time,thrust", *rows]))
        assert tidemon("replay", fleet.path, path, "--turbine", name).code == 0

    for options, names in {
        (): ["t1", "t2", "t3"],
        ("--service", "north"): ["t1", "t2"],
        ("--turbine", "t3"): ["t3"],
        ("--turbine", "t3", "--turbine", "t1"): ["t3", "t1"],
    }.items():
        table = tidemon("export", fleet.path, "fatigue", *options).table
        assert list(table.turbine) == names
        assert list(table["del"]) == pytest.approx([peer_del(loads[it], 4, 600) for it in names])
    cycles = tidemon("range-mean", fleet.path, "--turbine", "t3", "--channel", "thrust").table
    assert cycles.cycles.sum() == sum(count for _, count in rainflow.count_cycles(loads["t3"]))
    assert tidemon("rejected", fleet.path, "--service", "south").code == 0
    assert tidemon("backup", fleet.path, tmp_path / "copy", "--service", "south").code == 0
    assert [it.name for it in (tmp_path / "copy/archive").iterdir()] == ["t3"]

    for arguments, message in {
        ("run",): "give --service with one of north, south",
        ("run", "--service", "nort"): "did you mean 'north'",
        ("run", "--service", "north"): "share one broker",
        ("check",): "south: mqtt: the services of a fleet share one broker",
        ("damage",): "give --turbine with one of t1, t2, t3",
        ("report", "--turbine", "t1", "--turbine", "t3"): "one service's at a time",
        ("export", "stats", "--turbine", "t33"): "did you mean 't3'",
        ("export", "stats", "--turbine", "t3", "--service", "north"): "'t3' is south's",
    }.items():
        outcome = tidemon(arguments[0], fleet.path, *arguments[1:])
        assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_a_backup_leaves_out_the_services_within_its_folder(tidemon, tmp_path):
    fleet = Fleet(tmp_path)
    fleet.own["north"] = "data_dir = 'data'"
    fleet.share(north="t1", south="t2")
    for name in ("t1", "t2"):
        fleet.replay(name, block([0, 1], thrust=1))
    assert tidemon("backup", fleet.path, tmp_path / "copy", "--service", "north").code == 0
    assert [it.parent.name for it in (tmp_path / "copy").rglob("store.sqlite")] == ["copy"]


def test_mail_says_which_service_sent_it(tmp_path, started):
    server = started(MailServer())
    top = f'reports.mail.url = "{server.address("a@example.org")}"'
    fleet = Fleet(tmp_path, top, north="t1", south="t2")
    mail_sink(fleet.service("south")).deliver(
        [("", notification(START, "Daily report", "Text", 0))]
    )
    assert server.subjects() == [("a@example.org", "[south] Daily report")]
