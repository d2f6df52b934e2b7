"""Tries what a configuration points at, and stores nothing."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from monitor.alarms.routes import notification_sink
from monitor.array.checking import check_array
from monitor.connections import InfluxSettings
from monitor.data_folder import REPORT_MAIL
from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.fleet.ownership import NEEDS_BROKER, check_claims, check_folders, check_influxdb
from monitor.fleet.record import Record, holdings
from monitor.planning.sources import weather_checks
from monitor.reports.mail import mail_sink
from monitor.settings import Configuration
from monitor.tides.settings import TideSettings
from monitor.web.settings import WebSettings
from processors.errors import InputError
from processors.tides.fit import POOR_FIT, doubts, fit_tide
from sinks.influx import InfluxSink
from sinks.mqtt import Publisher
from sinks.notifications import notification
from sinks.outbox import Sink, UnavailableError


def check_surroundings(
    configuration: Configuration, notify: bool = False, runs_here: bool = False
) -> Iterator[tuple[str, str, bool]]:
    """For each check: the key that it concerns, the finding, and whether that is a fault.

    With `notify`, each notification route and the reports' address is sent a test message.
    A service of a fleet is taken to be another machine's if it has no folder here, unless it
    `runs_here`.
    """
    checks: dict[str, Callable[[], str]] = {"data_dir": partial(_writable, configuration.data_dir)}
    checks["mqtt"] = partial(_broker, configuration)
    if configuration.influxdb:
        checks["influxdb"] = partial(_influxdb, configuration.influxdb)
    if configuration.service:
        checks["turbines"] = partial(_ownership, configuration, runs_here)
    checks["web"] = partial(_web, configuration.web)
    for name in configuration.notify:
        checks[f"notify.{name}"] = partial(
            _route, f"notify.{name}", partial(notification_sink, configuration, name), notify
        )
    if configuration.reports.folder:
        checks["reports.folder"] = partial(_writable, configuration.reports.folder)
    if configuration.reports.mail:
        checks[REPORT_MAIL] = partial(
            _route, REPORT_MAIL, partial(mail_sink, configuration), notify
        )
    surveyed = []
    for name, turbine in configuration.turbines.items():
        for alarm, rule in turbine.alarms.items():
            if rule.channel in ("hs", "tp") and rule.channel not in turbine.channels:
                checks[f"turbines.{name}.alarms.{alarm}"] = partial(
                    _sent_sea_state, str(rule.channel)
                )
        # Turbines from one template have one survey, whose fit takes seconds.
        if turbine.tide and turbine.tide.survey and turbine.tide not in surveyed:
            surveyed.append(turbine.tide)
            checks[f"turbines.{name}.tide.survey"] = partial(_survey, turbine.tide)
    checks |= weather_checks(configuration, time.time_ns())
    if configuration.array:
        checks["array"] = partial(check_array, configuration)
    for key, check in checks.items():
        try:
            yield key, check(), False
        except (UnavailableError, InputError) as error:
            yield key, str(error), True


def _writable(folder: Path) -> str:
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another")
    return f"{folder} can be written to"


def _ownership(configuration: Configuration, runs_here: bool) -> str:
    new = check_folders(configuration)
    if not (runs_here or configuration.data_dir.exists()):
        return "it has no data folder here yet; to check it on its machine, give --service"
    record = holdings(configuration.data_dir)[1] or Record(str(configuration.service), "", None)
    if configuration.mqtt:
        check_claims(configuration, record, new)
    check_influxdb(configuration, new)
    return f"none is known to be with another service, and {len(new)} are new"


def _broker(configuration: Configuration) -> str:
    if not (settings := configuration.mqtt):
        if configuration.service:
            raise InputError(NEEDS_BROKER)
        return "none is set, so the embedded broker will run, on loopback"
    with closing(Publisher(settings.target())) as publisher:
        publisher.wait_until_connected(3)
    return f"connected to {settings.url}"


def _influxdb(settings: InfluxSettings) -> str:
    with closing(InfluxSink(settings.target())) as sink:
        exists = sink.probe()
    return f"{settings.url} answers" + (
        "" if exists else "; the first write will create the database"
    )


def _web(settings: WebSettings) -> str:
    access = "behind a login" if settings.has_accounts else "with no login"
    served = f"served on {settings.host}{' over TLS' if settings.tls() else ''}, {access}"
    return "; note that ".join([served, *settings.warnings()])


def _route(key: str, make_sink: Callable[[], Sink], send: bool) -> str:
    sink = make_sink()
    if not send:
        return "the URL is usable; --notify sends a test message"
    body = f"This is a test of {key}, sent by `tidemon check`. There is no alarm."
    sink.deliver([("", notification(time.time_ns(), "Test from tidemon", body, urgency=0))])
    return "a test message was accepted"


def _sent_sea_state(channel: str) -> str:
    raise InputError(
        f'tidemon\'s own {channel} is no channel: watch result = "waves_rolling.{channel}". If the '
        f"turbine does send a channel '{channel}', list it under channels"
    )


def _survey(tide: TideSettings) -> str:
    """Only a fit shows every reason for which the service would refuse it."""
    assert tide.survey
    currents = read_currents(tide.survey, ReadOptions(), tide.flood_heading_deg)
    model = fit_tide(*currents, tide.latitude, tide.flood_heading_deg)
    if model.variance_explained < POOR_FIT:
        raise InputError("; ".join(doubts(model)))
    found = (
        f"{model.days_with_data:.0f} days of currents, which a fit matches to "
        f"{model.rmse_m_s:.2f} m/s RMS, with the flood towards {model.flood_heading_deg:.0f}°"
    )
    return "; note that ".join([found, *doubts(model)])
