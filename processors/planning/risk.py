"""A window's risk: the worst of its grades for the current, the waves and the wind.

A grade says how wrong a forecast may be before a limit is passed. It is no probability.
"""

import math
from enum import IntEnum

import numpy as np

from processors.planning.history import Odds
from processors.planning.job import in_words
from processors.planning.weather import QUANTITIES
from processors.samples import Floats

# The shares of its limit that forecast weather stays within, for a low and a medium risk.
_LOW_SHARE, _MEDIUM_SHARE = 0.8, 0.9
_GOOD_ODDS = 0.8
_ROUNDING = 1e-9


class Risk(IntEnum):
    LOW = 0
    MEDIUM = 1
    UNKNOWN = 2
    HIGH = 3

    @property
    def word(self) -> str:
        return self.name.lower()


Finding = tuple[Risk, str]


def current_grades(room: Floats, error: Floats) -> Floats:
    """`room` is the limit less the forecast, and `error` what 95 % of its errors were within."""
    return _grades(room >= error, room >= error / 2)


def weather_grades(share_of_limit: Floats) -> Floats:
    """Where there is no forecast, the odds give the grade, and this one is low."""
    share = np.nan_to_num(share_of_limit) - _ROUNDING
    return _grades(share <= _LOW_SHARE, share <= _MEDIUM_SHARE)


def _grades(is_low: np.ndarray, is_medium: np.ndarray) -> Floats:
    return np.select([is_low, is_medium], [Risk.LOW, Risk.MEDIUM], Risk.HIGH).astype(np.float64)


def current_finding(room: Floats, error: Floats, is_measured: bool) -> Finding:
    """Told by the minute of the work that has the least room for its error."""
    at = int((room / np.maximum(error, _ROUNDING)).argmin())
    grade = Risk(int(current_grades(room, error).max()))
    text = f"current {_down(room[at], 2):.2f} m/s under its limit, "
    if is_measured:
        return grade, f"{text}forecast error {error[at]:.2f}"
    return max(grade, Risk.MEDIUM), f"{text}forecast error unmeasured but {error[at]:.2f} or more"


def weather_finding(name: str, peak: float, limit: float) -> Finding:
    grade = Risk(int(weather_grades(np.array([peak / limit]))[0]))
    percent = math.ceil(100 * peak / limit - 100 * _ROUNDING)
    return grade, f"{QUANTITIES[name].label} up to {percent} % of its limit"


def lingering_finding(name: str, last: float) -> Finding:
    label, unit, _ = QUANTITIES[name]
    return Risk.HIGH, f"{label} was last forecast at {last:.3g} {unit}, over its limit"


def odds_finding(names: list[str], odds: Odds, minutes: int) -> Finding:
    unknown = f"{' and '.join(QUANTITIES[name].label for name in names)} unknown"
    if odds.share is None:
        history = "too little history" if odds.days else "no history"
        return Risk.UNKNOWN, f"{unknown}, with {history} for odds"
    return (
        Risk.MEDIUM if odds.share >= _GOOD_ODDS else Risk.HIGH,
        f"{unknown}, with {_down(100 * odds.share, 0):.0f} % odds of holding for "
        f"{in_words(minutes)} (from {odds.days:.0f} days at this time of year)",
    )


def _down(value: float, decimals: int) -> float:
    return float(math.floor(value * 10**decimals + _ROUNDING) / 10**decimals)
