"""The `services` tables: which service owns each turbine, and the plain file that each sees."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from monitor import limits
from monitor.fleet.layers import Key, Layer, Table, check_spelling, filled_in, overlay, writer
from monitor.fleet.templates import Templates
from monitor.turbine_settings import check_identifier
from processors.errors import InputError, suggest

# Within the file's `data_dir`, this holds the folder of each service that names none.
SERVICES_FOLDER = "services"
_NAME = "{service}"


@dataclass(frozen=True)
class Membership:
    """What one service knows of its fleet."""

    name: str
    # For each turbine of the file, its service.
    owners: dict[str, str]
    folders: dict[str, Path]
    # The file's own `data_dir`, which a single service used before there was a fleet.
    common_folder: Path
    # As the file has it, without the service's name.
    written_client_id: str | None
    # The turbines of those services that have an `array` table.
    in_arrays: list[str]


class Layout:
    """A file without services has one, whose name is None."""

    def __init__(self, document: Table, folder: Path) -> None:
        check_spelling(document, ("services", "templates"))
        self._folder = folder
        self._common = dict(document)
        self._services: dict[str, Table] = self._common.pop("services", {})
        self._turbines: Table = self._common.pop("turbines", {})
        if not isinstance(self._turbines, dict):
            raise InputError("turbines: should be a table")
        if len(self._turbines) > limits.FLEET_TURBINES:
            raise InputError(f"turbines: a file can have at most {limits.FLEET_TURBINES}")
        self._templates = Templates(self._common.pop("templates", {}), self._turbines)
        self.owners: dict[str, str] = {}
        self.folders: dict[str, Path] = {}
        if "services" in document:
            self._find_owners()
            self._find_folders()

    def turbines(self, service: str | None) -> list[str]:
        return list(self._services[service]["turbines"] if service else self._turbines)

    def membership(self, service: str) -> Membership:
        client_id = _inner(self._tables(service), "mqtt", "client_id")
        common = self._path(self._common.get("data_dir", "data"), "data_dir", service)
        in_arrays = [
            name
            for name, owner in self.owners.items()
            if "array" in self._common or "array" in self._services[owner]
        ]
        return Membership(service, self.owners, self.folders, common, client_id, in_arrays)

    def document(self, service: str | None, turbines: list[str]) -> Table:
        """As a file without templates or services would have it."""
        tables = {"turbines": {name: self._templates.table(name) for name in turbines}}
        if not service:
            return self._common | tables
        document = self._tables(service) | tables
        document["data_dir"] = self._data_dir(service)
        # Two services must share neither a session nor the names of their reports.
        for table, key, mark in (("mqtt", "client_id", "-"), ("reports", "folder", "/")):
            common = _inner(self._common, table, key)
            is_apart = _inner(self._services[service], table, key) or _NAME in (common or "")
            if common and not is_apart and isinstance(document[table], dict):
                document[table] = document[table] | {key: f"{common}{mark}{service}"}
        return document

    def place(self, service: str | None, key: Key, text: str) -> tuple[Key, str | None]:
        """Where the key that a fault concerns was written, and the turbine that inherits it."""
        # A fault found in a table as a whole names the key in its text.
        named = re.match(r"unknown key '(.*?)';|'(\w+)' cannot be|(\w+\.[\w.-]+)", text)
        within = tuple((named[1] or named[2] or named[3]).split(".")) if named else ()
        if len(key) > 1 and key[0] == "turbines" and key[2:3] != ("[key]",):
            layers = self._templates.layers(str(key[1]))
            layer = writer(layers, key[2:] + within)
            return layer.place + key[2:], None if layer is layers[0] else str(key[1])
        if service and key[:1] != ("turbines",):
            own = Layer(("services", service), self._services[service])
            layer = writer([Layer((), {}), own, Layer((), self._common)], key + within)
            return layer.place + key, None
        return key, None

    def _tables(self, service: str) -> Table:
        tables: Table = filled_in(overlay(self._common, self._services[service]), _NAME, service)
        return tables

    def _find_owners(self) -> None:
        if not isinstance(self._services, dict) or not self._services:
            raise InputError("services: give each a table, such as [services.north]")
        for service, table in self._services.items():
            key = f"services.{service}"
            try:
                check_identifier(service)
            except InputError as error:
                raise InputError(f"services: {error}") from None
            names = table.get("turbines") if isinstance(table, dict) else None
            if not isinstance(names, list) or not all(isinstance(it, str) for it in names):
                raise InputError(f'{key}: list its turbines, as in turbines = ["t1", "t2"]')
            for name in names:
                if name not in self._turbines:
                    remedy = suggest(name, self._turbines)
                    raise InputError(f"{key}.turbines: there is no [turbines.{name}]; {remedy}")
                if name in self.owners:
                    raise InputError(
                        f"{key}.turbines: '{name}' is already in services.{self.owners[name]}; "
                        "list each turbine once"
                    )
                self.owners[name] = service
        if not self._turbines:
            raise InputError("turbines: name at least one, with a table such as [turbines.o2]")
        for name in (it for it in self._turbines if it not in self.owners):
            raise InputError(f"turbines.{name}: no service has it; add it to one's 'turbines'")

    def _find_folders(self) -> None:
        taken: dict[tuple[str, Any], str] = {}
        for service in self._services:
            key = f"services.{service}.data_dir"
            self.folders[service] = folder = self._path(self._data_dir(service), key, service)
            document = self.document(service, [])
            reports = _inner(document, "reports", "folder")
            for what, value in {
                "data_dir": folder.resolve(),
                "mqtt.client_id": _inner(document, "mqtt", "client_id"),
                "reports.folder": reports and self._path(reports, "", service).resolve(),
            }.items():
                if value and (other := taken.setdefault((what, value), service)) != service:
                    raise InputError(
                        f"services.{service}.{what}: is also that of services.{other}; "
                        "give each service its own"
                    )

    def _data_dir(self, service: str) -> Any:
        common = self._common.get("data_dir", "data")
        self._path(common, "data_dir", service)
        usual = common if _NAME in common else f"{common}/{SERVICES_FOLDER}/{service}"
        return filled_in(self._services[service].get("data_dir", usual), _NAME, service)

    def _path(self, text: Any, key: str, service: str) -> Path:
        if not isinstance(text, str) or not text.strip() or "\0" in text:
            raise InputError(f"{key}: should be a path in quotes")
        return self._folder / Path(text.replace(_NAME, service)).expanduser()


def _inner(document: Table, table: str, key: str) -> str | None:
    """A text within a table. Whatever else stands there is left for validation to refuse."""
    found = document[table].get(key) if isinstance(document.get(table), dict) else None
    return found if isinstance(found, str) and found.strip() else None
