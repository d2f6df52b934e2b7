"""Finds a channel by name, in any letter case and with or without a unit suffix."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from processors.errors import InputError

# For each quantity: its units, and their sizes in the first. Case tells mm from Mm and kN from kn.
_QUANTITIES: list[dict[str, float]] = [
    {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    {"m/s": 1, "cm/s": 0.01, "mm/s": 0.001, "knots": 1852 / 3600, "kt": 1852 / 3600},
    {"m/s2": 1, "g": 9.80665},
    {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400},
    {"deg": 1, "rad": 180 / math.pi},
    {"rpm": 1, "rad/s": 30 / math.pi, "deg/s": 1 / 6},
    {"N": 1, "kN": 1e3, "MN": 1e6},
    {"Nm": 1, "kNm": 1e3, "MNm": 1e6},
    {"W": 1, "kW": 1e3, "MW": 1e6},
    {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5},
    {"V": 1, "mV": 1e-3, "kV": 1e3},
    {"degC": 1},
    {"microstrain": 1},
    {"Hz": 1},
]
_SPELLINGS = {"°": "deg", "degree": "deg", "degrees": "deg", "°c": "degC", "sec": "s", "µs": "us"}
# After an underscore these are more often a compass point, a side, a phase or a statistic.
_ONLY_AS_WRITTEN = {"N", "W", "V", "s", "m", "g", "h"}
_NEVER_A_SUFFIX = {"min", "d"}


def _unit_key(text: str) -> str:
    return re.sub(r"[-·*^ ]", "", text.strip().lower().replace("_", "/").replace("²", "2"))


_UNITS = {_unit_key(unit): unit for units in _QUANTITIES for unit in units} | _SPELLINGS


def standard_unit(text: str) -> str:
    """The usual spelling of a unit, or the text itself if it is none that we know."""
    return _UNITS.get(_unit_key(text).replace("/sec", "/s"), text.strip())


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


@lru_cache(maxsize=4096)
def split_unit(label: str) -> tuple[str, str | None]:
    """`Pitch (deg)` and `pitch_deg` both give the name and `deg`."""
    if bracketed := re.fullmatch(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]]\s*", label):
        return bracketed[1], standard_unit(bracketed[2]) or None
    parts = label.split("_")
    for length in (2, 1):
        suffix = "_".join(parts[-length:])
        unit = _UNITS.get(_unit_key(suffix))
        if len(parts) > length and unit and unit not in _NEVER_A_SUFFIX:
            if unit in _ONLY_AS_WRITTEN and suffix != unit:
                continue
            return "_".join(parts[:-length]), unit
    return label, None


def matching_labels(name: str, labels: Iterable[str]) -> list[str]:
    """The labels that best match a name: exactly, else in another case, else less a unit."""
    labels = list(labels)
    key = name_key(name)
    return (
        [label for label in labels if label == name]
        or [label for label in labels if name_key(label) == key]
        or [label for label in labels if name_key(split_unit(label)[0]) == key]
    )


def conversion(label: str, unit: str | None, wanted: str | None) -> float:
    """The factor that takes values to the wanted unit. Where either is unstated, that is 1."""
    if not unit or not wanted or standard_unit(unit) == standard_unit(wanted):
        return 1.0
    for sizes in _QUANTITIES:
        if standard_unit(unit) in sizes and standard_unit(wanted) in sizes:
            return sizes[standard_unit(unit)] / sizes[standard_unit(wanted)]
    raise InputError(f"'{label}' is in {unit}, which does not convert to {wanted}")


def check_channel_name(name: str) -> str:
    if not 0 < len(name) <= 200 or not name.isprintable() or "\\" in name or name == "time":
        raise InputError(
            f"{name[:40]!r} cannot name a channel: use 1 to 200 printable characters, "
            "with no backslash"
        )
    return name
