"""The series that hold a turbine's tide."""

from processors.records import Series

TIDE = Series("tide", (), dict.fromkeys(("east", "north", "speed"), float), dense=True, span=None)
SLACK = Series(
    "slack",
    (),
    dict.fromkeys(("start", "centre", "end"), str)
    | {"minutes": float, "water": str, "turns": int, "withdrawn": bool},
    span=None,
)
TIDE_FIT = Series(
    "tide_fit",
    (),
    {"source": str, "days_with_data": float, "constituents": int}
    | dict.fromkeys(("rmse", "variance_explained", "flood_heading_deg"), float),
    span=None,
)
