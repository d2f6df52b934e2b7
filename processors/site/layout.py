"""Where an array's structures stand, and what each carries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, model_validator

from processors.errors import InputError
from processors.samples import Floats, Mask
from processors.site.structures import TIDAL_ROTORS, Kind, has_wind
from processors.site.superposition import turned
from processors.steps import Settings

MOST_STRUCTURES = 1000
# By name: its kind, and its metres east and north of any one point.
Places = Mapping[str, tuple[Kind, float, float]]


class StructureSettings(Settings):
    """With no position, it changes the kind of the structure that has its name."""

    kind: Kind | None = None
    east_m: float | None = None
    north_m: float | None = None
    # Along the layout's heading, and to the right of it.
    along_m: float | None = None
    across_m: float | None = None

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = [it is not None for it in (self.east_m, self.north_m, self.along_m, self.across_m)]
        if given[0] != given[1] or given[2] != given[3] or all(given):
            raise ValueError("give east_m with north_m, or else along_m with across_m")
        return self


class GridSettings(Settings):
    """Rows lie across the stream. `r1c1` is at the origin: in the first row, on its left."""

    rows: int = Field(ge=1, le=MOST_STRUCTURES)
    columns: int = Field(ge=1, le=MOST_STRUCTURES)
    # In tidal rotor diameters.
    row_spacing_d: PositiveFloat = Field(le=1e4)
    column_spacing_d: PositiveFloat = Field(le=1e4)
    staggered: bool = False

    def places(self) -> Iterable[tuple[str, float, float]]:
        """Names, and diameters along and across."""
        for row, column in np.ndindex(self.rows, self.columns):
            across = (column + self.staggered * (row % 2) / 2) * self.column_spacing_d
            yield f"r{row + 1}c{column + 1}", row * self.row_spacing_d, across


class LayoutSettings(Settings):
    # From the first row to the last. Default: the current's own axis.
    heading_deg: float | None = Field(None, ge=0, le=360)
    kind: Kind = "T1"
    grid: GridSettings | None = None
    structures: dict[str, StructureSettings] = Field(default_factory=dict)

    @property
    def follows_heading(self) -> bool:
        return bool(self.grid) or any(it.along_m is not None for it in self.structures.values())

    def layout(self, diameter_m: float, axis_deg: float, listed: Places | None = None) -> "Layout":
        """The grid, then those `listed` in a file, then `structures`."""
        heading = axis_deg if self.heading_deg is None else self.heading_deg
        places = {
            name: (self.kind, *east_and_north(along * diameter_m, across * diameter_m, heading))
            for name, along, across in (self.grid.places() if self.grid else ())
        }
        places |= listed or {}
        for name, it in self.structures.items():
            if it.east_m is not None and it.north_m is not None:
                position = it.east_m, it.north_m
            elif it.along_m is not None and it.across_m is not None:
                position = east_and_north(it.along_m, it.across_m, heading)
            elif name in places:
                position = places[name][1:]
            else:
                raise InputError(
                    f"layout.structures.{name}: no structure has this name, so give it a position; "
                    "a grid's are named r1c1, r1c2 and so on"
                )
            places[name] = (it.kind or places.get(name, (self.kind,))[0], *position)
        return Layout.of(places)


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    kinds: tuple[Kind, ...]
    east_m: Floats
    north_m: Floats

    @classmethod
    def of(cls, places: Places) -> Self:
        if not 0 < len(places) <= MOST_STRUCTURES:
            raise InputError(
                f"layout: has {len(places):,} structures; give from 1 to {MOST_STRUCTURES:,}, as a "
                "grid, a file or a table of structures"
            )
        kinds, east, north = zip(*places.values(), strict=True)
        return cls(tuple(places), kinds, np.array(east, float), np.array(north, float))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def rotors(self) -> NDArray[np.int64]:
        """How many tidal rotors each has."""
        return np.array([TIDAL_ROTORS[it] for it in self.kinds])

    @property
    def has_wind(self) -> Mask:
        return np.array([has_wind(it) for it in self.kinds])

    def distances_m(self) -> Floats:
        """Between each two, and infinite from one to itself."""
        east, north = (it[:, None] - it for it in (self.east_m, self.north_m))
        return np.hypot(east, north) + np.diag(np.full(len(self), np.inf))

    def without_wind(self) -> "Layout":
        """The same tidal rotors, on supports of their own."""
        return Layout.of(
            {
                name: ("T1" if rotors == 1 else "T2", east, north)
                for name, rotors, east, north in zip(
                    self.names, self.rotors, self.east_m, self.north_m, strict=True
                )
                if rotors
            }
        )


def east_and_north(along: float, across: float, heading_deg: float) -> tuple[float, float]:
    east, north = turned(np.array(along), np.array(across), heading_deg)  # it is its own inverse
    return float(east), float(north)
