"""The first half of a move: a turbine leaves a stopped service, as a parcel.

From here on a session of the move's own, the transit session, keeps the turbine's messages at the
broker. So the old service can start again before the new one has been stopped.
"""

import secrets
import time
from pathlib import Path

from monitor.alarms.states import ALARMS, AlarmState
from monitor.alarms.system import built_in_definitions
from monitor.data_folder import MQTT_ALARMS
from monitor.fleet import parcel as parcels
from monitor.fleet.claims import Claim, publish_claims
from monitor.fleet.messages import pack_messages, remove_messages
from monitor.fleet.record import Move
from monitor.fleet.session import Session
from monitor.fleet.stopped import Stopped
from monitor.pipeline.alarming import JUDGED
from monitor.stored import last_record
from processors.errors import InputError
from sinks.archive import PARTIAL
from sinks.turbine_rows import export_turbine, remove_turbine


def leave(source: Stopped, folder: Path, set_aside: bool = False) -> Path:
    """Returns the parcel, which is in `folder` unless an earlier try has already put it elsewhere.

    A copy that is `set_aside` is not the one in use, so the broker is left alone.
    """
    move = source.record.move
    if not move or move.stage != "copied":
        move = _begin(source, folder.resolve() / source.turbine, set_aside)
    if move.stage == "begun":
        if move.transit:
            _hand_to_transit(source, move)
        move.stage = "drained"
        source.note(move)
    if move.stage == "drained":
        if not set_aside:
            _end_shared_alarms(source)
        _pack(source, move)
        move.stage = "copied"
        source.note(move)
    remove_messages(source.folder, source.turbine, source.readers)
    parcels.remove_files(source.folder, source.turbine)
    remove_turbine(source.folder, source.turbine)
    parcels.remove(source.spool(move))
    source.record.held.pop(source.turbine, None)
    source.record.left.add(source.turbine)
    source.note(None)
    return Path(move.parcel)


def _begin(source: Stopped, parcel: Path, set_aside: bool) -> Move:
    turbine, record, move = source.turbine, source.record, source.record.move
    in_transit = bool(source.broker) and not set_aside
    if move and (move.direction, bool(move.transit)) != ("out", in_transit):
        raise InputError(f"{source.folder}: finish the move of {turbine} as it was begun")
    if any(
        parcel.is_relative_to((source.folder / it).resolve()) for it in parcels.own_paths(turbine)
    ):
        raise InputError(f"{parcel.parent} is within what is to move; choose another folder")
    if parcel.exists() and any(parcel.iterdir()):
        is_ours = (
            move and parcels.parcels_in(parcel) and parcels.read_manifest(parcel).move == move.id
        )
        if not is_ours:
            raise InputError(f"{parcel} exists already; take it in, or choose another folder")
    parcel.parent.mkdir(parents=True, exist_ok=True)
    if not move:
        claim = source.claims().get(turbine) if in_transit else None
        if claim and not record.made(claim):
            raise InputError(
                f"the broker says that {turbine} has left {record.service}, so what "
                f"{source.folder} has of it is out of date; take that away with --set-aside DIR"
            )
        key = secrets.token_hex(6)
        move = Move(turbine, key, "out", f"{record.session}-{key}" if in_transit else None)
    move.parcel = str(parcel)
    source.note(move)
    return move


def _hand_to_transit(source: Stopped, move: Move) -> None:
    assert source.broker and move.transit
    with Session(source.broker, move.transit, keep=True) as transit:
        transit.subscribe(source.own_filters)
    before, after = source.filters(with_turbine=True), source.filters(with_turbine=False)
    # A wide filter of the turbine's may have stood in for a narrow one of another's.
    with source.session(gaining=after - before) as session:
        # A broker may drop what is queued under a filter that ends, so drain on both sides.
        source.drain(session, source.folder)
        session.unsubscribe(sorted(before - after))
        source.drain(session, source.folder)
    with Session(source.broker, move.transit, keep=True) as transit:
        source.drain(transit, source.spool(move))
    publish_claims(source.broker, [(source.turbine, Claim(None, move.transit, move.id))])


def _end_shared_alarms(source: Stopped) -> None:
    """A service's own alarms are published under each of its turbines, where no other ends them."""
    for definition in built_in_definitions(source.configuration.alarms, shared=True):
        last = last_record(source.store, ALARMS, source.turbine, name=definition.name)
        if last and last[1].get("state") != "normal":
            state = AlarmState(note=f"the turbine has left the service {source.record.service}")
            state.changed("removed", max(time.time_ns(), last[0] + 1))
            with source.store.change(source.turbine, durable=True) as change:
                change.put_results([record := state.record(definition)])
                change.send(MQTT_ALARMS, [record])


def _pack(source: Stopped, move: Move) -> None:
    parcel, turbine = Path(move.parcel), source.turbine
    if (parcel / parcels.MANIFEST).exists():
        return
    draft = parcel.with_name(f"{turbine}.{move.id}{PARTIAL}")
    parcels.remove(draft)
    draft.mkdir()
    judged = (source.store.state_before(turbine, JUDGED) or {"message": 0})["message"]
    judged = pack_messages(
        source.folder, source.spool(move), draft, turbine, source.readers, judged
    )
    export_turbine(source.folder, turbine, draft)
    parcels.copy_files(source.folder, draft, turbine)
    manifest = parcels.Manifest(turbine, source.record.service, move.id, move.transit, judged)
    parcels.seal(draft, manifest, parcel)
