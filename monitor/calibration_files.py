"""A wave calibration as a JSON file."""

from pathlib import Path

from pydantic import TypeAdapter

from monitor.fit_files import load_fitted
from processors.waves import calibration as waves
from sinks.archive import write_durably

_CALIBRATION: TypeAdapter[waves.Calibration] = TypeAdapter(waves.Calibration)


def save_calibration(path: Path, calibration: waves.Calibration) -> None:
    write_durably(path, calibration.model_dump_json(indent=1, exclude_none=True).encode() + b"\n")


def load_calibration(path: Path) -> waves.Calibration:
    otherwise = "not a wave calibration; `tidemon waves calibrate` writes one"
    return load_fitted(path, _CALIBRATION.validate_python, waves.FORMAT_VERSION, otherwise)
