import numpy as np
import pytest

from processors.event_time import DAY, HOUR, SECOND
from processors.tides.slack import find_slacks
from tests.support import START

PERIOD = 12 * HOUR


def sine(amplitude, mean=0.0):
    return lambda time: mean + amplitude * np.sin(2 * np.pi * (time - START) / PERIOD)


@pytest.mark.parametrize("threshold", [0.5, 0.001])
def test_slack_times_of_a_sine(threshold):
    slacks = find_slacks(sine(2), START + HOUR, START + 13 * HOUR, threshold)
    half = PERIOD * np.arcsin(threshold / 2) / (2 * np.pi)
    expected = [turn + offset for turn in (6 * HOUR, 12 * HOUR) for offset in (-half, 0, half)]
    found = [time - START for each in slacks for time in (each.start, each.centre, each.end)]
    assert found == pytest.approx(expected, abs=SECOND)
    assert [each.water for each in slacks] == ["HW", "LW"]


def test_a_site_can_say_that_the_flood_ends_at_low_water():
    (slack,) = find_slacks(sine(2), START + HOUR, START + 7 * HOUR, after_flood="LW")
    assert slack.water == "LW"


def test_a_tide_that_stays_under_the_limit_is_one_long_slack():
    (slack,) = find_slacks(sine(1, mean=0.7), START + 3 * HOUR, START + 15 * HOUR)
    assert slack.turns == 2
    assert slack.minutes == pytest.approx(360 - 720 * np.arcsin(0.2) / np.pi, abs=0.1)


def test_a_stream_that_never_reaches_the_limit_is_slack_throughout():
    (slack,) = find_slacks(sine(0.3), START, START + DAY)
    assert (slack.start, slack.end) == (START, START + DAY)
    assert START <= slack.centre < START + DAY


def slack_with_error(amplitude, error):
    (slack,) = find_slacks(
        sine(amplitude), START + HOUR, START + 7 * HOUR, error_at=lambda time: 0 * time + error
    )
    return slack


@pytest.mark.parametrize("amplitude", [4, 1])
def test_an_error_in_speed_is_a_longer_doubt_in_a_slower_turn(amplitude):
    slack = slack_with_error(amplitude, 0.2)
    doubt, firm = (PERIOD * np.arcsin(it / amplitude) / (2 * np.pi) for it in (0.2, 0.3))
    assert slack.uncertainty_min * 60 == pytest.approx(doubt / SECOND, abs=1)
    assert (slack.firm_start - slack.centre, slack.firm_end - slack.centre) == pytest.approx(
        (-firm, firm), abs=SECOND
    )


def test_no_part_is_firm_when_the_error_passes_the_limit():
    slack = slack_with_error(2, 0.6)
    assert (slack.firm_start, slack.firm_end) == (None, None)


def test_no_uncertainty_is_made_up_without_measured_errors():
    (slack,) = find_slacks(sine(2), START + HOUR, START + 7 * HOUR)
    assert (slack.uncertainty_min, slack.firm_start) == (None, None)
