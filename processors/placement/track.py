"""A turbine's positions and headings, made fit to intersect: one bad fix would empty the result."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from processors.event_time import MINUTE
from processors.samples import Floats, Mask, Times

# WGS 84.
_EQUATORIAL_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_NEIGHBOURHOOD, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 5 * MINUTE, 5, 601
_FEWEST_TO_JUDGE = 20
_LEAST_JUMP_M, _LEAST_JUMP_DEG = 5.0, 5.0
# For normal noise this is six standard deviations, or more in two dimensions.
_JUMP_OVER_MEDIAN = 9.0


@dataclass(frozen=True)
class Track:
    """Metres east and north, the bow's heading in degrees, and the flow, flood positive."""

    time: Times
    east: Floats
    north: Floats
    heading: Floats
    flow: Floats

    def __len__(self) -> int:
        return len(self.time)

    def where(self, kept: Mask | Times) -> "Track":
        return Track(*(it[kept] for it in vars(self).values()))

    @property
    def ahead(self) -> tuple[Floats, Floats]:
        """East and north of a unit step towards the bow."""
        return np.sin(np.radians(self.heading)), np.cos(np.radians(self.heading))

    @property
    def mean_heading(self) -> float:
        east, north = self.ahead
        return float(np.degrees(np.arctan2(east.mean(), north.mean())) % 360)

    def moved(self, ahead_m: float, starboard_m: float) -> "Track":
        """The track of another point on the hull."""
        sine, cosine = self.ahead
        east = self.east + ahead_m * sine + starboard_m * cosine
        north = self.north + ahead_m * cosine - starboard_m * sine
        return Track(self.time, east, north, self.heading, self.flow)

    def averaged(self, length: int) -> "Track":
        """Over windows of the clock."""
        starts, window, counts = np.unique(
            self.time // length, return_inverse=True, return_counts=True
        )
        east, north, sine, cosine, flow = (
            np.bincount(window, it) / counts
            for it in (self.east, self.north, *self.ahead, self.flow)
        )
        return Track(starts * length, east, north, np.degrees(np.arctan2(sine, cosine)), flow)


@dataclass(frozen=True)
class Origin:
    """A plane that touches the WGS 84 ellipsoid here. It is true to 1 cm within 200 m at 60° N."""

    latitude: float
    longitude: float

    def to_metres(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        east, north = self._metres_a_degree
        return _wrapped(longitude - self.longitude) * east, (latitude - self.latitude) * north

    def to_degrees(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        per_east, per_north = self._metres_a_degree
        return self.latitude + north / per_north, _wrapped(self.longitude + east / per_east)

    @property
    def _metres_a_degree(self) -> tuple[float, float]:
        latitude = np.radians(self.latitude)
        squashing = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
        across = _EQUATORIAL_RADIUS_M / np.sqrt(squashing)
        along = across * (1 - _ECCENTRICITY_SQUARED) / squashing
        return float(np.radians(across * np.cos(latitude))), float(np.radians(along))


def far_fixes(track: Track, farthest_m: float) -> Mask:
    """Beyond the moorings' reach of the median position, however long that lasts."""
    east, north = track.east - np.median(track.east), track.north - np.median(track.north)
    far: Mask = np.hypot(east, north) > farthest_m
    return far


def jumps(track: Track) -> tuple[Mask, Mask]:
    """Positions, and headings, that stand out from the median of the five minutes around them.

    A median follows a real move to a new place, so only what soon comes back is marked.
    """
    if len(track) < _FEWEST_TO_JUDGE:
        return np.zeros(len(track), bool), np.zeros(len(track), bool)
    step = max(1.0, float(np.median(np.diff(track.time))))
    size = int(np.clip(_NEIGHBOURHOOD / step, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)) | 1
    size = min(size, len(track) // 2 | 1)

    def distance(*parts: Floats) -> Floats:
        away: Floats = np.hypot(*(it - median_filter(it, size, mode="mirror") for it in parts))
        return away

    def stands_out(away: Floats, least: float) -> Mask:
        # A value that is its own neighbourhood's median says nothing of the noise.
        moved = away[away > 0]
        usual = float(np.median(moved)) if 10 * len(moved) > len(away) else 0.0
        return away > max(least, _JUMP_OVER_MEDIAN * usual)

    return (
        stands_out(distance(track.east, track.north), _LEAST_JUMP_M),
        stands_out(np.degrees(distance(*track.ahead)), _LEAST_JUMP_DEG),
    )


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
