"""Copies a data folder while the service may be writing to it.

Data move from the journal to the archive, and the store then notes them. Copying the journal first
and the archive last therefore misses nothing that was acknowledged before the backup began.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from monitor.data_folder import LOCK, check_has_results
from monitor.fleet.layout import SERVICES_FOLDER
from monitor.sources import journal
from monitor.web.access import sessions
from processors.errors import InputError
from sinks import store
from sinks.archive import PARTIAL, sync_to_disk
from sinks.database import copy_database

_DATABASES = (journal.FILE_NAME, store.FILE_NAME)
_CONFIGURATION = "tidemon.toml.saved"


def back_up(data_dir: Path, target: Path, configuration_file: Path) -> tuple[int, int]:
    """Returns how many files and bytes it wrote. `target` appears only when it is whole."""
    target = target.resolve()
    check_has_results(data_dir)
    if target.is_relative_to(data_dir.resolve()):
        raise InputError(f"{target} is inside the data folder; back up to another disk")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists already; give each backup a new folder")
    draft = target.with_name(f"{target.name}.{os.getpid()}{PARTIAL}")
    draft.mkdir(parents=True)
    try:
        copied: dict[Path, tuple[int, int]] = {}
        # The long first pass comes before the databases, so that they are nearly as new as the end.
        _copy_changed(data_dir, draft, copied)
        for name in _DATABASES:
            if (data_dir / name).exists():
                copy_database(data_dir / name, draft / name)
        _copy_changed(data_dir, draft, copied)
        shutil.copyfile(configuration_file, draft / _CONFIGURATION)
        written = [draft, *draft.rglob("*")]
        for path in written:
            sync_to_disk(path)
        sizes = [path.stat().st_size for path in written if path.is_file()]
        draft.replace(target)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    sync_to_disk(target.parent)
    return len(sizes), sum(sizes)


def _copy_changed(source: Path, draft: Path, copied: dict[Path, tuple[int, int]]) -> None:
    for path in _plain_files(source):
        # Files are replaced whole, never edited, so an open one is always consistent.
        with suppress(FileNotFoundError), path.open("rb") as file:
            status = os.fstat(file.fileno())
            if copied.get(path) != (version := (status.st_ino, status.st_mtime_ns)):
                target = draft / path.relative_to(source)
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as copy:
                    shutil.copyfileobj(file, copy)
                copied[path] = version


def _plain_files(folder: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):  # retention may take a folder away
            raise error

    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        # Other services' folders can lie within this one, and each has its own backup.
        if Path(parent) == folder and SERVICES_FOLDER in folders:
            folders.remove(SERVICES_FOLDER)
        for name in names:
            special = name == LOCK or name.startswith(_DATABASES) or name.endswith(PARTIAL)
            # A restore must not bring back logins that have since ended.
            if not special and Path(parent) != folder / sessions.FOLDER:
                yield Path(parent, name)
