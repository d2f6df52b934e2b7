"""How often a site can be worked, and how long a crew waits for it, from its past weather."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import CensoredData, ecdf

from processors.event_time import HOUR
from processors.planning.history import History
from processors.planning.runs import holds_for, runs, steps_in, steps_until
from processors.samples import Mask, Times

# With more of the waits than this never seen to end, their mean could be anything.
_UNENDED_SHARE = 0.01
_ROUNDING = 1e-9


def waits(workable: Mask, over: Mask, steps: int) -> tuple[Times, Mask]:
    """From each step, the wait for `steps` workable ones in a row, and whether that is exact.

    If a gap or the record's end could hide an earlier window, it is only the least it could be.
    """
    could_start = steps_until(over) >= np.minimum(steps, np.arange(len(over), 0, -1))
    least = steps_until(could_start)
    return least, np.append(holds_for(workable, steps), False)[np.arange(len(over)) + least]


def workability(history: History, limits: Mapping[str, float], duration: int) -> dict[str, Any]:
    """The whole record's figures, and in `months` those of each calendar month, years pooled.

    A missing step is not workable. A window is an unbroken run of at least `duration`. It counts
    once, in the month of its start.
    """
    steps, step_h = steps_in(duration, history.step), history.step / HOUR
    measured, over = history.judge(limits)
    workable = measured & ~over
    tried, held = history.outcomes(limits, steps)
    wait, exact = waits(workable, over, steps)
    run_lengths = np.zeros(len(history), np.int64)
    for first, end in runs(workable):
        run_lengths[first] = end - first

    def hours(count: float) -> float:
        return int(it) if (it := round(float(count) * step_h, 3)).is_integer() else it

    def figures(chosen: Mask) -> dict[str, Any]:
        begun = chosen & measured
        lengths = _wait_lengths(wait[begun], exact[begun])
        return {
            "workable_hours": hours(workable[chosen].sum()),
            "windows": int((run_lengths[chosen] >= steps).sum()),
            "longest_h": hours(run_lengths[chosen].max()),
            "hours": hours(chosen.sum()),
            "missing_hours": hours((chosen & ~measured).sum()),
            "workable_share": _share(workable, begun),
            "odds": _share(held, chosen & tried),
            **{f"wait_{key}_h": None if it is None else hours(it) for key, it in lengths.items()},
            "waits_cut_short": _share(~exact, begun),
        }

    month = history.month
    months = [{"month": it, **figures(month == it)} for it in np.unique(month).tolist()]
    return figures(np.ones(len(history), bool)) | {"step_h": hours(1), "months": months}


def _share(mask: Mask, among: Mask) -> float | None:
    return round(float(mask[among].mean()), 4) if among.any() else None


def _wait_lengths(wait: Times, exact: Mask) -> dict[str, float | None]:
    """By Kaplan and Meier: leaving out the waits that were cut short would drop the long ones."""
    if not exact.any():
        return dict.fromkeys(("mean", "p50", "p90"))
    # A wait of at least n steps is one of more than n - 1.
    longer = ecdf(CensoredData(wait[exact].astype(float), right=wait[~exact] - 0.5)).sf
    lasts = longer.evaluate(np.arange(wait.max() + 1))

    def quantile(share: float) -> float | None:
        reached = lasts <= 1 - share + _ROUNDING
        return float(reached.argmax()) if reached.any() else None

    mean = float(lasts[:-1].sum()) if lasts[-1] <= _UNENDED_SHARE else None
    return {"mean": mean, "p50": quantile(0.5), "p90": quantile(0.9)}
