import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alarms.detector import Detector, rates
from monitor.alarms.rules import AlarmSettings
from processors.event_time import SECOND
from tests.control_room import seconds_of
from tests.support import block


def changes(rule, seconds, values, batch):
    """The detector is rebuilt from its stored state between batches, as at a restart."""
    rule, state, found = AlarmSettings(channel="x", **rule), None, []
    for at in range(0, len(values), batch):
        detector = Detector(rule, state=state)
        found += detector.judge(
            block(seconds[at : at + batch], x=values[at : at + batch]).channel("x")
        )
        state = json.loads(json.dumps(detector.state()))
    return found


@pytest.mark.parametrize("batch", [1, 3, 100])
@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        ({"above": 9}, [1, 9, 10, 1, 1], [(2, True), (3, False)]),
        ({"above": 9}, [10, np.nan, np.nan], [(0, True)]),
        ({"below": 0, "above": 9}, [1, -1, 1, 10], [(1, True), (2, False), (3, True)]),
        ({"abs_above": 9}, [-9, -10, 9, 10], [(1, True), (2, False), (3, True)]),
        ({"above": 9, "deadband": 2}, [8, 10, 8, 10, 7.1, 7], [(1, True), (5, False)]),
        ({"above": 9, "delay_s": 2}, [10, 10, 1, 10, 10, 10, 10, 1], [(5, True), (7, False)]),
        ({"above": 9, "off_delay_s": 2}, [10, 1, 1, 10, 1, 1, 1, 1], [(0, True), (6, False)]),
        # The deadband is not normal, so it starts the off delay again.
        ({"above": 9, "deadband": 2, "off_delay_s": 1}, [10, 1, 8, 1, 1], [(0, True), (4, False)]),
    ],
)
def test_timelines_do_not_depend_on_how_samples_are_batched(rule, values, expected, batch):
    found = changes(rule, np.arange(len(values)), values, batch)
    assert [(seconds_of(it.time), it.active) for it in found] == expected


def sample_by_sample(values, above, below, deadband, delay_s, off_delay_s):
    """The rule as the manual words it, for samples a second apart."""
    active, beyond, normal, worst = False, 0, 0, []
    for at, value in enumerate(values):
        beyond = beyond + 1 if value > above or value < below else 0
        normal = normal + 1 if below + deadband <= value <= above - deadband else 0
        worst = [*worst, max(value - above, below - value)] if beyond or active else []
        if (normal > off_delay_s) if active else (beyond > delay_s):
            active = not active
            yield at, active, value, max(worst)
            worst = worst if active else []


@given(
    st.lists(st.integers(-12, 12), min_size=1, max_size=60),
    st.fixed_dictionaries(
        {"above": st.integers(4, 9), "below": st.integers(-9, -4)}
        | dict.fromkeys(("deadband", "delay_s", "off_delay_s"), st.integers(0, 3))
    ),
    st.integers(1, 20),
)
def test_it_agrees_with_the_rule_applied_sample_by_sample(values, rule, batch):
    found = [
        (
            seconds_of(it.time),
            it.active,
            it.value,
            max(it.peak - rule["above"], rule["below"] - it.peak),
        )
        for it in changes(rule, np.arange(len(values)), values, batch)
    ]
    assert found == list(sample_by_sample(values, **rule))


@pytest.mark.parametrize("batch", [1, 100])
def test_a_gap_is_no_part_of_an_off_delay(batch):
    seconds = np.array([0, 1, 2, *range(1000, 1020)])
    found = changes({"above": 9, "off_delay_s": 10}, seconds, [10] + [1] * 22, batch)
    # One second before the gap, two allowed for it, and seven after.
    assert seconds_of(found[-1].time) == 1007


def test_a_slow_channel_serves_its_off_delay_at_its_own_pace():
    found = changes({"above": 9, "off_delay_s": 900}, np.arange(5) * 600, [10, 1, 1, 1, 1], 1)
    assert seconds_of(found[-1].time) == 1800


def test_a_clear_names_the_limit_that_was_passed():
    found = changes({"above": 9, "below": -9}, np.arange(3), [10, 15, -8], 3)
    assert (found[-1].limit, found[-1].peak, found[-1].value) == (9, 15, -8)


@pytest.mark.parametrize(("step", "span"), [(0.1, 1), (1, 1), (60, 1), (1, 600)])
def test_the_rate_of_a_ramp_is_its_slope_whatever_the_sampling(step, span):
    seconds = (np.arange(800) + np.random.default_rng(0).uniform(-0.01, 0.01, 800)) * step
    rate, unbroken = rates(block(seconds, x=-3 * seconds).channel("x"), 100, span * SECOND, 0)
    assert rate == pytest.approx(-3 * span, rel=0.025)
    assert unbroken.all()


def test_jitter_does_not_halve_a_step():
    rate, _ = rates(block([0, 1.001, 2], x=[0, 0, 10]).channel("x"), 3, SECOND, 0)
    assert rate == pytest.approx([np.nan, 0, 10], nan_ok=True)
