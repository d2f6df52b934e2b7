"""A parcel: one turbine's part of a data folder, laid out like one, with a list of its contents."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import msgspec

from monitor.data_folder import ARCHIVE
from monitor.sources import journal
from processors.errors import InputError
from sinks import store
from sinks.archive import PARTIAL, folder_name, sync_to_disk, write_durably
from sinks.turbine_rows import format_of

# In a data folder, this holds parcels and messages that are on their way.
MOVING = "moving"
MANIFEST = "parcel.json"
_VERSION = 1
_DATABASES = (store.FILE_NAME, journal.FILE_NAME)


class Manifest(msgspec.Struct):
    turbine: str
    source: str
    move: str
    transit: str | None
    # The last of its messages that the alarms have judged.
    judged: int
    contents: dict[str, str] = {}
    version: int = _VERSION


def own_paths(turbine: str) -> list[Path]:
    """Within a data folder, the files and folders that are this turbine's alone."""
    return [Path(ARCHIVE, folder_name(turbine)), Path("tide", f"{turbine}.json")]


def copy_files(source: Path, target: Path, turbine: str) -> None:
    """Files are replaced whole, never edited, so on one disk a second name is as good as a copy."""
    folders: set[Path] = set()
    for path in _files(source, turbine):
        copy = target / path
        if path.parent not in folders:
            copy.parent.mkdir(parents=True, exist_ok=True)
            folders.update(path.parents)
        copy.unlink(missing_ok=True)
        try:
            copy.hardlink_to((source / path).resolve())
        except OSError:
            shutil.copyfile(source / path, copy)
            sync_to_disk(copy)
    for folder in folders:
        sync_to_disk(target / folder)


def remove_files(folder: Path, turbine: str) -> None:
    for path in own_paths(turbine):
        remove(folder / path)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def seal(draft: Path, manifest: Manifest, parcel: Path) -> None:
    """The parcel appears only when it is whole, and on the disk."""
    manifest.contents = _contents(draft, manifest.turbine)
    for name in _DATABASES:
        sync_to_disk(draft / name)
    write_durably(draft / MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
    draft.replace(parcel)
    for folder in (parcel.parent, parcel.parent.parent):
        sync_to_disk(folder)


def discard(parcel: Path) -> None:
    """The manifest goes last, so that whatever a kill leaves is still known for what it is."""
    for path in sorted(parcel.iterdir(), key=lambda it: it.name == MANIFEST):
        remove(path)
    parcel.rmdir()


def parcels_in(folder: Path) -> list[Path]:
    if (folder / MANIFEST).is_file():
        return [folder]
    found = (it.parent for it in folder.glob(f"*/{MANIFEST}"))
    return sorted(it for it in found if not it.name.endswith(PARTIAL))


def read_manifest(parcel: Path) -> Manifest:
    try:
        manifest = msgspec.json.decode((parcel / MANIFEST).read_bytes(), type=Manifest)
    except msgspec.DecodeError:
        raise InputError(f"{parcel / MANIFEST} is damaged; copy the folder again") from None
    if manifest.version > _VERSION:
        raise InputError(f"{parcel} is from a later tidemon; upgrade tidemon")
    return manifest


def verify(parcel: Path, manifest: Manifest, target: Path) -> None:
    """Whether it is whole, and fits the data folder `target`."""
    for name in (it for it in _DATABASES if not (parcel / it).is_file()):
        raise InputError(f"{parcel / name} is missing; copy the folder again")
    for name, digest in _contents(parcel, manifest.turbine).items():
        if manifest.contents.get(name) != digest:
            raise InputError(f"{parcel / name} is not as it was packed; copy the folder again")
    if any(format_of(parcel / it) != format_of(target / it) for it in _DATABASES):
        raise InputError(
            f"{parcel} was packed by another version of tidemon; use that one for both"
        )


def _contents(parcel: Path, turbine: str) -> dict[str, str]:
    """The archive's files have checksums of their own, so their names and sizes are enough."""
    contents = {}
    for name in _DATABASES:
        with (parcel / name).open("rb") as file:
            contents[name] = hashlib.file_digest(file, "sha256").hexdigest()
    listing = hashlib.sha256()
    for path in _files(parcel, turbine):
        listing.update(f"{path} {(parcel / path).stat().st_size}\n".encode())
    return contents | {ARCHIVE: listing.hexdigest()}


def _files(folder: Path, turbine: str) -> Iterator[Path]:
    """Relative to the folder, and always in the same order."""

    def fail(error: OSError) -> None:
        raise error

    for path in own_paths(turbine):
        if (folder / path).is_file():
            yield path
        elif (folder / path).is_dir():
            for parent, folders, names in os.walk(folder / path, onerror=fail, followlinks=True):
                folders.sort()
                within = Path(parent).relative_to(folder)
                yield from (within / it for it in sorted(names) if not it.endswith(PARTIAL))
