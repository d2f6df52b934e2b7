"""The seabed that stays inside a box which moves with the turbine.

The boxes are those of IEC TS 62600-200:2013, as Dillenburger-Keenan (2024) gives them in sections
6.1.2 and 6.2.2. Lengths are in metres.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Polygon

from processors.placement.track import Track
from processors.samples import Floats, Times

_TOLERANCE_M = 1e-4
_SEARCH_POSES, _SEARCH_STEPS = 2000, 41


@dataclass(frozen=True)
class Box:
    """Its centre, from the middle of the rotors' plane, and its size along and across the hull."""

    ahead: float
    starboard: float
    length: float
    width: float

    @property
    def area(self) -> float:
        return self.length * self.width


@dataclass(frozen=True)
class Placement:
    """`area` is valid in every pose, and `spot` is its point farthest from an edge, by `margin`.

    Where no area is left, `spot` is the point that is valid most often, and `margin` is NaN.
    """

    area: Polygon
    share_left: float
    spot: tuple[float, float]
    margin: float
    share_of_time: float


def equivalent_diameter(diameters: Sequence[float]) -> float:
    return math.hypot(*diameters)


def in_line(diameter: float, off_the_bow: bool) -> Box:
    """Orientation A: from 2 to 5 equivalent diameters upstream, and one wide."""
    return Box(3.5 * diameter * (1 if off_the_bow else -1), 0.0, 3 * diameter, diameter)


def adjacent(diameter: float, to_starboard: bool, span: float | None = None) -> Box:
    """Orientation B: a square of one equivalent diameter, that far from the rotors' edge.

    The rotors span one equivalent diameter by default, which puts the centres 4 apart.
    """
    out = (span or diameter) / 2 + 1.5 * diameter
    return Box(0.0, out if to_starboard else -out, diameter, diameter)


def place(track: Track, box: Box) -> Placement:
    """For a track of one pose or more."""
    boxes = _Boxes.along(track, box)
    area = _intersection(boxes)
    if area.is_empty:
        spot = _most_often_inside(boxes)
        inside = boxes.outside_by(*spot) <= _TOLERANCE_M
        return Placement(area, 0.0, spot, math.nan, float(inside.mean()))
    return Placement(area, min(1.0, area.area / box.area), *_innermost(area), 1.0)


def outlines(track: Track, box: Box) -> Floats:
    """East and north of each pose's four corners."""
    return _Boxes.along(track, box).corners()


@dataclass(frozen=True)
class _Boxes:
    box: Box
    east: Floats
    north: Floats
    sine: Floats
    cosine: Floats

    @classmethod
    def along(cls, track: Track, box: Box) -> "_Boxes":
        centres = track.moved(box.ahead, box.starboard)
        return cls(box, centres.east, centres.north, *track.ahead)

    def at(self, rows: Times | slice) -> "_Boxes":
        return _Boxes(
            self.box, self.east[rows], self.north[rows], self.sine[rows], self.cosine[rows]
        )

    def outside_by(self, east: float | Floats, north: float | Floats) -> Floats:
        """Negative inside."""
        east, north = east - self.east, north - self.north
        along = np.abs(east * self.sine + north * self.cosine) - self.box.length / 2
        across = np.abs(east * self.cosine - north * self.sine) - self.box.width / 2
        return np.maximum(along, across)

    def corners(self) -> Floats:
        along = np.array([[1], [1], [-1], [-1]]) * self.box.length / 2
        across = np.array([[1], [-1], [-1], [1]]) * self.box.width / 2
        east = self.east + along * self.sine + across * self.cosine
        north = self.north + along * self.cosine - across * self.sine
        return np.stack([east.T, north.T], axis=-1)


def _intersection(boxes: _Boxes) -> Polygon:
    """Cuts with the box that each corner is farthest outside, until no corner is outside any.

    A box that holds every corner holds all that is left, so few boxes outlast the first rounds.
    """
    area = Polygon(boxes.at(slice(1)).corners()[0])
    while len(boxes.east):
        cuts, worst = np.zeros(len(boxes.east), bool), set()
        for corner in shapely.get_coordinates(area)[:-1]:
            outside = boxes.outside_by(*corner)
            cuts |= outside > _TOLERANCE_M
            worst.add(int(outside.argmax()))
        chosen = np.array(sorted(worst))
        left = shapely.intersection_all([area, *map(Polygon, boxes.at(chosen).corners())])
        if not isinstance(left, Polygon) or left.area < _TOLERANCE_M:
            return Polygon()
        area, cuts[chosen] = left, False
        boxes = boxes.at(np.flatnonzero(cuts))
    return area


def _innermost(area: Polygon) -> tuple[tuple[float, float], float]:
    """The centre and radius of the largest circle inside, to 1 %. Of several, the middle one."""
    fits, fails = 0.0, math.sqrt(area.area)
    while fails - fits > _TOLERANCE_M:
        radius = (fits + fails) / 2
        if area.buffer(-radius, join_style="mitre").is_empty:
            fails = radius
        else:
            fits = radius
    # A little short of the limit, where the core of a rectangle is a sliver with no sound middle.
    core = area.buffer(-0.99 * fits, join_style="mitre")
    centre = (area if core.is_empty else core).centroid
    return (centre.x, centre.y), float(area.exterior.distance(centre))


def _most_often_inside(boxes: _Boxes) -> tuple[float, float]:
    """On a grid over some of the poses, and then on a finer one about the best point."""
    count = len(boxes.east)
    some = boxes.at(np.linspace(0, count - 1, min(count, _SEARCH_POSES)).astype(np.int64))
    corners = some.corners().reshape(-1, 2)
    low, high = corners.min(axis=0), corners.max(axis=0)
    for _ in range(2):
        grid = np.stack(np.meshgrid(*np.linspace(low, high, _SEARCH_STEPS).T), -1).reshape(-1, 2)
        outside = some.outside_by(grid[:, :1], grid[:, 1:])
        inside = outside <= 0
        margin = np.where(inside, -outside, np.inf).min(axis=1)
        best = grid[np.lexsort((margin, inside.sum(axis=1)))[-1]]
        reach = 2 * (high - low) / (_SEARCH_STEPS - 1)
        low, high = best - reach, best + reach
    return float(best[0]), float(best[1])
