"""A wave calibration as a JSON file."""

import json
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from processors.errors import InputError
from processors.waves.calibration import FORMAT_VERSION, Calibration
from sinks.archive import write_durably

_CALIBRATION: TypeAdapter[Calibration] = TypeAdapter(Calibration)


def save_calibration(path: Path, calibration: Calibration) -> None:
    write_durably(path, calibration.model_dump_json(indent=1, exclude_none=True).encode() + b"\n")


def load_calibration(path: Path) -> Calibration:
    from monitor.files.opening import read_bytes  # the readers are slow to import

    content = read_bytes(path)
    try:
        document = json.loads(content)
        if document["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a later tidemon; upgrade tidemon")
        return _CALIBRATION.validate_python(document)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
        raise InputError(
            f"{path}: not a wave calibration; `tidemon waves calibrate` writes one"
        ) from None
