import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from processors.statistics import STATS
from sinks.influx import InfluxSink, InfluxTarget
from sinks.outbox import UnavailableError
from tests.servers import fetch, free_port
from tests.support import START


def deliver(target, *rows):
    with closing(InfluxSink(target)) as sink:
        return sink.deliver([("o2", each) for each in rows])


@pytest.fixture
def v2_front(influxdb):
    """A stand-in for the v2 API, which Debian's InfluxDB lacks. The real one parses the lines."""
    influxdb.query("CREATE DATABASE tidemon")

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            address = urlsplit(self.path)
            request = (address.path, parse_qs(address.query), self.headers["Authorization"])
            query = {"org": ["orkney"], "bucket": ["tides"], "precision": ["ns"]}
            status = 401
            if request == ("/api/v2/write", query, "Token secret"):
                status = fetch(f"{influxdb.url}/write?db=tidemon", body)[0]
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_values_and_awkward_names_come_back_exactly(influxdb):
    name, note = 'Strain, "B" = 4 (µε)', 'a "note" ending in \\'
    row = STATS.row(
        START + 1, [name], count=3, mean=0.1 + 0.2, max=1e-300, std=float("nan"), note=note
    )
    assert deliver(InfluxTarget(influxdb.url, "tidemon"), row) == []
    assert influxdb.query('SELECT * FROM "stats"') == [
        {"time": START + 1, "turbine": "o2", "channel": name}
        | {"count": 3, "mean": 0.1 + 0.2, "max": 1e-300, "note": note}
    ]


def test_a_refused_line_is_set_aside_and_the_rest_go_on(influxdb):
    influxdb.query("CREATE DATABASE tidemon")
    fetch(f"{influxdb.url}/write?db=tidemon", f'stats,channel=x rms="text" {START}'.encode())
    rows = [STATS.row(START + at, ["a"], **{"rms" if at == 2 else "mean": 1}) for at in range(5)]
    ((line, reason),) = deliver(InfluxTarget(influxdb.url, "tidemon"), *rows)
    assert "rms=1.0" in line
    assert "conflict" in reason
    assert len(influxdb.query('SELECT mean FROM "stats"')) == 4


def test_the_v2_api(influxdb, v2_front):
    row = STATS.row(START, ["a"], mean=2)
    with pytest.raises(UnavailableError, match="401"):
        InfluxSink(InfluxTarget(v2_front, None, "orkney", "tides", "wrong")).probe()
    with pytest.raises(UnavailableError, match="401"):
        deliver(InfluxTarget(v2_front, None, "orkney", "tides", "wrong"), row)
    assert deliver(InfluxTarget(v2_front, None, "orkney", "tides", "secret"), row) == []
    assert influxdb.query('SELECT mean FROM "stats"') == [{"time": START, "mean": 2}]


def test_a_server_that_is_down_refuses_nothing_for_good():
    target = InfluxTarget(f"http://127.0.0.1:{free_port()}", "tidemon")
    with pytest.raises(UnavailableError, match="cannot reach"):
        deliver(target, STATS.row(START, ["a"], mean=2))
