import numpy as np
import pytest

from monitor.alarms import Alarm, AlarmSettings
from processors.event_time import DAY, SECOND
from tests.support import START, block

NOW = START + DAY


def changes(alarm, seconds, values):
    records = alarm.judge(block(seconds, x=values).channel("x"), NOW)
    return [((rows.time[0] - START) // SECOND, rows.fields[0]["active"]) for rows in records]


@pytest.mark.parametrize("batch", [1, 3, 100])
@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        ({"above": 9}, [1, 9, 10, 1, 1], [(2, True), (3, False)]),
        ({"above": 9}, [10, np.nan, np.nan], [(0, True)]),
        ({"below": 0, "above": 9}, [1, -1, 1, 10], [(1, True), (2, False), (3, True)]),
        ({"above": 9, "deadband": 2}, [8, 10, 8, 10, 7.1, 7], [(1, True), (5, False)]),
        ({"above": 9, "delay_s": 2}, [10, 10, 1, 10, 10, 10, 10, 1], [(5, True), (7, False)]),
    ],
)
def test_timelines_do_not_depend_on_how_samples_are_batched(rule, values, expected, batch):
    alarm = Alarm("a", AlarmSettings(channel="x", **rule))
    seconds = np.arange(len(values))
    found = [
        change
        for at in range(0, len(values), batch)
        for change in changes(alarm, seconds[at : at + batch], values[at : at + batch])
    ]
    assert found == expected


def test_old_samples_do_not_clear_an_alarm_even_after_a_restart():
    alarm = Alarm("a", rule := AlarmSettings(channel="x", above=9))
    changes(alarm, [0, 10], [1, 20])
    restarted = Alarm("a", rule, alarm.state())
    assert (changes(restarted, [0, 5, 10], [1, 1, 20]), restarted.active) == ([], True)


def test_a_stamp_in_the_future_does_not_deafen_an_alarm():
    alarm = Alarm("a", AlarmSettings(channel="x", above=9))
    changes(alarm, [2e9], [1])
    assert changes(alarm, [5], [20]) == [(5, True)]
