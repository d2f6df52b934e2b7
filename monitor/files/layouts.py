"""A table of an array's structures: a name, a position and perhaps a kind for each."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from monitor.files.cells import bare_name
from monitor.files.lookup import Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from monitor.files.positions import read_position
from processors.errors import InputError
from processors.site.layout import Places
from processors.site.structures import Kind

_POSITION = re.compile(r"(east|north)(ing)?(_m)?|[xy](_m)?|lat(itude)?|lon(g|gitude)?")
_KINDS: dict[str, Kind] = {it: it for it in get_args(Kind)}
_NAMES = ("name", "id", "turbine", "structure", "turbine_id", "turbine_name", "structure_id")
_KIND_NAMES = ("kind", "type", "structure_type", "turbine_type", "structure_kind")


def _names_a_position(cells: Sequence[str]) -> bool:
    return sum(bool(_POSITION.fullmatch(bare_name(it))) for it in cells) >= 2


def read_layout(path: Path, usual: Kind) -> Places:
    try:
        lookup = Lookup(as_rows(read_table(path, ReadOptions(is_heading=_names_a_position))))
        east, north, _ = read_position(lookup)
    except InputError as error:
        if "--map" not in str(error) and "no rows of data" not in str(error):
            raise
        raise InputError(
            f"{path}: needs a row for each structure, with east_m and north_m, or with latitude "
            "and longitude in decimal degrees"
        ) from None
    name_label, kind_label = lookup.find(_NAMES), lookup.find(_KIND_NAMES)
    names = [str(at) for at in range(1, len(east) + 1)]
    names = [it.strip() for it in lookup.words(name_label)] if name_label else names
    is_used = lookup.items(names, "structure")
    if (lacking := is_used & ~np.isfinite(east + north)).any():
        raise lookup.table.fault(int(lacking.argmax()), "has no position; give one")
    if name_label:
        is_wrong = is_used & [not name or name in names[:at] for at, name in enumerate(names)]
        lookup.refuse(name_label, is_wrong, "is empty or used before; give each its own name")
    kinds: list[str] = [usual] * len(east)
    if kind_label:
        kinds = [it.strip().upper() or usual for it in lookup.words(kind_label)]
        is_wrong = is_used & [it not in _KINDS for it in kinds]
        lookup.refuse(kind_label, is_wrong, f"is no kind; choose from: {', '.join(_KINDS)}")
    elif len(lookup.recording.labels) > 2 + bool(name_label):
        lookup.table.notice(f"has no column 'kind', so every structure is a {usual}")
    return {
        names[at]: (_KINDS[kinds[at]], float(east[at]), float(north[at]))
        for at in np.flatnonzero(is_used).tolist()
    }
