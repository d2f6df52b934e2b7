"""The running service, with a real broker and InfluxDB."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from processors.event_time import HOUR, MINUTE, to_iso
from tests.array_sites import WIND, write_array
from tests.monitor.test_start_up import ONLY_WHEN_USED
from tests.servers import Listener, fetch, free_port
from tests.support import Site, wait_for

# It begins a round for each line that it reads.
PROGRAM = """
import json, sys
from pathlib import Path
from monitor.service import Service
from monitor.settings import load_configuration

with Service(load_configuration(Path(sys.argv[1]))) as service:
    for line in sys.stdin:
        service.refresh_tides_now()
print(json.dumps(list(sys.modules)))
"""


def test_the_forecast_is_delivered_corrected_and_withdrawn(tmp_path, mosquitto, influxdb, started):
    path, port = write_array(tmp_path, "a", top=WIND, kind="T1W1"), free_port()
    site = Site(
        tmp_path,
        f'web.port = {port}\nmqtt.url = "{mosquitto.url}"\nweather.topic = "weather"\n'
        f'influxdb = {{ url = "{influxdb.url}", database = "tidemon" }}\n'
        'array = { file = "array.toml", tide = "stream.json" }\n[turbines.a]',
    )
    listener = started(Listener(mosquitto.port, topic := "tidemon/a/results/array_total"))
    now = time.time_ns()

    def send_weather(hours, issued):
        times = [to_iso(now + it * HOUR) for it in range(hours + 1)]
        forecast = {"issued": to_iso(issued), "time": times, "wind": [20] * len(times)}
        listener.publish("weather", forecast, retain=True)

    def holds(**counts):
        """Of windows from an hour ahead, which no round during this test can find begun."""
        fields = ", ".join(f"count({it}) AS {it}" for it in counts)
        span = f"time >= {now + HOUR} AND time < {now + 49 * HOUR}"
        found = [
            {key: (rows[0][key] or 0) if rows else 0 for key in counts}
            for series in ("array_power", "array_total")
            for rows in [influxdb.query(f"SELECT {fields} FROM {series} WHERE {span}")]
        ]
        return found == [counts, counts]

    def round_until(**counts):
        for _ in range(20):
            print(file=service.stdin, flush=True)
            for _ in range(20):
                if holds(**counts):
                    return
                time.sleep(0.2)
        pytest.fail(f"InfluxDB never held {counts}")

    send_weather(60, now - 2 * MINUTE)
    command, root = [sys.executable, "-c", PROGRAM, site.path], Path(__file__).parents[3]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=root, text=True, **pipes) as service:
        round_until(tidal_kw=288, wind_kw=288, power_kw=288)
        (last,) = influxdb.query("SELECT * FROM array_total ORDER BY time DESC LIMIT 1")
        address = f"http://127.0.0.1:{port}"
        (served,) = json.loads(fetch(f"{address}/api/v1/turbines/a/series/array_total?limit=1")[1])[
            "records"
        ]
        assert (
            served["tidal_kw"] == last["tidal_kw"] and served["wind_kw"] is last["wind_kw"] is None
        )
        wait_for(lambda: any(3000 in it.get("wind_kw", []) for it in listener.heard(topic)), "MQTT")

        send_weather(1, now - MINUTE)
        round_until(tidal_kw=288, wind_kw=0, power_kw=0)
        path.write_text("[tidal")
        round_until(tidal_kw=0, waves=0)
        wait_for(lambda: listener.heard(topic)[-1].keys() == {"time", "turbine"}, "empty records")
        status, health = fetch(f"{address}/healthz")
        assert status == 200 and "no array forecast" in str(json.loads(health)["problems"])
        loaded = set(json.loads(service.communicate()[0]))
    assert sorted(loaded & ONLY_WHEN_USED) == []
