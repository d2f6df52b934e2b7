"""What a service loads: each library costs every start, and stays in memory for good."""

import json
import subprocess
import sys
from pathlib import Path

from tests.servers import free_port

ONLY_WHEN_USED = {
    *("apprise", "dask", "google.protobuf", "icalendar", "matplotlib", "nptdms", "openpyxl"),
    *("pandas", "plotly", "shapely", "utide", "xlsxwriter"),
    *("scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.stats"),
}
CONFIGURATION = """
data_dir = "data"
embedded_broker.port = {broker}
web.port = {web}
[turbines.o2]
fatigue.thrust.slopes = [4]
alarms.thrust_high = {{ channel = "thrust", above = 900 }}
"""
PROGRAM = """
import json, sys, urllib.request
from pathlib import Path
from monitor.service import Service
from monitor.settings import load_configuration

with Service(load_configuration(Path(sys.argv[1]))) as service:
    for page in ("", "healthz", "metrics"):
        urllib.request.urlopen(f"{service.web.url.rstrip('/')}/{page}").read()
print(json.dumps(list(sys.modules)))
"""


def test_a_basic_service_loads_no_library_that_it_does_not_use(tmp_path):
    path = tmp_path / "tidemon.toml"
    path.write_text(CONFIGURATION.format(broker=free_port(), web=free_port()))
    command, root = [sys.executable, "-c", PROGRAM, path], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    loaded = set(json.loads(done.stdout))
    assert "uvicorn" in loaded
    assert sorted(loaded & ONLY_WHEN_USED) == []
