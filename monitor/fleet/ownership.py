"""Refuses to work on a turbine whose history is elsewhere, or to drop one whose history is here.

An edit to the file moves nothing. Unchecked, the new owner's lifetime totals would begin at zero
and overwrite InfluxDB's. A service therefore looks into the other folders of its machine, and asks
the broker and InfluxDB about the other machines.
"""

import logging
from collections.abc import Mapping
from pathlib import Path

from monitor.fleet.claims import Claim, publish_claims, read_claims
from monitor.fleet.layout import SERVICES_FOLDER
from monitor.fleet.record import Record, holdings, own_record
from monitor.settings import Configuration
from processors.errors import InputError
from sinks.influx_turbines import turbines_with_results
from sinks.outbox import UnavailableError
from sinks.store import Store

log = logging.getLogger(__name__)

NEEDS_BROKER = "mqtt: the services of a fleet share one broker; name it under [mqtt]"
_MOVE_IT = "`tidemon move CONFIG --turbine {0}`"
_FETCH_IT = (
    "On the machine that has its data, run `tidemon move CONFIG --turbine {0} --out DIR`, and then "
    "`tidemon move CONFIG --in DIR` here. If its data are lost, restore a backup, or go on without "
    "them after `tidemon move CONFIG --turbine {0} --claim`"
)


def take_charge(configuration: Configuration, store: Store, live: bool) -> None:
    """For whoever is about to write. Only a live run asks the broker, and tells it."""
    new = check_folders(configuration)
    if not configuration.membership:
        return
    record = own_record(configuration, store)
    claims = check_claims(configuration, record, new) if live else None
    check_influxdb(configuration, new)
    if live:
        record.held = dict.fromkeys(configuration.turbines) | record.held
    record.save(store)
    if claims is not None and configuration.mqtt:
        ours = {it: record.claim(it) for it in configuration.turbines}
        try:
            news = [it for it in ours.items() if claims.get(it[0]) != it[1]]
            publish_claims(configuration.mqtt.target(), news)
        except UnavailableError as error:
            raise InputError(f"mqtt: {error}") from None


def check_folders(configuration: Configuration) -> list[str]:
    """Returns the turbines that no folder of this machine has seen."""
    folder, membership = configuration.data_dir, configuration.membership
    held, record = holdings(folder)
    check_no_move_under_way(folder, record)
    if membership:
        for name in sorted(held & membership.owners.keys() - configuration.turbines.keys()):
            raise InputError(
                f"the file gives {name} to {membership.owners[name]}, but its history is in "
                f"{folder}. Stop both services and run {_MOVE_IT.format(name)}, or put it back"
            )
    new = [it for it in configuration.turbines if it not in held]
    for other, service in _other_folders(configuration).items() if new else ():
        theirs, their_record = holdings(other)
        for name in (it for it in new if it in theirs):
            remedy = f"Stop both services and run {_MOVE_IT.format(name)}"
            if not service:
                whose = their_record.service if their_record else configuration.service
                remedy = (
                    f'Give a service that folder, with data_dir = "{other.resolve()}" under '
                    f"[services.{whose}], and then move any turbine that is not to stay there"
                )
            raise InputError(
                f"the history of {name} is in {other}, and its totals would begin again from zero "
                f"in {folder}. {remedy}"
            )
    for name in (it for it in new if record and it in record.left):
        raise InputError(
            f"{name} was moved out of {folder}; use the file that gives it to its new service, or "
            f"move it back with {_MOVE_IT.format(name)}"
        )
    return new


def check_no_move_under_way(folder: Path, record: Record | None) -> None:
    if record and (move := record.move):
        raise InputError(
            f"{folder}: the move of {move.turbine} is not finished; run the same `tidemon move` "
            "again, and nothing will be lost"
        )


def check_claims(
    configuration: Configuration, record: Record, new: list[str]
) -> Mapping[str, Claim] | None:
    """Returns the broker's claims. None if it is away, which only new turbines must wait for."""
    if not configuration.mqtt:
        raise InputError(NEEDS_BROKER)
    try:
        claims = read_claims(configuration.mqtt.target(), next(iter(configuration.turbines)))
    except UnavailableError as error:
        if new:
            raise InputError(f"{_unasked(new)} whether another service has it: {error}") from None
        log.warning("%s, so it is not known whether another service has these turbines", error)
        return None
    check_session_is_own(configuration, record, claims)
    for name, claim in claims.items():
        if name not in configuration.turbines:
            continue
        where = f"is with the service {claim.service}" if claim.service else "is being moved"
        if name in new:
            raise InputError(
                f"the broker says that {name} {where}, and {configuration.data_dir} has none of "
                f"its history. {_FETCH_IT.format(name)}"
            )
        if not record.made(claim):
            raise InputError(
                f"the broker says that {name} {where}, so what {configuration.data_dir} has of it "
                f"is out of date. Take that away with `tidemon move CONFIG --turbine {name} "
                f"--service {record.service} --set-aside DIR`; or, if it is the only copy, run "
                f"`tidemon move CONFIG --turbine {name} --claim`"
            )
    return claims


def check_session_is_own(
    configuration: Configuration, record: Record, claims: Mapping[str, Claim]
) -> None:
    """Two services in one session would each get a part of the other's messages."""
    assert configuration.membership
    others = configuration.membership.folders.keys() - {record.service}
    for claim in (it for it in claims.values() if it.service in others and record.made(it)):
        raise InputError(
            f"{claim.service} and {record.service} would share the MQTT session {claim.session}, "
            f"as when a data folder is copied. Give {record.service} an empty folder, and bring "
            "its turbines there with `tidemon move`"
        )


def check_influxdb(configuration: Configuration, new: list[str]) -> None:
    """A single service leaves no claim on the broker, and a broker can lose them."""
    if not (new and configuration.influxdb):
        return
    try:
        known = turbines_with_results(configuration.influxdb.target())
    except UnavailableError as error:
        raise InputError(
            f"{_unasked(new)} whether InfluxDB has its history: {error}. Start InfluxDB; or, if it "
            f"has no history, run `tidemon move CONFIG --turbine {new[0]} --claim`"
        ) from None
    if known is None:
        log.warning("%s whether InfluxDB has its history: it refuses the query", _unasked(new))
    for name in (it for it in new if it in (known or ())):
        raise InputError(
            f"InfluxDB has results of {name}, but {configuration.data_dir} has none of its "
            f"history, so its totals would begin again from zero. {_FETCH_IT.format(name)}"
        )


def _unasked(new: list[str]) -> str:
    return f"{new[0]} is new to this data folder, and there is no telling"


def _other_folders(configuration: Configuration) -> dict[Path, str | None]:
    """Each with its service. Those with none are from before a change to the file."""
    membership = configuration.membership
    common = membership.common_folder if membership else configuration.data_dir
    found: dict[Path, str | None] = dict.fromkeys([common, *(common / SERVICES_FOLDER).glob("*")])
    found |= {folder: name for name, folder in (membership.folders if membership else {}).items()}
    by_place = {it.resolve(): it for it in found}
    by_place.pop(configuration.data_dir.resolve(), None)
    return {it: found[it] for it in by_place.values()}
