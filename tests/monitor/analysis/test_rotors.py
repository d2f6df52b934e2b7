"""Loads from bridges and blades in the pipeline, and where an operator sees them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from monitor.alarms.findings import TurbineChecks
from monitor.profile import profile_path
from monitor.reports.gathering import gather
from monitor.reports.periods import Period
from monitor.settings import load_configuration
from monitor.simulation import joined_streams
from processors.errors import InputError
from processors.event_time import DAY, MINUTE
from processors.samples import Block
from simulators.o2 import O2, SIDES
from simulators.scenarios import SCENARIOS
from tests.dashboard_site import in_process
from tests.planted import rows_of, said
from tests.support import START, Site, Timeline, block, reference, shared

ROTOR = """
[turbines.o2.rotors.main]
blades = [{ my = "my1", mx = "mx1", pitch = "psi" }, { my = "my2", mx = "mx2", pitch = "psi" }]
arm_m = 5
shaft = { channel = "shaft", rated_torque = 1000 }
"""


def blades(seconds, torque=400, **more):
    return block(seconds, my1=1100, my2=900, mx1=torque / 2, mx2=torque / 2, **more)


def test_the_profile_covers_every_figure_of_the_thesis_table():
    turbine = load_configuration(profile_path("o2")).turbine("o2")
    known = turbine.named_inputs() | turbine.graph().derived
    both = [f"blade{n}_{it}" for n in (1, 2) for it in ("my", "pitch_torque")]
    with_del = [*both, "thrust", "torque_from_blades", "shaft_torque", "generator_speed"]
    for side in SIDES:
        assert {f"{side}_{it}" for it in with_del} <= turbine.fatigue.keys()
        assert {f"{side}_blade{n}_{it}" for n in (1, 2) for it in ("mx", "pitch")} <= known
        assert f"{side}_blade1_pitch" in turbine.blade_pitch
    assert {"tide_speed", "pitch", "heave"} <= known


def test_a_real_blades_bridges_through_the_pipeline(tmp_path):
    published = reference("loads/blade_cal.csv")
    flap, edge, *moments = np.loadtxt(shared("loads/blade_cal.csv"), delimiter=",").T
    calibration = published["published_calibration"]
    site = Site(
        tmp_path,
        f"""[turbines.o2]
        fatigue.my.slopes = [10]
        [turbines.o2.bridges.root]
        signals = ["flap", "edge"]
        loads = ["my", "mx"]
        matrix = {calibration["matrix"]}
        offsets = {calibration["offsets_flap_edge"]}""",
    )
    site.replay(block(np.arange(600), flap=flap, edge=edge))
    for name, moment in zip(("my", "mx"), moments, strict=True):
        assert site.table("samples", channel=name).value.to_numpy() == pytest.approx(
            moment, abs=0.011
        )
    expected = published["channels"]["flap_moment"]["del_m10"]
    assert site.table("fatigue")["del"].item() == pytest.approx(expected, rel=1e-4)


def test_a_lost_bridge_takes_only_the_loads_that_it_counts_in(tmp_path):
    table = 'signals = ["a", "b"]\nloads = ["x", "y"]\nmatrix = [[2, 1], [0, 3]]'
    site = Site(tmp_path, f"[turbines.o2.bridges.root]\n{table}")
    site.replay(block(np.arange(600), b=5))
    assert site.table("stats").set_index("channel")["mean"].dropna().to_dict() == {"b": 5, "y": 15}


def test_the_simulated_rotors_loads_are_recovered_and_a_weak_gauge_is_found(tmp_path):
    tables = re.findall(
        r"^\[turbines.o2.rotors.*?\n\n", profile_path("o2").read_text(), re.M | re.S
    )
    site = Site(tmp_path, "".join(tables))
    # A neap tide, which stays under rated.
    turbine = O2(START, replace(SCENARIOS["gauge_gain"], turbulence=0.02, hs_m=0.2), 1, 9 * DAY)
    minutes = [turbine.next_minute(60) for _ in range(50)]
    pieces = []
    for side, (offset, slope) in {"port": (-35, 2.4), "starboard": (22, -1.7)}.items():
        sent = joined_streams(minutes)[f"data/{side}"]
        drift = offset + slope * sent.channel(f"{side}_nacelle_temperature").value
        shaft = {f"{side}_shaft_torque": sent.channel(f"{side}_shaft_torque_raw").value - drift}
        wanted = {it: sent.channel(it).value for it in sent.names if re.search("blade|hub", it)}
        pieces.append((f"data/{side}", Block.of(sent.time, wanted | shaft)))
    site.replay(*pieces)

    stats = site.table("stats").set_index(["channel", "time"])
    thrust = np.concatenate([it.truth["port_thrust"] for it in minutes]).reshape(5, -1)
    derived = stats.loc["port_thrust_from_blades"]
    assert derived["mean"].to_numpy() == pytest.approx(thrust.mean(axis=1), abs=0.1)
    assert derived["max"].to_numpy() == pytest.approx(thrust.max(axis=1), abs=2)
    bending = stats.loc["port_hub_bending_from_blades", "std"].to_numpy()
    assert bending == pytest.approx(stats.loc["port_hub_bending", "std"].to_numpy(), rel=0.01)
    check = site.table("torque_check").groupby("rotor").last()
    assert check.recent_difference.to_list() == pytest.approx([0.2, 0], abs=0.01)
    assert check.disagrees.to_list() == [True, False]


def test_a_disagreement_raises_outlasts_a_stop_and_clears(tmp_path):
    site = Site(tmp_path, ROTOR)
    with site.writing() as store:
        line = Timeline(site, store)
        checks, notes = TurbineChecks(site.configuration, store, line.intake, line.worker), []
        phases = [(0, 20, 400, 300), (20, 20, 400, 300), (3000, 20, 0, 0), (3020, 70, 400, 390)]
        for first, length, torque, shaft in phases:
            seconds = 60 * first + np.arange(0, 60 * length, 2)
            line.at(seconds[-1], data=blades(seconds, torque, psi=0, shaft=shaft))
            line.at(seconds[-1] + 60)
            for later in (61, 80):
                checks.look(START + int(seconds[-1] + later) * 10**9, False, {})
            notes.append(checks.alarms.active.get("system.torque_mismatch", "")[:50])
        report = gather(
            site.configuration, store, Period.named("monthly-2026-01-01"), START + 40 * DAY
        )
    raised = "below rated, shaft is 25% under the blades' torque"
    assert notes == ["", raised, raised, ""]
    (row,) = rows_of(report, "Blade against shaft torque")
    assert row["Compared below rated"] == pytest.approx(110 / 60)
    assert row["Blades less shaft"] == round(100 * (40 * 100 + 70 * 10) / (110 * 400), 1)
    assert "main rotor's blades and shaft disagreed" in said(report)


def test_a_slow_pitch_on_another_stream_is_held_but_a_lost_blade_is_not(tmp_path):
    site, seconds = Site(tmp_path, ROTOR), np.arange(6000) / 10
    moments = blades(seconds)
    moments.values[1, 3000:4000] = np.nan
    site.replay(moments, ("data/slow", block(np.arange(-1, 600) + 0.55, psi=90)))
    stats = site.table("stats").dropna(subset="mean").set_index("channel")
    found = stats.loc[[f"main_{it}_from_blades" for it in ("thrust", "torque", "hub_bending")]]
    assert found["min"].to_list() == found["max"].to_list() == pytest.approx([-80, 2000, 0])
    assert set(found["count"]) == {5001}
    assert site.table("torque_check").note.iloc[-1] == "lacked shaft"


def test_derived_loads_alarm_at_once_in_the_units_that_the_rotor_needs(tmp_path):
    alarm = '[turbines.o2.alarms.high]\nchannel = "main_thrust_from_blades"\nabove = 150'
    site = Site(tmp_path, ROTOR + alarm)
    moments = {"my1 (MNm)": 1.1, "my2_Nm": 9e5, "mx1": 0, "mx2": 0, "psi_rad": np.pi / 3}
    with site.writing() as store:
        Timeline(site, store).at(1, data=block([0, 0.5], **moments))
    assert site.table("alarms", name="high").value.item() == pytest.approx(200)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('my = "my2"', 'my = "my1"', "names a moment twice"),
        (', pitch = "psi" }]', " }]", "every blade a 'pitch'"),
        ("1000 }", '1000 }\n[turbines.o2.channels]\nshaft.unit = "Nm"', "shaft.unit must be kNm"),
        (
            "1000 }",
            '1000 }\n[turbines.o2.bridges.b]\nsignals = ["a"]\nloads = ["my1"]\nmatrix = [[1]]\n'
            'unit = "Nm"',
            "'my1' in Nm, and another in kNm",
        ),
        (
            "1000 }",
            '1000 }\n[turbines.o2.bridges.b]\nsignals = ["a", "b"]\nloads = ["x"]\nmatrix = [[1]]',
            "a number for each of the 2 signals",
        ),
    ],
)
def test_tables_that_would_give_wrong_loads_are_refused(tmp_path, old, new, fault):
    with pytest.raises(InputError, match=fault):
        Site(tmp_path, ROTOR.replace(old, new))


def test_pitch_duty_in_the_command_the_report_and_the_page(tmp_path, tidemon):
    site, seconds = Site(tmp_path, ROTOR + "[turbines.o2.blade_pitch.psi]"), np.arange(12_000) / 10
    assert "holds no results" in tidemon("loads", "pitch", tmp_path).err
    site.replay(blades(seconds, psi=5 * np.sin(2 * np.pi * seconds / 10), shaft=400))
    table = tidemon("loads", "pitch", tmp_path).table
    assert table[["travel", "range"]].to_numpy() == pytest.approx(np.tile([2, 10], (2, 1)), 1e-3)
    rotor = tidemon("loads", "rotor", tmp_path)
    assert "no whole minute was loaded, below rated" in rotor.err
    assert rotor.table.thrust.to_list() == pytest.approx([400, 400], rel=0.003)
    with in_process(site) as web:
        report = gather(
            site.configuration, web.store, Period.named("monthly-2026-01-01"), START + 40 * DAY
        )
        page = web.get("/loads").text
        drawn = web.get("/_page/loads/charts", to=(START + 30 * MINUTE) // 10**9).json()
    assert drawn["charts"]["pitch"]["lines"][0]["y"] == pytest.approx([2, 2], rel=1e-3)
    assert rows_of(report, "Pitch duty")[0]["Distance"] == pytest.approx(2400, rel=1e-3)
    assert re.search(r'data-label="Travel">.*?>2\.00<', page, re.S)
    assert "It needs half an hour below rated" in page


def test_weight_cancels_between_blades_that_are_stamped_apart(tmp_path):
    site, seconds = Site(tmp_path, ROTOR), np.arange(1200) / 10
    turning = (170 + 20 * seconds + 180) % 360 - 180
    site.replay(
        block(seconds, my1=0, mx1=150 + 200 * np.sin(1.5 * seconds)),
        ("data/two", block(seconds - 0.04, my2=0, mx2=150 - 200 * np.sin(1.5 * (seconds - 0.04)))),
        ("data/pitch", block(seconds - 0.05, psi=turning - 1)),
    )
    found = site.table("samples", channel="main_torque_from_blades").value.to_numpy()[:-1]
    expected = (300 * np.cos(np.radians(turning))).reshape(-1, 10).mean(axis=1)[:-1]
    assert found == pytest.approx(expected, abs=0.7)


def test_a_gap_in_one_bridge_spares_the_loads_of_the_others(tmp_path):
    table = 'signals = ["a", "b"]\nloads = ["x", "y"]\nmatrix = [[1, 0], [0, 1]]'
    site = Site(tmp_path, f"[turbines.o2.bridges.root]\n{table}")
    site.replay(block(np.arange(600), a=np.where(np.arange(600) < 200, 1, np.nan), b=5))
    assert site.table("stats").set_index("channel")["count"][["x", "y"]].to_list() == [200, 600]


def test_a_pitch_that_is_sent_only_when_it_changes(tmp_path):
    site = Site(tmp_path, "[turbines.o2.blade_pitch.psi]\nhold_s = 600")
    # A degree a second for one minute in ten.
    moving = np.arange(601) / 10
    site.replay(block(np.r_[-300, 270 + moving], psi=np.r_[0, moving]))
    duty = site.table("blade_pitch").iloc[-1]
    assert [duty.travel, duty.rate_rms, duty.coverage] == pytest.approx([0.1, 0.1**0.5, 1], 0.01)
