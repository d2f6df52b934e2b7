import numpy as np
import pytest
from scipy.stats import linregress

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.site.extension import Track, extend, pair, record_times
from processors.site.mcp import METHODS, Flow, Pairs, fit_relation, held_out, sector_of, skill
from simulators.tide import survey
from simulators.weather import spells
from tests.support import START

HOURS = START + np.arange(6000) * HOUR
RANDOM = np.random.default_rng(9)
SPEED, FROM = 2 + 7 * RANDOM.weibull(2, 6000), RANDOM.uniform(0, 360, 6000)
SECTOR = ((FROM + 15) // 30 % 12).astype(int)
NOISY = SPEED + RANDOM.normal(0, 2, 6000)


def pairs(size, bearing=FROM, reference=SPEED):
    return Pairs(HOURS, Flow(size, bearing), Flow(reference, FROM))


def weather(size, rows=slice(None), later=0):
    return Track.of_weather((HOURS[rows] + later, size[rows]), (HOURS[rows] + later, FROM[rows]))


def test_the_first_sector_is_centred_on_north():
    bearings = np.array([345, 360, 14.9, 15 - 1e-13, 344.9, np.nan])
    assert sector_of(bearings, 12).tolist() == [0, 0, 0, 1, 11, 12]


@pytest.mark.parametrize("method", METHODS)
def test_planted_lines_and_veers_come_back(method):
    planted = pairs((0.7 + SECTOR / 20) * SPEED + SECTOR / 10, (FROM + 4 * SECTOR - 20) % 360)
    relation = fit_relation(planted, 12, method)
    found = np.array([(it.slope, it.intercept, it.veer_deg) for it in relation.sectors])
    at = np.arange(12)
    assert pytest.approx(np.array([0.7 + at / 20, at / 10, 4 * at - 20]), abs=1e-9) == found.T
    assert relation.predict(planted.reference).bearing == pytest.approx(planted.site.bearing)


def test_least_squares_is_scipys():
    for at, line in enumerate(fit_relation(pairs(NOISY), 12, "least-squares").sectors):
        peer = linregress(SPEED[at == SECTOR], NOISY[at == SECTOR])
        assert (line.slope, line.intercept, line.r) == pytest.approx(peer[:3])


def test_least_squares_loses_spread_and_energy_and_the_variance_ratio_keeps_them():
    both = pairs(SPEED, reference=NOISY)
    ratio, squares = (skill(held_out(both, 12, it), both.site) for it in METHODS)
    r = SPEED.std() / np.hypot(SPEED.std(), 2)
    assert squares["std_bias"] == pytest.approx(r - 1, abs=0.01) and squares["cube_bias"] < -0.08
    assert abs(ratio["std_bias"]) < 0.01 and abs(ratio["cube_bias"]) < 0.02


def test_a_block_is_predicted_without_its_own_data():
    changed = pairs(SPEED * np.repeat([1, 1, 1, 1, 2], 1200))
    predicted = held_out(changed, 12, "least-squares")
    assert predicted.size[-1200:] == pytest.approx(SPEED[-1200:])
    assert skill(predicted, changed.site)["cube_low"] == pytest.approx(1 / 8 - 1)


def test_thin_and_unrelated_sectors_take_the_overall_line():
    kept = (SECTOR != 3) | (HOURS < START + 2 * DAY)
    both = pairs(np.where(SECTOR == 5, SPEED[::-1], SPEED)).where(kept)
    relation = fit_relation(both, 12, "variance-ratio")
    assert [it.fallback for it in relation.sectors[3:6]] == ["few data", "", "low r"]
    assert relation.sectors[3].slope == relation.sectors[5].slope == relation.overall.slope


def test_no_speed_is_negative_and_an_unknown_one_stays_unknown():
    relation = fit_relation(pairs(SPEED - 2), 12, "least-squares")
    found = relation.predict(Flow(np.array([1, np.nan, 5]), np.array([10, 10, np.nan])))
    assert found.size == pytest.approx([0, np.nan, 3], nan_ok=True)


def test_a_slow_record_is_paired_once_for_each_value():
    assert len(pair(weather(SPEED, slice(0, 600, 6)), weather(SPEED))) == 100
    assert len(pair(weather(SPEED), weather(SPEED, slice(0, 600, 6)))) == 100


def test_measured_values_are_kept_in_the_references_gaps_and_past_its_ends():
    reference = weather(SPEED, np.r_[100:500, 600:900])
    found = extend(weather(2 * SPEED, slice(0, 700)), reference, 1, "least-squares")
    time = record_times([found])
    flow, is_measured = found.at(time)
    assert time.tolist() == HOURS[:900].tolist()
    assert flow.size == pytest.approx(2 * SPEED[:900])
    assert is_measured.tolist() == [True] * 700 + [False] * 200


@pytest.mark.parametrize("hours", [0, 3, -8])
def test_a_clock_offset_in_the_wind_is_found(hours):
    wind = 10 + 2 * spells(HOURS, 1)
    site = weather(wind + 0.5 * spells(HOURS, 2), slice(100, 2000), hours * HOUR)
    offset = extend(site, weather(wind), 1, "least-squares").offset
    assert (offset and offset[0]) == (hours * HOUR or None)


def test_a_tides_offset_is_found_though_it_spoils_the_fit():
    time = START + np.arange(3000) * WINDOW
    site = Track.of_current(time + 130 * MINUTE, *survey(time, 1))
    with pytest.raises(InputError, match=r"hardly related.*add 130min to --shift"):
        extend(site, Track.of_current(time, *survey(time)), 12, "least-squares")


@pytest.mark.parametrize(
    ("site", "problem"),
    [
        (weather(SPEED, slice(0, 60)), "overlap at 60 times"),
        (weather(SPEED, later=400 * DAY), "overlap at 0 times"),
        (weather(SPEED[::-1]), "hardly related"),
        (weather(40 - SPEED), "hardly related"),
        (weather(np.zeros(6000)), "never changes"),
        (weather(np.where(HOURS[500] > HOURS, SPEED, 0)), "constant for most"),
    ],
)
def test_records_that_cannot_support_a_fit_are_refused(site, problem):
    with pytest.raises(InputError, match=problem):
        extend(site, weather(SPEED), 12, "variance-ratio")
