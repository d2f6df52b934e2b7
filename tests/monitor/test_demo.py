import json
import re
import time

import pytest

from processors.event_time import HOUR
from tests.servers import Tidemon, fetch, free_port
from tests.support import Site, wait_for


@pytest.mark.long
def test_the_demo_fills_a_day_and_goes_on_live_into_an_overload(tmp_path, started):
    port = free_port()
    demo = started(
        Tidemon(["demo", "--port", port, "--data-dir", tmp_path / "data"], port, tmp_path)
    )
    assert "SIMULATED" in fetch(demo.url)[1]
    wait_for(lambda: demo.health()["turbines"]["o2"]["messages"] > 50, "live messages", 600)

    site = Site(tmp_path)
    wait_for(lambda: len(site.table("waves")) >= 72, "a day of sea states")
    wait_for(lambda: len(site.table("fatigue", channel="port_thrust", slope="4")) >= 144, "DELs")
    assert site.table("torque").corrected.iloc[-2:].all()
    assert set(site.table("adcp").instrument) == {"forward", "aft", "horizontal"}
    assert site.table("tide").time.iloc[-1].value > time.time_ns() + 300 * HOUR

    page = fetch(demo.url)[1]
    assert re.search(r"Slack (ends )?in", page)
    assert not re.search("not received|no data", page)
    assert "Known until" in fetch(f"{demo.url}/loads")[1]
    for name in ("overview", "trends", "waves", "tide", "power", "fatigue", "torque", "adcp"):
        charts = json.loads(fetch(f"{demo.url}/_page/{name}/charts")[1])["charts"].values()
        assert charts
        assert all(it["grid"] or any(it["lines"][0]["y"]) for it in charts), name
    plan = json.loads(fetch(f"{demo.url}/api/v1/turbines/o2/plan?job=access")[1])
    assert (plan["simulated"], plan["forecast"]["source"]) == (True, "simulated_forecast.csv")
    assert (plan["windows"][0]["weather"], bool(plan["windows"][-1]["odds"])) == ("ok", True)
    wait_for(lambda: "Turns within 15 min" in fetch(f"{demo.url}/tide")[1], "the forecast's skill")
    assert site.table("tide_skill").rmse.iloc[-1] < 0.1
    wait_for(lambda: "daily-" in fetch(f"{demo.url}/api/v1/reports")[1], "yesterday's report")
    wait_for(lambda: "port_thrust_high" in fetch(f"{demo.url}/api/v1/alarms")[1], "the overload")
    assert set(demo.system_alarms()) <= {"system.disk_low"}  # that one is the machine's own
    assert demo.stop() == 0
    assert not re.search("Traceback|Warning|ERROR", demo.log)


def test_the_demo_refuses_a_folder_of_real_results(tmp_path, tidemon):
    Site(tmp_path).replay()
    outcome = tidemon("demo", "--port", 0, "--data-dir", tmp_path / "data")
    assert (outcome.code, "must not mix with real" in outcome.err) == (2, True)
