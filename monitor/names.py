"""Finds a channel by name, in any letter case and with or without a unit suffix."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from monitor import limits
from processors.errors import InputError

# For each quantity: its units, and their sizes in the first.
_QUANTITIES: list[dict[str, float]] = [
    {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    {"m/s": 1, "cm/s": 0.01, "mm/s": 0.001, "knots": 1852 / 3600, "kt": 1852 / 3600}
    | {"km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048},
    {"m/s2": 1, "g": 9.80665},
    {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400},
    {"deg": 1, "rad": 180 / math.pi, "mrad": 0.18 / math.pi},
    {"rpm": 1, "rad/s": 30 / math.pi, "deg/s": 1 / 6},
    {"N": 1, "kN": 1e3, "MN": 1e6, "mN": 1e-3},
    {"Nm": 1, "kNm": 1e3, "MNm": 1e6, "mNm": 1e-3},
    {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3},
    {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "hPa": 100, "mbar": 100},
    {"V": 1, "mV": 1e-3, "kV": 1e3},
    {"degC": 1},
    {"microstrain": 1},
    {"Hz": 1},
]
# Only their case tells these from the mega units, which are the ones meant by `power_mw`.
_MILLI = {"mN", "mNm", "mW"}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "cm": "centimetres centimeters",
    "ft": "feet",
    "m/s": "mps",
    "cm/s": "cmps cms",
    "knots": "knot kts",
    "km/h": "kph kmh",
    "s": "sec secs second seconds secondes sek sekunden",
    "ms": "msec msecs millis millisec millisecond milliseconds",
    "us": "μs usec micros microseconds",
    "ns": "nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "deg": "° degs degree degrees degt °t degtrue degreetrue degreestrue",
    "rad": "radian radians",
    "degC": "°c celsius",
    "mbar": "millibars",
    "V": "volts",
    "microstrain": "με ustrain μstrain",
}
# What these stand for where a speed is wanted.
_AS_A_SPEED = {"kN": "knots", "ms": "m/s", "fps": "ft/s"}
# At the end of a name these are more often a compass point, a side, a phase or a statistic.
_ONLY_AS_WRITTEN = {"N", "W", "V", "s", "g", "h"}
_NEVER_A_SUFFIX = {"min", "d"}
_BRACKETED = re.compile(r"(.+)[(\[\uff08]([^()\[\]\uff08\uff09]*)[)\]\uff09]\s*")


def _unit_key(text: str) -> str:
    text = text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°")
    key = unicodedata.normalize("NFKC", text).strip().lower().replace("\N{MINUS SIGN}", "-")
    key = re.sub(r"[ ._·*]?s\^?-([12])$", r"/s\1", key).replace("/s1", "/s")
    # A leading minus is kept, so that -kW is no unit and cannot pass for kW.
    return re.sub(r"(?!^)-|[·*^. ]", "", re.sub(r"[ _]per[ _]|_", "/", key))


_UNITS = {_unit_key(unit): unit for units in _QUANTITIES for unit in units if unit not in _MILLI}
_UNITS |= {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit, if it is one that we know."""
    if text.strip() in _MILLI:
        return text.strip()
    key = _unit_key(text)
    by_parts = "/".join(_UNITS.get(part, part) for part in key.split("/"))
    return _UNITS.get(key) or _UNITS.get(by_parts.lower())


def standard_unit(text: str) -> str:
    """The usual spelling of a unit, or the text itself if it is none that we know."""
    return known_unit(text) or text.strip()


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@lru_cache(maxsize=4096)
def split_unit(label: str) -> tuple[str, str | None]:
    """`Pitch (deg)`, `Pitch deg` and `pitch_deg` all give the name and `deg`."""
    if bracketed := _BRACKETED.fullmatch(label):
        name, inside = bracketed[1].rstrip(" _"), bracketed[2].strip()
        if inside.isdigit() or not name:  # an array's element, such as strain(2)
            return label, None
        return name, None if inside == "-" else standard_unit(inside) or None
    for gap in list(re.finditer(r"[\s_]+", label))[-2:]:
        name, suffix = label[: gap.start()], label[gap.end() :].lstrip("- \N{MINUS SIGN}")
        unit = known_unit(suffix.replace(" ", "_")) or known_unit(suffix)
        if name and unit and unit not in _NEVER_A_SUFFIX:
            if unit in _ONLY_AS_WRITTEN and len(suffix) == 1 and suffix != unit:
                continue
            return name.rstrip(","), unit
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
    source, target = standard_unit(unit), standard_unit(wanted)
    for sizes in _QUANTITIES:
        meant = _AS_A_SPEED.get(source, source) if "m/s" in sizes else source
        if meant in sizes and target in sizes:
            return sizes[meant] / sizes[target]
    raise InputError(f"'{label}' is in {unit}, which does not convert to {wanted}")


def converts(unit: str | None, wanted: str | None) -> bool:
    try:
        conversion("", unit, wanted)
    except InputError:
        return False
    return True


def is_plain_name(name: str) -> bool:
    return 0 < len(name) <= limits.NAME_LENGTH and name.isprintable() and "\\" not in name


def check_channel_name(name: str) -> str:
    if not is_plain_name(name) or name == "time":
        raise InputError(
            f"{name[:40]!r} cannot name a channel: use 1 to {limits.NAME_LENGTH} printable "
            "characters, with no backslash"
        )
    return name
