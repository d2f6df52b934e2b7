"""Tide models as JSON files, and the reading of any fitted file."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from monitor.files.opening import read_bytes
from processors.errors import InputError
from processors.tides import model as tides
from sinks.archive import write_durably

Fitted = TypeVar("Fitted")
AnyTide = tides.TideModel | tides.LevelModel
_TIDE: TypeAdapter[AnyTide] = TypeAdapter(AnyTide)


def save_model(path: Path, model: AnyTide) -> None:
    write_durably(path, model.model_dump_json(indent=1).encode() + b"\n")


def load_any_model(path: Path) -> AnyTide:
    otherwise = "not a tide model; `tidemon tide fit` writes one"
    return load_fitted(path, _TIDE.validate_python, tides.FORMAT_VERSION, otherwise)


def load_model(path: Path) -> tides.TideModel:
    """Of currents."""
    if isinstance(model := load_any_model(path), tides.LevelModel):
        raise InputError(
            f"{path} is a model of water levels, which do not say when the stream runs; fit one "
            "to currents"
        )
    return model


def load_fitted(
    path: Path, validate: Callable[[Any], Fitted], newest: int, otherwise: str
) -> Fitted:
    content = read_bytes(path)
    try:
        document = json.loads(content)
        if document["version"] > newest:
            raise InputError(f"{path} is from a later tidemon; upgrade tidemon")
        return validate(document)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
        raise InputError(f"{path}: {otherwise}") from None
