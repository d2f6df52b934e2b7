"""Decoded pings, the same for every make."""

from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from processors.samples import Floats, Times

Coordinates = Literal["beam", "instrument", "ship", "earth"]
# "free" is an instrument whose attitude sensor measures from upright whichever way it faces.
Orientation = Literal["up", "down", "horizontal", "free"]
Counts = NDArray[np.uint8]


@dataclass(frozen=True)
class Layout:
    """How a run of pings was set up. `central` marks the fifth beam, which has its own cells."""

    make: Literal["rdi", "nortek"]
    central: bool
    beams: int
    bins: int
    cell_size_m: float
    first_bin_m: float
    beam_angle_deg: float
    coordinates: Coordinates
    orientation: Orientation
    convex: bool = True
    # Whether the instrument has already taken pitch and roll out of ship or earth velocities.
    levelled: bool = True

    @property
    def range_m(self) -> Floats:
        """Distance to each cell's centre, along the instrument's axis."""
        return self.first_bin_m + self.cell_size_m * np.arange(self.bins, dtype=np.float64)


@dataclass(frozen=True)
class Profiles:
    """Pings of one layout. Profiles are (pings, bins, beams); the rest have a value a ping.

    Velocity is in m/s as recorded, NaN where the instrument marked it bad. Amplitude and
    correlation are raw counts, or None if they were not recorded. Angles are in degrees.
    """

    layout: Layout
    time: Times
    velocity: Floats
    amplitude: Counts | None
    correlation: Counts | None
    heading: Floats
    pitch: Floats
    roll: Floats
    sound_speed: Floats

    def continues(self, other: "Profiles") -> bool:
        """Whether the two are one set-up. The first bin's distance moves with the sound speed."""
        layout = self.layout
        return (
            replace(other.layout, first_bin_m=layout.first_bin_m) == layout
            and abs(other.layout.first_bin_m - layout.first_bin_m) <= layout.cell_size_m / 10
            and (self.amplitude is None) == (other.amplitude is None)
            and (self.correlation is None) == (other.correlation is None)
        )

    def of_pings(self, pings: slice) -> "Profiles":
        return Profiles(
            self.layout,
            self.time[pings],
            self.velocity[pings],
            None if self.amplitude is None else self.amplitude[pings],
            None if self.correlation is None else self.correlation[pings],
            self.heading[pings],
            self.pitch[pings],
            self.roll[pings],
            self.sound_speed[pings],
        )

    def joined(self, other: "Profiles") -> "Profiles":
        order = np.argsort(np.concatenate([self.time, other.time]), kind="stable")
        arrays = {
            name: np.concatenate([values, getattr(other, name)])[order]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, **cast(dict[str, Any], arrays))
