import io
import logging
from dataclasses import dataclass

import pandas as pd
import pytest
from hypothesis import settings

from monitor.cli.main import main
from tests.servers import InfluxDB, Listener, Mosquitto, serve_site

settings.register_profile("tidemon", deadline=None, database=None, derandomize=True)
settings.load_profile("tidemon")


def pytest_collection_modifyitems(items):
    """A long test that began last would leave the other workers idle."""
    items.sort(key=lambda it: not it.get_closest_marker("long"))


@pytest.fixture
def started():
    """Pass it a server or a client, to have that ended after the test."""
    running = []
    yield lambda each: running.append(each) or each
    for each in reversed(running):
        each.kill()


@pytest.fixture
def mosquitto(tmp_path, started):
    return started(Mosquitto(tmp_path))


@pytest.fixture
def influxdb(tmp_path, started):
    return started(InfluxDB(tmp_path))


@pytest.fixture
def client(mosquitto, started):
    """Publishes to Mosquitto, and hears every alarm."""
    return started(Listener(mosquitto.port, "tidemon/+/alarms/#"))


@pytest.fixture
def serve(tmp_path, started):
    def start(*arguments, **options):
        site, service = serve_site(tmp_path, *arguments, **options)
        return site, started(service)

    return start


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def tidemon(capsys):
    """Runs a command in this process. An exception that would be a traceback fails the test."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return Outcome(ended.value.code, *capsys.readouterr())

    handlers = logging.root.handlers[:]
    yield run
    logging.root.handlers[:] = handlers
