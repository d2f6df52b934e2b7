import numpy as np

from processors.growing import Growing
from processors.samples import Channel


def test_it_equals_concatenating_and_leaves_earlier_results_alone():
    random, growing, held, results = np.random.default_rng(0), Growing(), Channel(), []
    for _ in range(2000):
        if held and random.random() < 0.3:
            first, last = held.time[0], held.time[-1]
            held = held.between(first + random.integers(8), last + random.choice([1, 1, 1, -3]))
        reached = held.time[-1] if held else 0
        time = reached + np.cumsum(random.integers(0, 3, random.integers(1, 12)))
        more = Channel(time, random.normal(size=len(time)))
        expected = np.append(held.time, more.time), np.append(held.value, more.value)
        results.append((held := growing.extended(held, more), expected))
    for channel, (time, value) in results:
        assert np.array_equal(channel.time, time) and np.array_equal(channel.value, value)
    assert len({id(channel.time.base) for channel, _ in results}) < 600
