"""The life that follows from Miner damage, if it goes on at the rate measured."""

import math

YEAR_S = 365.25 * 86_400
# Half a synodic month. A shorter record has seen mostly springs or mostly neaps.
SPRING_NEAP_S = 14.765 * 86_400


def projected_life_years(damage: float, seconds_with_data: float) -> float:
    """From new to a damage of 1. Gaps are taken to do damage at the same rate.

    Infinite with no damage, and NaN with no record.
    """
    if not seconds_with_data > 0 or math.isnan(damage):
        return math.nan
    return seconds_with_data / YEAR_S / damage if damage > 0 else math.inf
