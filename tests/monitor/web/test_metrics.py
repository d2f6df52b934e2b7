"""/metrics, read back with the Prometheus client's own parsers."""

import math
import re
from types import SimpleNamespace

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from prometheus_client.openmetrics import parser as openmetrics
from prometheus_client.parser import text_string_to_metric_families

from monitor.status import Status, TurbineStatus
from monitor.web import metrics
from processors.event_time import SECOND
from tests.support import ROOT, START

STATES = {"normal": 0, "active": 1, "acknowledged": 1, "cleared": 0, "shelved": 1}


@pytest.fixture
def client(tmp_path):
    turbine = TurbineStatus(1, 2, 3, 4, 5, 6, 7, 8, [], {}, ["thrust"])
    status = Status(False, True, "mqtt://private", 9, {"influxdb": 10}, ["lost"], {"o2": turbine})
    alarms = [
        SimpleNamespace(turbine="o2", name=state, priority="high", state=state, active=bool(active))
        for state, active in STATES.items()
    ]
    alarms.append(SimpleNamespace(**vars(alarms[1]) | {"turbine": None, "name": "system.disk_low"}))
    context = SimpleNamespace(
        configuration=SimpleNamespace(data_dir=tmp_path),
        status=lambda: status,
        intakes={"o2": SimpleNamespace(heard=START), "silent": SimpleNamespace(heard=None)},
        alarms=SimpleNamespace(views=lambda: alarms),
    )
    app = FastAPI()
    app.include_router(metrics.router(context, lambda: START + 12 * SECOND))
    return TestClient(app)


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def test_figures(client):
    found = {(it.name, *it.labels.values()): it.value for it in scrape(client)}
    expected = {
        ("tidemon_status", "unavailable"): 1,
        ("tidemon_status", "ok"): 0,
        ("tidemon_broker_connected",): 0,
        ("tidemon_accepting_messages",): 1,
        ("tidemon_messages_total", "o2"): 1,
        ("tidemon_unplaced_samples_total", "o2"): 5,
        ("tidemon_pending_jobs", "o2"): 7,
        ("tidemon_missing_channels", "o2"): 1,
        ("tidemon_rejected_messages_total",): 9,
        ("tidemon_outbox_entries", "influxdb"): 10,
        ("tidemon_sample_age_seconds", "o2"): 12,
        ("tidemon_sample_age_seconds", "silent"): math.inf,
    }
    assert {key: found[key] for key in expected} == expected
    assert 0 < found["tidemon_disk_free_bytes",] <= found["tidemon_disk_size_bytes",]
    assert found["process_resident_memory_bytes",] > 0


def test_alarms(client):
    def raised(metric):
        samples = [it for it in scrape(client) if it.name == f"tidemon_alarm_{metric}"]
        assert len(samples) == 6
        return {f"{it.labels['turbine']}:{it.labels['alarm']}" for it in samples if it.value}

    assert raised("active") == {"o2:active", "o2:acknowledged", "o2:shelved", ":system.disk_low"}
    assert raised("unacknowledged") == {"o2:active", "o2:cleared", ":system.disk_low"}
    assert raised("shelved") == {"o2:shelved"}


def test_a_lost_data_folder_loses_only_its_own_figures(client, tmp_path):
    before = {it.name for it in scrape(client)}
    tmp_path.rmdir()
    lost = before - {it.name for it in scrape(client)}
    assert lost == {"tidemon_disk_free_bytes", "tidemon_disk_size_bytes"}


def test_openmetrics_passes_its_strict_parser(client):
    answer = client.get(
        "/metrics", headers={"Accept": "application/openmetrics-text; version=1.0.0"}
    )
    assert answer.headers["content-type"].startswith("application/openmetrics-text")
    assert list(openmetrics.text_string_to_metric_families(answer.text))


def test_the_manual_lists_every_metric(client):
    listed = re.findall(r"`(tidemon_\w+)`", (ROOT / "docs" / "access.md").read_text())
    assert set(listed) == {it.name for it in scrape(client) if it.name.startswith("tidemon_")}
