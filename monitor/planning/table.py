"""A plan as rows, which the command line and the API share."""

import math
from collections import defaultdict
from typing import Any

from processors.planning.job import Job
from processors.planning.plan import Plan
from processors.planning.weather import QUANTITIES

TIMES = ("start", "end", "job_start", "job_end", "leave", "back")
COLUMNS = (
    *("start", "end", "minutes", "peak_current", "lost_energy_mwh"),
    *("rank", "part", "parts", "job_start", "job_end", "job_peak_current", "job_lost_energy_mwh"),
    *("leave", "back", "spare_min", "risk", "weather", "peak_hs", "peak_wind", "odds"),
    *("history_days", "reason"),
)
_DECIMALS = {"peak_current": 3, "job_peak_current": 3, "peak_hs": 2, "peak_wind": 2}
_DECIMALS |= {"lost_energy_mwh": 4, "job_lost_energy_mwh": 4, "history_days": 0}


def plan_rows(plan: Plan) -> list[dict[str, Any]]:
    """One for each window. The parts of a split job follow each other, and share its rank."""
    rows = []
    for option in plan.options:
        whole = {"rank": option.rank, "parts": len(option.parts)}
        for number, part in enumerate(option.parts, 1):
            row: dict[str, Any] = vars(part) | whole | {"part": number, "risk": part.risk.word}
            row["job_lost_energy_mwh"] = option.lost_energy_mwh
            # Adding zero keeps a tiny gain from being shown as -0.
            row |= {key: round(row[key], it) + 0.0 for key, it in _DECIMALS.items() if row[key]}
            if part.odds is not None:  # down, so that 1 means always
                row["odds"] = math.floor(part.odds * 100 + 1e-9) / 100
            rows.append({key: row[key] for key in COLUMNS})
    return rows


def plan_notes(plan: Plan, job: Job) -> list[str]:
    """What qualifies the plan as a whole."""
    outlook, lacking = plan.outlook, defaultdict(list)
    for name in job.weather_limits:
        if not (known := outlook.known[name]).all():
            percent = min(99, max(1, round(100 * (1 - known.mean()))))
            lacking[f"{percent} %" if known.any() else "all"].append(QUANTITIES[name].label)
    notes = [
        f"the weather is unknown for {share} of the span, with no forecast of {' or '.join(labels)}"
        for share, labels in lacking.items()
    ]
    if not outlook.has_cross_current:
        notes.append("the tide was fitted along the flood alone, so no cross-current is counted")
    if not outlook.error_is_measured:
        notes.append("the tide forecast's error is unmeasured, so no risk is graded low")
    return notes


def sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:]}."
