"""A tide model as a JSON file."""

import json
from pathlib import Path

from pydantic import ValidationError

from monitor.files.opening import read_bytes
from processors.errors import InputError
from processors.tides.model import FORMAT_VERSION, TideModel
from sinks.archive import write_durably


def save_model(path: Path, model: TideModel) -> None:
    write_durably(path, model.model_dump_json(indent=1).encode() + b"\n")


def load_model(path: Path) -> TideModel:
    content = read_bytes(path)
    try:
        document = json.loads(content)
        if document["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a later tidemon; upgrade tidemon")
        return TideModel.model_validate(document)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
        raise InputError(f"{path}: not a tide model; `tidemon tide fit` writes one") from None
