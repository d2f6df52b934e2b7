"""Jobs share commits, and a crash between any two loses nothing."""

from contextlib import contextmanager, suppress

import numpy as np
import pytest

from monitor.data_folder import MQTT_RESULTS, open_for_writing
from monitor.pipeline import worker
from processors.event_time import EARLIEST, LATEST
from sinks.database import Database
from tests.support import Site, Timeline, block, peer_del

FATIGUE = "[turbines.o2.fatigue.thrust]\nslopes = [4]"


def test_the_statistics_of_sixty_channels_make_one_entry_of_the_outbox(tmp_path):
    site = Site(tmp_path)
    channels = {f"load_{number}": number for number in range(60)}
    with open_for_writing(site.configuration, with_mqtt=True) as store:
        Timeline(site, store).at(700, data=block([0, 1, 699], **channels))
        assert store.outbox.waiting(MQTT_RESULTS) == 1
    assert site.table("stats").set_index("channel")["mean"].to_dict() == channels


def test_a_crash_at_any_commit_only_repeats_work(tmp_path, monkeypatch):
    load = np.random.default_rng(0).normal(size=300)
    samples, transaction, left = block(np.arange(300) * 10, thrust=load), Database.transaction, [-1]

    @contextmanager
    def crashing(self, durable=False):
        with transaction(self, durable) as connection:
            yield connection
            left[0] -= 1
            if left[0] == 0:
                raise KeyboardInterrupt

    def results(site):
        with site.writing() as store:
            assert not store.pending("o2")
            return sorted(map(repr, store.all_results("o2", EARLIEST, LATEST)))

    whole = Site(tmp_path / "whole", FATIGUE)
    whole.replay(samples)
    assert whole.table("fatigue").del_lifetime.iloc[-1] == pytest.approx(peer_del(load, 4, 3000))
    monkeypatch.setattr(Database, "transaction", crashing)
    monkeypatch.setattr(worker, "_FOLDS_A_COMMIT", 2)
    monkeypatch.setattr(worker, "_RECORDS_A_COMMIT", 50)
    for commits in range(1, 100):
        site, left[0] = Site(tmp_path / str(commits), FATIGUE), commits
        with suppress(KeyboardInterrupt):
            site.replay(samples)
            break
        # Until its window is listed, a sample is still in the journal.
        with site.writing() as store:
            listed = len(store.windows("o2", "data/test"))
        site.replay(*[samples] * (listed < 5))
        assert results(site) == results(whole)
    assert 8 < commits < 99
