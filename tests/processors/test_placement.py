import math

import numpy as np
import pytest
import shapely

from processors.placement.areas import Box, adjacent, equivalent_diameter, in_line, outlines, place
from processors.placement.coverage import Profiler, rotor_coverage, typical_blanking
from processors.placement.cross_flow import agreement, along_transect
from processors.placement.track import Origin, Track, jumps


def track(east=0.0, north=0.0, heading=0.0):
    east, north, heading = (np.array(it, float) for it in np.broadcast_arrays(east, north, heading))
    return Track(np.arange(len(east)) * 10**9, east, north, heading, np.ones(len(east)))


def test_the_o2s_geometry_is_the_thesiss():
    diameter = equivalent_diameter([20, 20])
    assert diameter == pytest.approx(28.3, abs=0.05)
    assert 2 * adjacent(diameter, True).starboard == pytest.approx(113.2, abs=0.1)


def test_boxes_lie_off_the_bow_and_to_starboard():
    facing_east = track([0], 0, 90)
    assert place(facing_east, in_line(10, True)).area.bounds == pytest.approx((20, -5, 50, 5))
    assert place(facing_east, adjacent(10, True)).area.bounds == pytest.approx((-5, -25, 5, -15))
    assert place(facing_east, adjacent(10, False, span=30)).spot == pytest.approx((0, 30), abs=1e-3)


def test_translation_takes_its_range_from_each_side():
    found = place(track([-2, 1, 0], [0, 4, -5]), in_line(10, True))
    assert found.share_left == pytest.approx((30 - 9) * (10 - 3) / 300)
    assert (*found.spot, found.margin) == pytest.approx((-0.5, 34.5, 3.5), abs=1e-3)


def test_a_square_that_turns_leaves_an_octagon_and_then_a_circle():
    square = Box(0, 0, 10, 10)
    assert place(track(0, 0, [0, 45]), square).share_left == pytest.approx(2 * (2**0.5 - 1))
    circle = place(track(0, 0, np.linspace(0, 90, 300)), square)
    assert circle.share_left == pytest.approx(math.pi / 4, rel=1e-4)


def test_yaw_narrows_orientation_a_to_a_kite():
    yaw = math.radians(8)
    near, apex = 20 / math.cos(yaw), 5 / math.sin(yaw)
    found = place(track(0, 0, [-8, 8]), in_line(10, True))
    half_width = 5 * math.cos(yaw) - 20 * math.sin(yaw)
    assert found.area.area == pytest.approx(half_width * (apex - near))


def test_the_quick_intersection_equals_the_plain_one():
    poses = track(*np.random.default_rng(0).normal([[0], [0], [359]], 1.2, (3, 400)))
    box = in_line(28, False)
    plain = shapely.intersection_all(shapely.polygons(outlines(poses, box)))
    assert place(poses, box).area.symmetric_difference(plain).area < 0.01 < plain.area


def test_with_no_area_left_the_spot_is_valid_most_often():
    found = place(track([0] * 7 + [30] * 3), Box(0, 0, 10, 10))
    assert (found.share_left, found.share_of_time) == (0, 0.7)
    assert found.spot == pytest.approx((0, 0), abs=0.2)


def test_a_jump_is_marked_and_a_move_or_a_pass_through_north_is_not():
    east, heading = np.repeat([0.0, 40], 1000), np.linspace(358, 362, 2000) % 360
    east[[0, *range(300, 360)]], heading[1500] = 15, 90
    moved, swung = jumps(track(east + np.random.default_rng(0).normal(0, 0.3, 2000), 0, heading))
    assert np.flatnonzero(moved).tolist() == [0, *range(300, 360)]
    assert np.flatnonzero(swung).tolist() == [1500]


def test_degrees_have_their_published_lengths_at_sixty_north():
    east, north = Origin(60, 179.9995).to_metres(np.array(60.001), np.array(-179.9995))
    assert (east, north) == pytest.approx((55.800, 111.412), abs=1e-3)


def segment_share(height, radius=10):
    angle = 2 * math.acos(1 - height / radius)
    return (angle - math.sin(angle)) / (2 * math.pi)


def test_side_lobes_and_blanking_cut_circular_segments():
    up = rotor_coverage(Profiler(True, 1, 2, 30, 0), depth=51, hub_height=38, diameter=20)
    assert up.lost_far == pytest.approx(segment_share(50 * (1 - 3**0.5 / 2) - 3))
    down = rotor_coverage(Profiler(False, 2, 4, 20, 1), depth=23.5, hub_height=10.5, diameter=20)
    assert (down.lowest, down.highest) == pytest.approx((1.5, 17.5))
    assert (down.lost_near, down.lost_far) == pytest.approx((segment_share(3), segment_share(1)))
    assert down.seen == pytest.approx(1 - segment_share(3) - segment_share(1))


@pytest.mark.parametrize(
    ("angle", "deepest"), [(math.degrees(math.acos(0.9)), 30), (25, 32.02)], ids=["10 %", "25°"]
)
def test_the_thesiss_deepest_water(angle, deepest):
    profiler = Profiler(True, 0, typical_blanking(600), angle, 0)
    seen = [
        rotor_coverage(profiler, it, it - 13, 20).seen for it in (deepest - 0.05, deepest + 0.05)
    ]
    assert seen[0] == 1 > seen[1]


def test_cross_flow_is_judged_by_tide_above_a_speed():
    port, starboard = np.array([2, 2, 1, -2, np.nan]), np.array([2.1, 2.5, 0.5, -1.9, 2])
    flood, ebb = (agreement(port, starboard, it, 1.5) for it in ("flood", "ebb"))
    assert (flood.count, flood.share_within, flood.largest) == (2, 0.5, pytest.approx(0.5 / 2.25))
    assert (ebb.count, ebb.mean) == (1, pytest.approx(-0.1 / 1.95))


def test_a_planted_shear_is_found_along_a_transect():
    distances = np.arange(0.0, 500, 20)
    found = along_transect(distances, np.array([2 + 0.002 * distances]), 113, "flood", 1.5)
    assert [it.count for it in found] == [0] * 3 + [1] * 19 + [0] * 3
    assert [it.mean for it in found[3:-3]] == pytest.approx(0.226 / (2 + 0.002 * distances[3:-3]))
