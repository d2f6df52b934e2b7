"""The TOML files that describe a study, and the examples of them that ship with tidemon."""

from pathlib import Path
from typing import TypeVar

from pydantic import Field, ValidationError

from monitor.toml_files import read_toml
from processors.errors import InputError
from processors.steps import Settings

FORMAT_VERSION = 1


class StudyFile(Settings):
    version: int = Field(FORMAT_VERSION, ge=1)


Study = TypeVar("Study", bound=StudyFile)


def load_study(path: Path, kind: type[Study]) -> Study:
    """Paths within it are relative to it."""
    from monitor.settings import explain

    if not path.is_file():
        raise InputError(f"{path}: no such file; `tidemon study init DIR` writes examples")
    document = read_toml(path)
    if isinstance(version := document.get("version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} is for a later tidemon; upgrade tidemon")
    try:
        return kind.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
