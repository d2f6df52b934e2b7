"""What lets one service carry many turbines, none of which may cost a sample or an alarm."""

import time
from collections import Counter
from contextlib import closing
from threading import Event, Thread

import numpy as np
import pytest

from monitor.payloads.native import encode_payload
from monitor.pipeline import precedence, runner
from monitor.pipeline.intake import Intake
from monitor.pipeline.rota import Rota
from monitor.pipeline.windows import Pieces
from monitor.sources import journal as journal_module
from monitor.sources.journal import Arrival, Journal
from monitor.sources.subscriber import Subscriber
from processors.event_time import SECOND, WINDOW, floor_time
from processors.samples import Block, Frames, seconds_with_data
from sinks.bulk_client import Received
from sinks.connection import BrokerTarget
from tests.monitor.test_retention import running
from tests.support import START, Site, block, wait_for


@pytest.mark.parametrize("count", [0, 1, 10, 11, 19, 100, 101, 2000])
def test_no_turbine_misses_its_turn_or_has_two_at_once(count):
    names = [f"t{at}" for at in range(count)]
    rota = Rota(names, 10)
    ticks = [rota.next() for _ in range(30)]
    assert all(len(set(due)) == len(due) >= min(count, 10) for due in ticks)
    for first in range(20):
        assert set().union(*ticks[first : first + 10]) == set(names)


def test_others_wait_for_the_intake_but_are_never_starved(monkeypatch):
    monkeypatch.setattr(precedence, "_LONGEST_WAIT_S", 90)
    order = precedence.Precedence()
    other = Thread(target=order.give_way)
    with pytest.raises(KeyError), order.taken():
        other.start()
        other.join(0.02)
        waited = other.is_alive()
        raise KeyError
    other.join(60)
    assert waited and not other.is_alive()

    monkeypatch.setattr(precedence, "_LONGEST_WAIT_S", 0)
    monkeypatch.setattr(precedence, "_OWN_TURN_S", 600)
    with order.taken():
        order.give_way()
        monkeypatch.setattr(precedence, "_LONGEST_WAIT_S", 90)
        other = Thread(target=order.give_way)
        other.start()
        other.join(60)
        assert not other.is_alive()


def read_all(journal, after=0):
    messages = journal.read_after(after)
    return messages and messages + read_all(journal, messages[-1].id)


def test_the_journal_gives_from_memory_what_it_would_from_the_disk(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        for count in (3, 260):
            sent = [Arrival(at, "t", b"%d" % at, at == 2, count + at) for at in range(count)]
            journal.append([*sent[:2], sent[1]._replace(redelivered=True), *sent[2:]])
        for released in (0, 2, 100, 264):
            journal.release_before(released)
            with closing(Journal(tmp_path, read_only=True)) as disk:
                for after in (0, 2, 3, 4, 98, 99, 262, 263):
                    messages = read_all(journal, after)
                    assert messages == read_all(disk, after)
                    assert [it.id for it in messages] == [*range(max(after + 1, released), 264)]


def test_the_journal_is_released_in_steps_and_no_further_than_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "_RELEASED_AT_ONCE", 4)
    with closing(Journal(tmp_path)) as journal:
        journal.append([Arrival(at, "t", b"") for at in range(12)])
        assert [journal.release_before(11) for _ in range(4)] == [False, False, True, True]
        assert [it.id for it in journal.read_after(0)] == [11, 12]


@pytest.mark.parametrize("disorder", ["none", "shuffled", "repeats", "layouts"])
def test_joining_a_windows_pieces_early_changes_nothing(disorder):
    random, seconds = np.random.default_rng(0), np.arange(100)
    if disorder != "none":
        seconds = random.choice(seconds, 100, replace=disorder == "repeats")
    names = "xy" if disorder == "layouts" else "x"
    blocks = [block([at, at + 0.5], **{names[at % len(names)]: random.random(2)}) for at in seconds]
    frames = [Frames.of([(START + int(at), b"%d" % at)]) for at in seconds]
    samples, pings = Pieces("s", START), Pieces("s", START)
    for one, other in zip(blocks, frames, strict=True):
        samples.add(one, 0)
        pings.add(other, 0)
    joined, whole = samples.merged()["s"], Block.merge(blocks)
    assert (joined.names, joined.replaced) == (whole.names, whole.replaced)
    np.testing.assert_array_equal(joined.time, whole.time)
    np.testing.assert_array_equal(joined.values, whole.values)
    assert pings.merged()["s"].data == Frames.merge(frames).data
    assert len(pings.frames) < 20
    assert (len(samples.blocks) < 20) == (disorder in ("none", "shuffled"))


@pytest.mark.parametrize("every_s", [1, 2, 13])
def test_the_preview_gives_each_second_once_and_passes_over_backfill(tmp_path, every_s):
    site, means = Site(tmp_path, "[turbines.o2]\nchannels.x.samples = true"), []
    with site.writing() as store:
        intake = Intake("o2", site.configuration, store)
        for at in range(40):
            now = START + (at + 1) * SECOND
            intake.accept("data/a", block([at, at + 0.5], x=[at, at + 1]), 0, now)
            intake.accept("data/a", block([at - 100], x=-1), 0, now)
            if at % every_s == 0 or at == 39:
                for rows in intake.hand_over(now, provisional=True).provisional:
                    means += zip(rows.time, rows.fields, strict=True)
    assert means == [(START + at * SECOND, {"value": at + 0.5, "count": 2}) for at in range(39)]


def test_values_with_no_stamp_that_come_in_a_burst_leave_their_channel_covered():
    arrivals = []
    subscriber = Subscriber(BrokerTarget("127.0.0.1", 1), "never started", [], [], arrivals.extend)
    subscriber._on_messages([Received(b"t", b"1", False, None, False)] * 60, True)
    burst = np.array([arrival.received for arrival, _ in arrivals])
    assert (np.diff(burst) > 0).all()
    steady = np.cumsum(np.random.default_rng(0).integers(SECOND, SECOND + 10**7, 500))
    assert seconds_with_data(np.append(burst, burst[-1] + steady)) > 490


def test_turbines_that_take_turns_lose_nothing_over_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_TICK_S", 0.01)
    monkeypatch.setattr(runner, "_FINISH_WORK_S", 90)
    monkeypatch.setattr(journal_module, "_RELEASED_AT_ONCE", 5)
    names = [f"t{at}" for at in range(23)]
    rule = "[turbines.{}.alarms.high]\nchannel = 'x'\nabove = 9\n"
    site = Site(tmp_path, "".join(map(rule.format, names)))
    # Two windows are over, and the third stays open however long this takes.
    now = time.time_ns()
    over, still_open = floor_time(now, WINDOW) - 3 * WINDOW, now + 10 * WINDOW

    def send(pipeline, name, stamp, value):
        payload = encode_payload(Block.of(np.array([stamp]), {"x": np.array([value])}))
        arrival, acknowledged = Arrival(now, f"tidemon/{name}/data/a", payload), Event()
        pipeline.submit([(arrival, acknowledged)])
        return acknowledged

    with running(site) as pipeline:
        for name in names:
            send(pipeline, name, over, 1.0)
        for name in names:
            send(pipeline, name, over + WINDOW + 60 * SECOND, 10.0)
        send(pipeline, "t22", still_open, 1.0)
        assert send(pipeline, "t0", over + SECOND, 3.0).wait(90)
        boards = [it.alarms.board for it in pipeline.intakes.values()]
        wait_for(lambda: all(it.states["high"].active for it in boards), "the alarms")
        wait_for(lambda: all(it.windows_archived for it in pipeline.workers.values()), "each turn")
    with closing(Journal(site.configuration.data_dir)) as journal:
        assert [it.id for it in journal.read_after(0)] == [47, 48]
    with running(site):
        pass
    counts = Counter()
    with site.writing() as store:
        for name in names:
            for rows in store.results("stats", name):
                counts[name] += sum(it["count"] for it in rows.fields)
    assert counts == dict.fromkeys(names, 2) | {"t0": 3}
