"""The options that describe a hull and its sensors, for the `waves` commands."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from monitor.cli.options import offering
from processors.errors import InputError, suggest

if TYPE_CHECKING:
    from monitor.wave_settings import WaveSettings

# Keys of the configuration's waves table.
WaveTable = dict[str, Any]
_METHODS = ("spectral", "dispersion")
_OPTIONS = {"depth_m": "--depth", "hull": "--hull", "ignore": "--ignore", "invert": "--invert"}


def _wave_table(
    hull: Annotated[
        str | None,
        Option(
            "--hull",
            metavar="HULL",
            help="o2 (the default), buoy, LENGTHxBEAMxDRAFT in m, a response table, or a .toml "
            "file of the hull's keys.",
        ),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="spectral (the default) or dispersion.")
    ] = None,
    depth: Annotated[float | None, Option(metavar="M", help="Of the water. Default: 35.")] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="INPUT", help="Do without, such as heave. Repeatable.")
    ] = None,
    invert: Annotated[
        list[str] | None, Option(metavar="INPUT", help="Reverse its sign. Repeatable.")
    ] = None,
) -> WaveTable:
    if method not in (None, *_METHODS):
        raise InputError(f"--method: there is no '{method}'; {suggest(method or '', _METHODS)}")
    table = {
        "hull": hull and _hull(hull),
        "method": method,
        "depth_m": depth,
        "ignore": _roles(ignore),
        "invert": _roles(invert),
    }
    return {key: value for key, value in table.items() if value is not None}


describes_hull = offering("table", _wave_table)


def wave_settings(table: WaveTable) -> "WaveSettings":
    from pydantic import ValidationError

    from monitor.settings import explain
    from monitor.wave_settings import WaveSettings

    try:
        return WaveSettings.model_validate(table)
    except ValidationError as error:
        text = re.sub(r"^\w+", lambda key: _OPTIONS.get(key[0], key[0]), explain(error))
        raise InputError(re.sub(r"^(--\w+)\.(\d+:)?", r"\1: ", text).replace("  ", " ")) from None


def _roles(names: list[str] | None) -> list[str]:
    listed = (name.strip().lower() for each in names or () for name in each.split(","))
    return ["current" if name == "tide_speed" else name for name in listed]


def _hull(text: str) -> str | dict[str, Any]:
    from monitor.toml_files import read_toml

    if (path := Path(text)).suffix.lower() != ".toml":
        return text
    keys = read_toml(path)
    if isinstance(keys.get("response"), str):
        keys["response"] = path.parent / Path(keys["response"]).expanduser()
    return keys
