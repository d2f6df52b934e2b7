"""The screening's short cuts give what its definitions do."""

import numpy as np
import pytest
from scipy import ndimage

from processors.screening import running_median, stuck_samples, suspected_spikes
from tests.support import block


def test_the_running_median_is_of_five():
    value = np.random.default_rng(0).integers(0, 6, 2000).astype(float)
    middle = ndimage.median_filter(value, 5)[2:-2]
    assert running_median(value).tolist() == np.pad(middle, 2, "edge").tolist()


@pytest.mark.parametrize(("reach", "count"), [(4.99, 0), (5.01, 2)])
def test_a_spike_is_over_two_spreads_out(reach, count):
    value = np.tile(np.repeat([-1.0, 1.0], 10), 10)
    value[[45, 135]] = -reach, reach
    assert suspected_spikes(value).sum() == count


@pytest.mark.parametrize(("run", "stuck"), [(9, 0), (10, 10)])
def test_a_stuck_run_needs_its_fewest_samples(run, stuck):
    value = np.concatenate([np.repeat(np.arange(20), 2), np.full(run, 50)])
    channel = block(np.arange(len(value)) * 10, a=value).channel("a")
    assert stuck_samples(channel, 60, 10).sum() == stuck
