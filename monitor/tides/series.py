"""The series that hold a turbine's tide."""

from processors.records import Series

TIDE = Series(
    "tide", (), dict.fromkeys(("east", "north", "speed", "corrected"), float), dense=True, span=None
)
SLACK = Series(
    "slack",
    (),
    dict.fromkeys(("start", "centre", "end"), str)
    | {"minutes": float, "water": str, "turns": int, "withdrawn": bool}
    | {"uncertainty_min": float, "firm_start": str, "firm_end": str},
    span=None,
)
TIDE_FIT = Series(
    "tide_fit",
    (),
    {"source": str, "days_with_data": float, "constituents": int}
    | dict.fromkeys(("rmse", "variance_explained", "flood_heading_deg"), float)
    | dict.fromkeys(("held_out_rmse", "rejected_share"), float),
    span=None,
)
TIDE_TRIAL = Series(
    "tide_trial",
    (),
    {"source": str}
    | dict.fromkeys(("days_with_data", "trial_days", "rmse", "rmse_in_use"), float)
    | {"adopted": bool},
    span=None,
)
TIDE_SKILL = Series(
    "tide_skill",
    (),
    dict.fromkeys(("days", "rmse", "rmse_corrected", "limit", "within_bound"), float)
    | dict.fromkeys(("bias", "gain", "lag_min"), float)
    | {"turns": int, "turn_error_min": float, "turns_within_15_min": float, "drifting": bool},
    span=None,
)
