"""Opening a data folder: one writer at a time, and any number of readers."""

import fcntl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.settings import Configuration
from processors.errors import InputError
from sinks.store import FILE_NAME, Store

INFLUXDB, MQTT_RESULTS, MQTT_ALARMS = "influxdb", "mqtt results", "mqtt alarms"
NOTIFY, REPORT_MAIL = "notify.", "reports.mail"
ARCHIVE, LOCK = "archive", "lock"
SIMULATED_CHANNEL = "simulated"


def notify_queue(route: str) -> str:
    return NOTIFY + route


@contextmanager
def open_for_writing(configuration: Configuration, with_mqtt: bool) -> Iterator[Store]:
    """Without MQTT it is no live run, so nobody is notified either."""
    from monitor.fleet.ownership import take_charge  # readers need no broker's client

    with open_locked(configuration, with_mqtt) as store:
        take_charge(configuration, store, live=with_mqtt)
        yield store


@contextmanager
def open_locked(configuration: Configuration, with_mqtt: bool) -> Iterator[Store]:
    """Whichever turbines the folder holds, which only a move may disregard."""
    folder = configuration.data_dir
    folder.mkdir(parents=True, exist_ok=True)
    routes = {}
    if configuration.influxdb:
        routes[INFLUXDB] = lambda series: True
    if with_mqtt:
        routes[MQTT_RESULTS] = lambda series: True
        # Queues of their own keep alarms from waiting behind a window's results. Boards fill them.
        for name in (MQTT_ALARMS, *map(notify_queue, configuration.notify)):
            routes[name] = lambda series: False
    with (folder / LOCK).open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if configuration.service:
                raise InputError(
                    f"{folder} is in use by another tidemon; stop the service "
                    f"{configuration.service} first"
                ) from None
            raise InputError(
                f"{folder} is in use by another tidemon; stop that one, set another data_dir, "
                "or send files to it with `tidemon publish`"
            ) from None
        with closing(Store(folder, routes)) as store:
            yield store


def check_has_results(folder: Path, service: str | None = None) -> None:
    if not (folder / FILE_NAME).exists():
        elsewhere = f". If {service} runs on another machine, run this there, with --service"
        raise InputError(
            f"{folder} holds no results yet; `tidemon run` or `replay` makes them"
            + elsewhere * bool(service)
        )


@contextmanager
def open_for_reading(configuration: Configuration) -> Iterator[Store]:
    check_has_results(configuration.data_dir, configuration.service)
    with closing(Store(configuration.data_dir, read_only=True)) as store:
        yield store


def is_simulated(store: Store, turbine: str) -> bool:
    """Whether any of this turbine's stored results came from the simulator."""
    return any(name == SIMULATED_CHANNEL for name, _ in store.channels(turbine))
