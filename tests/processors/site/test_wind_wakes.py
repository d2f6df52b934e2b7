"""Jensen's deficit is (1 - √(1 - Ct)) / (1 + 2kx/D)², and a thrust coefficient of 0.75 makes ½."""

import numpy as np
import pytest
import shapely

from processors.site.turbines import WindTurbine
from processors.site.wind_wakes import WindFarm
from tests.arrays import WIND

AT_5D, AT_10D = 0.5 / 1.4**2, 0.5 / 1.8**2


def farm(*places):
    return WindFarm(WindTurbine(**WIND), *(100.0 * np.array(places)).T)


def met(farm, from_deg, speed=10.0):
    return (farm.onset(np.array([speed]), np.array([from_deg], float))[0] / speed).tolist()


def test_wakes_lie_downwind_and_add_as_squares():
    row = farm((0, 0), (5, 0), (10, 0))
    expected = [1, 1 - AT_5D, 1 - np.hypot(AT_5D, AT_10D)]
    assert met(row, 270) == pytest.approx(expected)
    assert met(row, 90) == pytest.approx(expected[::-1])
    assert met(row, 0) == met(row, 270, 2) == met(row, 270, 26) == [1, 1, 1]


@pytest.mark.parametrize("aside", [0.1, 0.5, 0.9, 1.19, 1.3])
def test_a_rotor_partly_in_a_wake_has_that_share_of_it(aside):
    rotor, wake = shapely.Point(aside, 0).buffer(0.5, 256), shapely.Point(0, 0).buffer(0.7, 256)
    share = rotor.intersection(wake).area / rotor.area
    assert met(farm((0, 0), (aside, 5)), 180)[1] == pytest.approx(1 - share * AT_5D, abs=1e-5)


def test_with_no_direction_every_direction_is_as_likely():
    pair, speed = farm((0, 0), (3, 4)), np.array([2, 7.33, 12.4, 20, 30])
    around = np.arange(0, 360, 0.25)
    each = [pair.power_kw(np.full(len(around), it), around).mean(axis=0) for it in speed]
    assert pair.power_kw(speed, speed * np.nan) == pytest.approx(np.array(each), rel=1e-3)


def test_the_wind_is_taken_to_the_hub_by_a_power_law():
    turbine = WindTurbine(**WIND | {"record_height_m": 10})
    assert turbine.at_hub(np.array([7.0]))[0] == pytest.approx(9.581, abs=1e-3)
