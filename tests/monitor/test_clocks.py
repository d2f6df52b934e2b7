"""Glitches, steps and backlogs, as timelines in seconds."""

import contextlib

import numpy as np
import pytest

from monitor.pipeline.clocks import possible_times
from processors.errors import InputError
from processors.event_time import SECOND
from tests.support import START, Site, Timeline, block

UNSET = -START // SECOND


@pytest.fixture
def timeline(tmp_path):
    site = Site(tmp_path, "[turbines.o2]\nalarms.high = { channel = 'x', above = 9 }")
    with site.writing() as store:
        yield Timeline(site, store)


def send(timeline, arrivals, offset=0, x=1):
    for at in arrivals:
        with contextlib.suppress(InputError):
            timeline.at(at, data=block([at + offset], x=x))


def faults(timeline):
    return list(timeline.intake.clock_faults().values())


def is_raised(timeline):
    return timeline.intake.alarms.board.states["high"].active


@pytest.mark.parametrize("offset", [UNSET, 74 * 365 * 86_400, 90 * 86_400, 1800, -1800])
def test_one_glitch_even_sent_twice_is_no_step_and_stalls_nothing(timeline, offset):
    send(timeline, range(100, 110))
    send(timeline, [110, 110], offset)
    send(timeline, [111], x=20)
    assert timeline.intake.latest["x"] == (START + 111 * SECOND, 20)
    assert (faults(timeline), is_raised(timeline)) == ([], True)
    timeline.at(120)
    assert START not in timeline.site.table("stats").time.astype("int64").values
    timeline.at(605, data=block([605], x=1))
    assert timeline.site.table("stats")["count"].iloc[-1] == 11


@pytest.mark.parametrize(
    ("offset", "report"),
    [(7200, "2.0 h ahead of"), (-3600, "60.0 min behind"), (UNSET, "56.0 years behind")],
)
def test_a_step_is_reported_and_alarms_go_on_through_it_and_back(timeline, offset, report):
    send(timeline, range(20))
    send(timeline, range(20, 35), offset)
    assert faults(timeline) == [f"the stamps on data/test are {report} this machine's clock"]
    send(timeline, [35], offset, x=20)
    assert is_raised(timeline)

    send(timeline, range(36, 40), x=2)
    assert faults(timeline) == []
    assert not is_raised(timeline)
    assert timeline.intake.latest["x"] == (START + 39 * SECOND, 2)


def test_a_step_back_is_seen_though_the_streams_tags_differ_in_lag(timeline):
    for at in range(40):
        offset = -3600 * (at >= 20)
        timeline.at(at, data=block([at + offset], x=20 if at == 39 else 1))
        timeline.at(at, data=block([at + offset - 4], y=1))
    assert (len(faults(timeline)), is_raised(timeline)) == (1, True)


def test_a_clock_that_has_stopped_is_reported(timeline):
    for at in range(80):
        timeline.at(at, data=block([0], x=at % 3))
    assert "behind" in faults(timeline)[0]


def test_a_backlog_is_no_step_whether_alone_or_between_live_messages(timeline):
    for at in range(40):
        timeline.at(at, "alone", block([-7200 + 20 * at], y=1))
        timeline.at(at, "mixed", block([at], x=1))
        timeline.at(at, "mixed", block([at - 7200], x=1))
    assert faults(timeline) == []


def test_a_stuck_clock_does_not_pin_the_journal(timeline):
    for message, at in enumerate(np.arange(0, 1300, 2.0), 1):
        timeline.at(at, data=block([0], x=1), message=message)
    assert timeline.intake.oldest_message > 590


def test_a_machine_with_no_time_turns_nothing_away():
    earliest, latest = possible_times(arrived=60 * SECOND)
    assert earliest < START < latest
