"""Finds what has to move, by holding the file against the data folders of this machine.

Each function yields a line for each turbine, and can be run again after a fault or a kill.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from monitor.fleet import arriving, parcel
from monitor.fleet.leaving import leave
from monitor.fleet.record import Move, holdings
from monitor.fleet.stopped import stopped
from monitor.settings import ConfigurationFile
from processors.errors import InputError, suggest


class Mover:
    def __init__(self, path: Path, turbines: Sequence[str], service: str | None) -> None:
        self._file = file = ConfigurationFile(path)
        self._owners, self._folders = file.layout.owners, file.layout.folders
        if not self._folders:
            raise InputError(f"{file.path} has no [services] to move between; see docs/fleet.md")
        if service and service not in self._folders:
            raise InputError(
                f"--service: there is no '{service}'; {suggest(service, self._folders)}"
            )
        file.choose(None, turbines)
        self._wanted, self._service = list(dict.fromkeys(turbines)), service
        # For each turbine, the services that have any of it, and a move that is under way.
        self._holders: dict[str, list[str]] = {name: [] for name in self._owners}
        self._begun: dict[tuple[str, str], tuple[str, Move]] = {}
        for name, folder in self._folders.items():
            held, record = holdings(folder)
            if move := record and record.move:
                self._begun[move.turbine, move.direction] = name, move
                held -= {move.turbine}
            for turbine in held & self._owners.keys():
                self._holders[turbine].append(name)

    def within_machine(self) -> Iterator[str]:
        waiting = {
            it.name: it
            for folder in self._folders.values()
            for it in parcel.parcels_in(folder / parcel.MOVING)
        }
        for turbine in self._chosen([*waiting, *filter(self._source, self._owners)]):
            packed = waiting.get(turbine)
            if source := self._source(turbine):
                if (turbine, "out") not in self._begun:
                    self._check_destination(turbine, source)
                beside = self._folders[source] / parcel.MOVING
                with stopped(self._file, source, turbine) as service:
                    packed = leave(service, beside)
                if packed.parent != beside.resolve():
                    yield f"{turbine} has left {source} for {packed}; take it in with --in"
                    continue
            if packed:
                line = self._take_in(packed)
                parcel.discard(packed)
                yield line
            elif (turbine, "in") in self._begun:
                raise InputError(f"{turbine} is on its way in; finish that with --in DIR")
            elif self._holders[turbine]:
                yield f"{turbine} is with {self._owners[turbine]} already"
            else:
                raise self._not_here(turbine)

    def out_to(self, folder: Path, set_aside: bool = False) -> Iterator[str]:
        for turbine in self._chosen([*filter(self._source, self._owners)]):
            packed = folder / turbine
            if source := self._source(turbine):
                with stopped(self._file, source, turbine) as service:
                    packed = leave(service, folder, set_aside)
            elif (packed / parcel.MANIFEST).is_file():
                source = parcel.read_manifest(packed).source
            elif self._holders[turbine]:
                raise InputError(
                    f"{turbine} is with {self._holders[turbine][0]}, as the file says. Give it to "
                    "another service there first, or name the one to take it from with --service"
                )
            else:
                raise self._not_here(turbine)
            yield f"{turbine} has left {source} for {packed}, which is now its only copy"

    def in_from(self, folder: Path) -> Iterator[str]:
        found = {parcel.read_manifest(it).turbine: it for it in parcel.parcels_in(folder)}
        if not found:
            raise InputError(
                f"--in: {folder} holds no turbine; `tidemon move --out DIR` writes one"
            )
        for turbine in self._chosen(list(found), only_those=True):
            if turbine not in found:
                raise InputError(f"--in: {folder} has no {turbine}; {suggest(turbine, found)}")
            if turbine not in self._owners:
                raise InputError(f"{self._file.path} has no turbine {turbine}; give it a service")
            if self._service in (None, self._owners[turbine]):
                yield self._take_in(found[turbine])

    def claim(self) -> Iterator[str]:
        if not self._wanted:
            raise InputError("--claim: name the turbine with --turbine")
        for turbine in self._wanted:
            owner = self._owners[turbine]
            parcels = [
                it / parcel.MOVING / turbine / parcel.MANIFEST for it in self._folders.values()
            ]
            if self._source(turbine) or any(it.exists() for it in parcels):
                raise InputError(f"the history of {turbine} is on this machine; leave --claim out")
            with stopped(self._file, owner, turbine) as service:
                arriving.claim(service)
            anew = "; its lifetime totals begin again" * (turbine not in service.held)
            yield f"{turbine} is now with {owner}{anew}"

    def _chosen(self, usual: list[str], only_those: bool = False) -> list[str]:
        """A folder takes one move at a time, so those that have begun come first."""
        begun = [it for it, _ in self._begun if it in self._owners]
        names = self._wanted or dict.fromkeys(usual if only_those else [*begun, *usual])
        return sorted(names, key=lambda it: it not in begun)

    def _source(self, turbine: str) -> str | None:
        if begun := self._begun.get((turbine, "out")):
            return begun[0]
        holders = self._holders[turbine]
        strangers = [it for it in holders if it != self._owners[turbine]]
        if self._service:
            named = holders if self._wanted else strangers
            return self._service if self._service in named else None
        if len(strangers) > 1:
            raise InputError(
                f"{' and '.join(strangers)} both have a history of {turbine}; take the one that is "
                f"not wanted away, with --turbine {turbine} --service NAME --set-aside DIR"
            )
        return strangers[0] if strangers else None

    def _check_destination(self, turbine: str, source: str) -> None:
        """So that a move which could not be finished is not begun."""
        if source != self._owners[turbine]:
            with stopped(self._file, self._owners[turbine], turbine) as service:
                arriving.check_room(service, service.claims())

    def _take_in(self, packed: Path) -> str:
        manifest = parcel.read_manifest(packed)
        turbine = manifest.turbine
        name = self._begun.get((turbine, "in"), (self._owners[turbine],))[0]
        with stopped(self._file, name, turbine) as service:
            arriving.arrive(service, packed, manifest)
        return f"{turbine} has moved from {manifest.source} to {name}"

    def _not_here(self, turbine: str) -> InputError:
        return InputError(
            f"no service's data folder on this machine has {turbine}. Run this with --out DIR on "
            "the machine that has it, and then with --in DIR on its new service's"
        )
