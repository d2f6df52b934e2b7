import numpy as np
import pytest

from processors.event_time import SECOND, WINDOW, to_iso
from processors.samples import Block, seconds_with_data
from tests.support import START, block


def test_merging_sorts_and_keeps_each_channels_last_valid_value():
    merged = Block.merge([block([2, 3], a=[1, 2]), block([1, 2, 3], a=[0, 9, np.nan], b=[5, 6, 7])])
    assert (merged.time - START).tolist() == [SECOND, 2 * SECOND, 3 * SECOND]
    assert merged.values.tolist() == [[0, 9, 2], [5, 6, 7]]


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (np.arange(6000) / 10, 600),
        (np.arange(6000) / 10 + 0.07, 600),
        (np.arange(3001) / 10, 300),
        (np.delete(np.arange(6000), np.s_[1000:2500]) / 10, 450),
        (np.delete(np.arange(6000), np.s_[5::10]) / 10, 540),
        ([17.0], 0),
    ],
)
def test_time_with_data_leaves_out_every_gap(seconds, expected):
    time = block(seconds, a=0).time
    assert seconds_with_data(time, START + WINDOW) == pytest.approx(expected)


def test_jitter_is_no_gap():
    seconds = np.arange(6000) / 10 + np.random.default_rng(0).uniform(0, 0.06, 6000)
    assert seconds_with_data(block(seconds, a=0).time, START + WINDOW) == pytest.approx(
        600, abs=0.1
    )


def test_a_stated_period_gives_a_lone_sample_its_coverage():
    assert seconds_with_data(np.array([START]), START + WINDOW, period_s=600) == 600


def test_times_print_with_the_decimals_that_they_have():
    assert [to_iso(START + extra)[19:] for extra in (0, 10**8, 1000, 1)] == [
        "Z",
        ".100Z",
        ".000001Z",
        ".000000001Z",
    ]
