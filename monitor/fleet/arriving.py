"""The second half of a move: a stopped service takes in a parcel, and the transit session ends."""

from contextlib import closing
from pathlib import Path

from monitor.fleet import parcel as parcels
from monitor.fleet.claims import Claim, publish_claims
from monitor.fleet.messages import unpack_messages
from monitor.fleet.record import Move, stored_record
from monitor.fleet.session import Session
from monitor.fleet.stopped import Stopped
from monitor.pipeline.alarming import JUDGED
from monitor.sources.journal import Journal
from processors.errors import InputError
from sinks.turbine_rows import import_turbine


def arrive(target: Stopped, parcel: Path, manifest: parcels.Manifest) -> None:
    record, turbine = target.record, target.turbine
    if not record.move and record.held.get(turbine) == manifest.move:
        return
    move = record.move or _begin(target, parcel, manifest)
    if (move.id, move.direction) != (manifest.move, "in"):
        raise InputError(f"{target.folder}: finish the move of {turbine} as it was begun")
    if move.stage == "begun":
        if target.broker:
            _take_from_transit(target, move)
        move.stage = "drained"
        target.note(move)
    if move.stage == "drained":
        parcels.verify(parcel, manifest, target.folder)
        places = target.folder, target.spool(move), parcel
        base = unpack_messages(*places, turbine, target.readers, move.id, move.journalled)
        parcels.copy_files(parcel, target.folder, turbine)
        import_turbine(target.folder, turbine, parcel)
        with target.store.change(turbine, durable=True) as change:
            change.put_state(JUDGED, 0, {"message": base + manifest.judged})
        move.stage = "copied"
        target.note(move)
    record.arrived.add(move.id)
    _take_charge(target, move.id, move.transit)
    parcels.remove(target.spool(move))
    target.note(None)


def claim(target: Stopped) -> None:
    """Take charge with whatever history the folder has, on the user's word."""
    if target.record.move:
        raise InputError(f"{target.folder}: finish the move of {target.turbine} as it was begun")
    found = target.claims().get(target.turbine)
    # Nobody would ever empty the session of a move that is given up.
    transit = found.session if found and not found.service else None
    _take_charge(target, target.record.held.get(target.turbine), transit)
    target.note(None)


def check_room(target: Stopped, claims: dict[str, Claim]) -> None:
    """Whether the turbine can come here."""
    turbine, service = target.turbine, target.record.service
    if turbine in target.held or any(
        (target.folder / it).exists() for it in parcels.own_paths(turbine)
    ):
        raise InputError(
            f"{target.folder} already has a history of {turbine}, and two cannot be merged. Take "
            f"the one that is not wanted away, with `tidemon move CONFIG --turbine {turbine} "
            "--service NAME --set-aside DIR`"
        )
    if not stored_record(target.store) and any(it.service == service for it in claims.values()):
        raise InputError(
            f"the broker says that {service} has run, but not in {target.folder}. If it is on "
            "another machine, use --out DIR here and --in DIR there"
        )


def _begin(target: Stopped, parcel: Path, manifest: parcels.Manifest) -> Move:
    claims, service = target.claims(), target.record.service
    found = claims.get(target.turbine)
    if manifest.transit:
        is_newest = not found or (found.move, found.service) == (manifest.move, None)
    else:
        is_newest = not found or found.service in (service, manifest.source)
    if not is_newest or manifest.move in target.record.arrived:
        raise InputError(
            f"{parcel} is out of date: {target.turbine} has been taken in or moved since. To move "
            "it again, begin with the service that has it"
        )
    check_room(target, claims)
    if manifest.transit and not target.broker:
        raise InputError(f"mqtt: name the broker, where the messages of {target.turbine} wait")
    parcels.verify(parcel, manifest, target.folder)
    with closing(Journal(target.folder)) as journal:
        last = journal.last_id()
    target.note(
        move := Move(target.turbine, manifest.move, "in", manifest.transit, journalled=last)
    )
    return move


def _take_from_transit(target: Stopped, move: Move) -> None:
    assert target.broker
    gaining = target.filters(with_turbine=True) - target.filters(with_turbine=False)
    with target.session(gaining):
        pass
    if move.transit:
        with Session(target.broker, move.transit, keep=True) as transit:
            if not transit.resumed:
                target.report_loss("the session of the move")
            target.drain(transit, target.spool(move))
    # Last, so that all which both sessions were sent is now on the disk.
    with target.session(gaining=set()) as session:
        target.drain(session, target.folder)


def _take_charge(target: Stopped, move: str | None, transit: str | None) -> None:
    record = target.record
    record.held[target.turbine] = move
    record.left.discard(target.turbine)
    if target.broker:
        publish_claims(target.broker, [(target.turbine, record.claim(target.turbine))])
        if transit:
            with Session(target.broker, transit, keep=False):
                pass
