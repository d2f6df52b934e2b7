"""The series that hold the array's forecast."""

from processors.records import Series

_COLUMNS = dict.fromkeys(("power_kw", "tidal_kw", "unwaked_kw", "wind_kw"), float) | {"waves": str}
ARRAY_POWER = Series("array_power", (), _COLUMNS, dense=True, span=None, is_withdrawable=True)
# A series of its own, so that no sum over the turbines adds it to its parts.
ARRAY_TOTAL = Series(
    "array_total",
    (),
    _COLUMNS | {"monitored_kw": float, "current": float, "stream": str},
    dense=True,
    span=None,
    is_withdrawable=True,
)
