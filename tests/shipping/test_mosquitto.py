"""docker/mosquitto/, on real Mosquitto."""

import pytest

from tests.containers import ContainedMosquitto, Login
from tests.support import wait_for

PASSWORDS = {"tidemon": "first-one", "o2": "sec*ond\\$", "o3": "third", "scada": "fourth"}
OTHERS = " ".join(f"{name}:{it}" for name, it in PASSWORDS.items() if name != "tidemon")
VARIABLES = {"MQTT_TIDEMON_PASSWORD": PASSWORDS["tidemon"], "MQTT_LOGINS": OTHERS}


@pytest.fixture
def broker(tmp_path, started):
    return started(ContainedMosquitto(tmp_path, VARIABLES))


@pytest.fixture
def login(broker, started):
    return lambda name, **more: started(Login(broker.port, name, PASSWORDS[name], **more))


def test_only_a_right_password_is_let_in(broker, login, started):
    assert all(login(name).is_accepted for name in PASSWORDS)
    for wrong in ((), ("o2",), ("o2", PASSWORDS["o3"]), ("o4", PASSWORDS["o3"])):
        assert not started(Login(broker.port, *wrong)).is_accepted, wrong
    kept = (broker.root / "tmp/mosquitto/passwords").read_text() + broker.log
    assert not any(it in kept for it in PASSWORDS.values())


def test_each_login_writes_and_reads_only_its_own_topics(login):
    data = ["tidemon/o2/data/loads", "tidemon/o2/adcp/aft"]
    other, results = "tidemon/o3/data/loads", ["tidemon/o2/results/stats", "tidemon/o2/alarms/high"]
    claim = "tidemon/o2/owner"
    clients = {name: login(name) for name in PASSWORDS}
    for client in clients.values():
        client.subscribe("#")
    written = {
        name: [it for it in (*data, other, claim, *results) if clients[name].publish(it)]
        for name in ("o2", "o3", "scada", "tidemon")
    }
    assert written == {"o2": data, "o3": [other], "scada": [], "tidemon": [claim, *results]}
    wait_for(lambda: all(results[-1] in clients[it].topics for it in ("tidemon", "scada")), "all")
    heard = {name: client.topics for name, client in clients.items()}
    every = [*data, other, claim, *results]
    assert heard == {"tidemon": every, "scada": results, "o2": [], "o3": []}


def test_a_queue_past_the_default_limit_outlives_a_restart(broker, login):
    away = login("tidemon", session="monitor")
    away.subscribe("tidemon/o2/data/#")
    away.kill()
    topics, turbine = [f"tidemon/o2/data/{it}" for it in range(1100)], login("o2")
    assert all(turbine.publish(it) for it in topics[:-1])
    turbine.kill()
    assert broker.is_healthy()
    assert broker.stop() == 0
    assert not broker.is_healthy()
    broker.start()
    assert login("o2").publish(topics[-1])
    back = login("tidemon", session="monitor")
    wait_for(lambda: topics[-1] in back.topics, "the queue")
    assert back.topics == topics


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"MQTT_TIDEMON_PASSWORD": ""}, "MQTT_TIDEMON_PASSWORD is not set"),
        ({"MQTT_LOGINS": "o2:"}, "must be NAME:PASSWORD"),
        ({"MQTT_LOGINS": "o2:two hidden"}, "no password may hold a space"),
        ({"MQTT_LOGINS": "o2:two:hidden"}, "no other colon"),
        ({"MQTT_LOGINS": "o2:hidden tidemon:hidden"}, "'tidemon' is taken"),
    ],
)
def test_it_does_not_start_on_a_missing_or_faulty_login(tmp_path, started, changed, message):
    with pytest.raises(AssertionError, match=message):
        started(ContainedMosquitto(tmp_path, VARIABLES | changed))
    assert "hidden" not in (tmp_path / "broker.log").read_text()
