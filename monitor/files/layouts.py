"""A table of an array's structures: a name, a position and perhaps a kind for each."""

from pathlib import Path
from typing import get_args

import numpy as np

from monitor.files.lookup import Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from monitor.files.positions import read_position
from processors.errors import InputError
from processors.site.layout import Places
from processors.site.structures import Kind

_KINDS: dict[str, Kind] = {it: it for it in get_args(Kind)}


def read_layout(path: Path, usual: Kind) -> Places:
    lookup = Lookup(as_rows(read_table(path, ReadOptions())))
    try:
        east, north, _ = read_position(lookup)
    except InputError as error:
        if "--map" not in str(error):
            raise
        raise InputError(
            f"{path}: needs the columns east_m and north_m, or latitude and longitude"
        ) from None
    if (lacking := ~np.isfinite(east + north)).any():
        raise lookup.table.fault(int(lacking.argmax()), "has no position; give one")
    names = [str(at) for at in range(1, len(east) + 1)]
    if label := lookup.find(("name", "id", "turbine", "structure")):
        names = [it.strip() for it in lookup.words(label)]
        is_wrong = [not name or name in names[:at] for at, name in enumerate(names)]
        lookup.refuse(label, np.array(is_wrong), "is empty or used before; give each its own name")
    kinds: list[str] = [usual] * len(east)
    if label := lookup.find(("kind", "type")):
        kinds = [it.strip().upper() or usual for it in lookup.words(label)]
        is_wrong = [it not in _KINDS for it in kinds]
        lookup.refuse(label, np.array(is_wrong), f"is no kind; choose from: {', '.join(_KINDS)}")
    places = zip((_KINDS[it] for it in kinds), east.tolist(), north.tolist(), strict=True)
    return dict(zip(names, places, strict=True))
