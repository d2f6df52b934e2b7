import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.site.conditions import heading_deg
from processors.site.production import Production
from processors.site.yaw import facing, fixed_heading_deg
from tests.arrays import M2_HOURS, array_of, conditions_of, m2

STALLING = {"cp": None, "power_curve": [[1, 0], [2.6, 1000], [3, 600], [5, 300]]}


def mean_kw(conditions, yaw, **tidal):
    return Production(array_of((0, 0), yaw=yaw, **tidal), conditions).tidal.mean_kw


@pytest.mark.parametrize(("turn", "share"), [(0, 1), (5, 0.98863), (7.5, 0.97455), (7.6, 0)])
def test_power_goes_with_the_cube_of_the_cosine_and_ends_past_the_limit(turn, share):
    for heading in (turn, -turn, 180 + turn):
        stream = conditions_of([2.0], heading)
        found = mean_kw(stream, "fixed", heading_deg=0) / mean_kw(stream, "continuous")
        assert found == pytest.approx(share, abs=1e-5)


def test_turning_at_slack_follows_an_ebb_that_is_not_the_floods_reverse():
    speed = m2(2.4)
    stream = conditions_of(speed, np.where(speed > 0, 110, 130))
    free = mean_kw(stream, "continuous")
    assert mean_kw(stream, "slack") == pytest.approx(free)
    assert mean_kw(stream, "fixed") == pytest.approx(free / 2, rel=0.001)


def test_a_fixed_rotor_splits_a_small_difference():
    speed = m2(2.4)
    stream = conditions_of(speed, np.where(speed > 0, 355, 5))
    turbine = array_of((0, 0)).tidal.turbine
    assert fixed_heading_deg(turbine, stream.speed, stream.heading_deg) == 0


def test_a_rotor_turns_only_at_slack_however_noisy_the_speed():
    speed = np.tile([2.0, 2.2, 1.9, 2.4, 2.0, 2.2], 2) * np.repeat([1, -1], 6)
    stream = conditions_of(speed, np.tile([0, 0, 0, 20, 20, 20], 2))
    found = facing(array_of((0, 0)).tidal.turbine, stream.speed, stream.heading_deg)
    assert found.tolist() == pytest.approx([0, 0, 0, 1, 1, 1] * 2)


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.floats(1.5, 6),
    st.floats(0, 25),
    st.sampled_from([{}, STALLING, {"max_misalignment_deg": 40}]),
)
def test_continuous_yaw_is_never_worse_for_a_lone_turbine(seed, peak, wander, tidal):
    random, speed = np.random.default_rng(seed), m2(peak, 3)
    speed[random.random(len(speed)) < 0.05] = np.nan
    stream = conditions_of(speed, random.uniform(0, 360) + random.normal(0, wander, len(speed)))
    array = array_of((0, 0), **tidal)
    fixed, slack, free = (
        Production(array, stream, it).tidal for it in ("fixed", "slack", "continuous")
    )
    assert not (np.maximum(fixed.power, slack.power) > free.power + 1e-9).any()


def test_what_turning_at_slack_gains_does_not_depend_on_the_step():
    hours = np.arange(60 * 24 * 12) / 60
    phase = 2 * np.pi * hours / M2_HOURS
    east, north = 0.35 * np.cos(phase) + 0.2, 2.5 * np.sin(phase)

    def gain(minutes):
        kept = slice(None, None, minutes)
        stream = conditions_of(np.hypot(east, north)[kept], heading_deg(east, north)[kept])
        return mean_kw(stream, "slack") / mean_kw(stream, "fixed")

    assert gain(1) > 1.05
    assert gain(10) == pytest.approx(gain(1), abs=0.01)
    assert 1 < gain(60) < gain(1)
