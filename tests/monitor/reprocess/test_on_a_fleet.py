"""`reprocess` on a fleet's file, and beside `move`."""

import shutil
from unittest import mock

import pytest

from monitor.data_folder import open_for_writing
from monitor.reprocess import saving
from tests.fleets import SMALL, Fleet
from tests.reprocessing import SECONDS, STRAIN, peer_damage
from tests.support import block

TEMPLATE = f"""{SMALL}
bridges.shaft = {{ signals = ["strain"], loads = ["moment"], matrix = [[2.0]] }}
fatigue.moment = {{ slopes = [4], sn_curve = {{ slope = 4, ultimate_load = 900 }} }}
"""
SAMPLES = slice(240, 480)
BEFORE, AFTER = (peer_damage(gain * STRAIN[SAMPLES], 4, 900) for gain in (2, 2.5))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """The turbine t3 has never run."""
    fleet = Fleet(tmp_path_factory.mktemp("fleet"), template=TEMPLATE, north="t1", south="t2 t3")
    for turbine in ("t1", "t2"):
        fleet.replay(turbine, block(SECONDS[SAMPLES], strain=STRAIN[SAMPLES]))
    return fleet.path.parent


@pytest.fixture
def fleet(replayed, tmp_path):
    """Recalibrated since."""
    shutil.copytree(replayed, tmp_path, dirs_exist_ok=True)
    template = TEMPLATE.replace("[[2.0]]", "[[2.5]]")
    return Fleet(tmp_path, template=template, north="t1", south="t2 t3")


@pytest.fixture
def unfinished(fleet, tidemon):
    """The channel of t1 is derived again, and its total is not."""
    with mock.patch.object(saving.Saver, "save_fold", side_effect=KeyboardInterrupt):
        assert tidemon("reprocess", fleet.path).code == 130
    return fleet


def damage(fleet, turbine):
    return fleet.table("fatigue", turbine, channel="moment").damage_total.iloc[-1]


def test_it_takes_the_services_that_are_chosen_or_else_all(fleet, tidemon):
    assert set(tidemon("reprocess", fleet.path, "--service", "south").table.turbine) == {"t2"}
    assert [damage(fleet, it) for it in ("t1", "t2")] == pytest.approx([BEFORE, AFTER])
    totals = tidemon("reprocess", fleet.path).table.set_index("turbine")
    assert totals.damage_total_before.to_dict() == pytest.approx({"t1": BEFORE, "t2": AFTER})
    assert totals.damage_total_after.to_dict() == pytest.approx({"t1": AFTER, "t2": AFTER})


def test_an_unfinished_run_moves_with_its_turbine(unfinished, tidemon):
    fleet = unfinished
    fleet.share(north="", south="t1 t2 t3")
    dry = tidemon("reprocess", fleet.path, "--dry-run")
    assert (dry.code, "tidemon move" in dry.err) == (2, True)
    assert tidemon("move", fleet.path).code == 0
    outcome = tidemon("reprocess", fleet.path, "--turbine", "t1")
    assert "going on where the last run stopped" in outcome.err
    assert outcome.table.damage_total_before.tolist() == pytest.approx([BEFORE])
    assert damage(fleet, "t1") == pytest.approx(AFTER)


def test_it_starts_over_if_other_settings_were_in_use_meanwhile(unfinished, tidemon):
    fleet, recalibrated = unfinished, unfinished.template
    fleet.template = TEMPLATE
    fleet.share(north="t1", south="t2 t3")
    fleet.replay("t1", block(SECONDS[480:600], strain=STRAIN[480:600]))
    fleet.template = recalibrated
    fleet.share(north="t1", south="t2 t3")
    assert "starting over" in tidemon("reprocess", fleet.path, "--turbine", "t1").err
    assert damage(fleet, "t1") == pytest.approx(peer_damage(2.5 * STRAIN[240:600], 4, 900))


def test_what_an_unfinished_run_has_changed_does_not_pass_for_the_rest(unfinished, tidemon):
    command = "reprocess", unfinished.path, "--turbine", "t1", "--from", "2026-01-01T00:30Z"
    refused = tidemon(*command, "--keep-rest")
    assert (refused.code, "Put the earlier settings back" in refused.err) == (2, True)
    said = tidemon(*command).err
    assert "not finish the windows from 2026-01-01T00:20:00Z to 2026-01-01T00:30:00Z" in said


def test_nothing_changes_unless_every_folder_can_be_had(fleet, tidemon):
    with open_for_writing(fleet.service("south"), with_mqtt=False):
        refused = tidemon("reprocess", fleet.path)
    assert (refused.code, "Stop the service south" in refused.err) == (2, True)
    fleet.share(north="t1", south="t2 t3", west="t4")
    refused = tidemon("reprocess", fleet.path)
    assert (refused.code, "If west runs on another machine" in refused.err) == (2, True)
    assert damage(fleet, "t1") == pytest.approx(BEFORE)


def test_a_turbine_on_its_way_in_is_given_no_history(fleet, tidemon, tmp_path):
    fleet.share(north="", south="t1 t2 t3")
    assert tidemon("move", fleet.path, "--out", tmp_path / "parcels").code == 0
    assert tidemon("reprocess", fleet.path, "--turbine", "t1").code == 0
    assert "t1 has moved" in tidemon("move", fleet.path, "--in", tmp_path / "parcels").out


def test_windows_that_keep_an_earlier_matrix_get_the_new_one_only_if_named(fleet, tidemon):
    command = "reprocess", fleet.path, "--turbine", "t1"
    assert tidemon(*command, "--from", "2026-01-01T00:30Z", "--keep-rest").code == 0
    right, refused = damage(fleet, "t1"), tidemon(*command)
    assert (refused.code, "--from 2026-01-01T00:30:00Z" in refused.err) == (2, True)
    assert BEFORE < damage(fleet, "t1") == right < AFTER
    tidemon(*command, "--from", "2026-01-01")
    assert damage(fleet, "t1") == pytest.approx(AFTER)
    assert tidemon(*command, "--dry-run").code == 0
