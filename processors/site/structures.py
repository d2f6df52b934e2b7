"""The kinds of structure, by the codes of Lande-Sudall et al.: T for tidal rotors, W for wind."""

from typing import Final, Literal

Kind = Literal["T1", "T2", "W1", "T1W1", "T2W1"]
TIDAL_ROTORS: dict[Kind, int] = {"T1": 1, "T2": 2, "W1": 0, "T1W1": 1, "T2W1": 2}
# A wind turbine at an ordinary wind farm, which is what published wind costs describe.
LOW_CURRENT: Final = "W1_low_current"


def has_wind(kind: Kind) -> bool:
    return kind.endswith("W1")
