"""The kinds of structure, by the codes of Lande-Sudall et al.: T for tidal rotors, W for wind."""

from typing import Literal

Kind = Literal["T1", "T2", "W1", "T1W1", "T2W1"]
TIDAL_ROTORS: dict[Kind, int] = {"T1": 1, "T2": 2, "W1": 0, "T1W1": 1, "T2W1": 2}


def has_wind(kind: Kind) -> bool:
    return kind.endswith("W1")
