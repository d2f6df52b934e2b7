import numpy as np
import pandas as pd
import pytest

from monitor.files.headings import Heading, parse_heading
from processors.fatigue.steps import FATIGUE
from processors.records import SERIES, Series
from simulators.model_runs import model_run
from tests.model_files import binary_output, text_output
from tests.planted import Plot
from tests.support import START_ISO, Site, block, peer_del, reference, shared

FLOW = np.concatenate([np.linspace(1.3, 2.7, 36), -np.linspace(1.3, 2.7, 36)])
THRUST = 120 * FLOW**2
SITE = """[turbines.o2.channels]
port_thrust.unit = "kN"
starboard_thrust.unit = "kN"
flow_hub.unit = "m/s"
"""


@pytest.fixture
def table(tmp_path):
    def write(name, columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.fixture
def measured(table):
    columns = {"flow_m_s": FLOW, "thrust_mean_kN": THRUST, "thrust_max_kN": 1.3 * THRUST}
    return table("measured.csv", columns)


@pytest.fixture
def site(tmp_path, started):
    """Starboard carries 4 % more. Port has three bad windows, each of ten times the load."""
    plot, at = started(Plot(tmp_path / "site", SITE)), np.arange(72)
    plot.stats("flow_hub", START_ISO, 72, FLOW, min=FLOW - 0.2, max=FLOW + 0.2)
    plot.stats("port_power", START_ISO, 72, 500, min=np.where(at == 30, 0, 400))
    plot.stats(
        "port_thrust",
        START_ISO,
        72,
        THRUST * np.where(np.isin(at, [10, 20, 30]), 10, 1),
        coverage=np.where(at == 10, 0.4, 1),
        note=np.where(at == 20, "uncorrected", "corrected").astype(object),
    )
    plot.stats("starboard_thrust", START_ISO, 72, 1.04 * THRUST)
    plot.plant(FATIGUE, ["port_thrust", "4"], START_ISO, 72, **{"del": 0.2 * THRUST})
    return plot


def ratios(outcome):
    return outcome.table.dropna(subset="ratio").ratio.tolist()


def test_one_model_rotor_against_both_stored_sides(tidemon, site, table, tmp_path):
    flow = np.repeat([1.5, 2, 2.5, -1.5, -2, -2.5, 3.5], 2)
    thrust = 120_000 * flow**2 * np.where(flow < 0, 1.1, 1)
    model = table(
        "model.csv", {"U": flow, "Mean thrust (N)": thrust, "thrust DEL4 (N)": thrust / 4}
    )
    outcome = tidemon("compare", site.site.path, model, "--plot", tmp_path / "plot.png")
    rows = outcome.table.set_index(["channel", "statistic", "tide"]).sort_index()
    for key, ratio in {
        ("port_thrust", "mean", "flood"): 1,
        ("port_thrust", "mean", "ebb"): 1.1,
        ("port_thrust", "del4", "ebb"): 1.1 * 1.25,
        ("starboard_thrust", "mean", "ebb"): 1.1 / 1.04,
    }.items():
        assert rows.loc[key].ratio.dropna().tolist() == pytest.approx([ratio] * 3)
    assert set(rows[rows.flow == 3.5].note) == {"simulated only"}
    assert "1 with low coverage, 1 uncorrected" in outcome.err
    assert "1 windows in which port_power shows a stop" in outcome.err
    assert (tmp_path / "plot.png").stat().st_size


def test_port_against_starboard_needs_no_model(tidemon, site):
    rows = tidemon("compare", site.site.path, "--statistic", "mean", "--summary").table
    assert rows.ratio.tolist() == pytest.approx([1.04, 1.04])
    assert rows.n_port.tolist() == [33, 36]


def test_any_stored_series_by_channel_can_be_compared(tidemon, site, monkeypatch):
    monkeypatch.setitem(SERIES, "movement", None)
    del SERIES["movement"]
    series = Series("movement", ("channel",), {"travel": float})
    site.plant(series, ["port_thrust"], START_ISO, 72, travel=2.0)
    site.plant(series, ["starboard_thrust"], START_ISO, 72, travel=3.0)
    rows = tidemon("compare", site.site.path, "--statistic", "travel", "--summary").table
    assert (rows.ratio.tolist(), set(rows.unit)) == (pytest.approx([1.5, 1.5]), {"kN/s"})


def test_exported_statistics_compare_as_stored_ones_do(tidemon, site, tmp_path):
    assert tidemon("export", site.site.path, "stats", "-o", tmp_path / "stats.csv").code == 0
    outcome = tidemon("compare", tmp_path / "stats.csv", "--statistic", "mean", "--summary")
    assert ratios(outcome) == pytest.approx([1.04, 1.04])
    assert "states no unit" in outcome.err


def test_an_ebb_error_in_simulated_openfast_runs_is_recovered(tidemon, table, tmp_path):
    random, rows, files = np.random.default_rng(0), [], []
    for flow in np.concatenate([it * random.uniform(1.85, 2.18, 15) for it in (1, -1)]):
        current, surface, rotor = model_run(flow, 1, random)
        rows.append((current.mean(), 4 * surface.std(), rotor.thrust.mean()))
    measured = table("m.csv", pd.DataFrame(rows, columns=["flow", "hs", "port_thrust (N)"]))
    for at, flow in enumerate([2, 2, -2, -2]):
        current, surface, rotor = model_run(flow, 1, random)
        thrust = rotor.thrust / 1e3 * (1.1 if flow < 0 else 1)
        channels = {("Wind1VelX", "m/s"): current, ("Wave1Elev", "m"): surface}
        channels |= {("RotThrust", "kN"): thrust}
        started = {name: np.append(np.full(300, 2 * it[0]), it) for name, it in channels.items()}
        files.append(tmp_path / f"run{at}.out{'b' * (at > 0)}")
        files[-1].write_bytes((binary_output if at else text_output)(np.arange(6300) / 10, started))
    found = tidemon("compare", measured, *files, "--skip", "30s").table
    assert found[["tide", "hs", "n_simulated"]].to_numpy().tolist() == [
        ["flood", 1, 2],
        ["ebb", 1, 2],
    ]
    assert found.ratio.tolist() == pytest.approx([1, 1.1], abs=0.01)


def test_a_real_run_against_its_reference_with_a_case_table(tidemon, table):
    truth = reference("loads/oc3_spar_1.csv")["channels"]["blade_root_my_kNm"]["del_m10"]
    measured = table("m.csv", {"flow": [-2.0], "hs": [1.0], "root_del10 (MNm)": [truth / 1e3]})
    runs = table(
        "runs.csv", {"file": ["Test1", "Test2"], "flow": 2, "hs": 1, "tide": ["Ebb", "flood"]}
    )
    run = shared("loads/original/Test1.outb")
    outcome = tidemon("compare", measured, run, "--cases", runs, "--model-map", "root=RootMyc1")
    assert ratios(outcome) == pytest.approx([1], rel=1e-5)


def test_a_long_series_is_cut_into_ten_minutes(tidemon, table):
    load = np.random.default_rng(1).normal(400, 30, 1500)
    model = table("run.csv", {"time": np.arange(1500), "thrust_kN": load})
    measured = table("m.csv", {"flow": [-2, 2], "thrust_max_kN": 500, "thrust_del4_kN": 50})
    outcome = tidemon("compare", measured, model, "--flow", "2", "--tide", "both")
    halves = load[:1200].reshape(2, 600)
    expected = [halves.max(axis=1).mean(), np.mean([peer_del(it, 4, 599) for it in halves])]
    assert outcome.table.simulated.tolist() == pytest.approx(np.repeat(expected, 2))
    assert "left out its last 299 s" in outcome.err


def test_a_short_run_is_marked_where_length_matters(tidemon, table, measured):
    model = table("run.csv", {"time": np.arange(100), "thrust_kN": 480 + np.arange(100) % 2})
    rows = tidemon("compare", measured, model, "--flow", "2").table.dropna(subset="ratio")
    assert ["short records" in it for it in rows.note] == [False, True]


def test_a_sign_convention_is_noticed_and_flipped(tidemon, table, measured):
    ebb = FLOW < 0
    columns = {"flow": FLOW, "thrust_mean_kN": np.where(ebb, -THRUST, THRUST)}
    columns["thrust_max_kN"] = np.where(ebb, -0.7, 1.3) * THRUST
    model = table("model.csv", columns | {"thrust_min_kN": np.where(ebb, -1.3, 0.7) * THRUST})
    assert "--flip thrust:ebb" in tidemon("compare", measured, model, "--statistic", "max").err
    assert ratios(tidemon("compare", measured, model, "--flip", "thrust:ebb")) == pytest.approx(
        [1] * 12
    )


@pytest.mark.parametrize(
    ("heading", "options", "problem"),
    [
        ("thrust_mean", [], "give --model-unit thrust=UNIT"),
        ("thrust_mean (kN-m)", [], "does not convert to kN"),
        ("drag_mean (kN)", [], "shares no channel"),
        ("thrust_del (kN)", ["--slope", "4"], "states no slope"),
        ("thrust_mean (kN)", ["--channel", "trust"], "did you mean 'thrust'"),
        ("thrust_mean (kN)", ["--model-unit", "trust=N"], "did you mean 'thrust'"),
        ("thrust_mean (kN)", ["--model-map", "trust=thrust"], "did you mean 'thrust'"),
        ("thrust_mean (kN)", ["--flip", "torque"], "is not compared"),
    ],
)
def test_what_cannot_be_compared_is_refused(heading, options, problem, tidemon, table, measured):
    outcome = tidemon(
        "compare", measured, table("model.csv", {"flow": FLOW, heading: THRUST}), *options
    )
    assert outcome.code == 2
    assert problem in outcome.err


def test_a_unit_can_be_given_and_a_wrong_one_is_doubted(tidemon, table, measured):
    model = table("model.csv", {"flow": FLOW, "Fx": 1000 * THRUST})
    arguments = ("compare", measured, model, "--model-map", "thrust=Fx", "--model-unit")
    assert ratios(tidemon(*arguments, "Fx=N")) == pytest.approx([1] * 6)
    assert "Check its units" in tidemon(*arguments, "Fx=kN").err


@pytest.mark.parametrize(
    ("label", "heading"),
    [
        ("thrust_min", ("thrust", "min", None)),
        ("thrust (min)", ("thrust", "min", None)),
        ("thrust_kN_max", ("thrust", "max", "kN")),
        ("thrust_std_dev_kN", ("thrust", "std", "kN")),
        ("DEL m=3.5 My [kN-m]", ("My", "del3.5", "kNm")),
        ("mean_line_max (N)", ("mean_line", "max", "N")),
        ("blade1_pitch_rate_rms (deg/s)", ("blade1_pitch", "rate_rms", "deg/s")),
        ("model_thrust", ("model_thrust", None, None)),
    ],
)
def test_headings(label, heading):
    assert parse_heading(label) == Heading(*heading)


def test_a_model_with_tides_of_its_own_is_not_mixed(tidemon, measured):
    outcome = tidemon("compare", measured, measured, "--tide", "both")
    assert outcome.code == 2 and "floods and ebbs of its own" in outcome.err


def test_statistics_by_channel_heed_their_tide_and_their_flags(tidemon, measured, table):
    stuck = np.arange(72) % 9 == 0
    rows = {
        "case": np.tile(np.arange(72), 2),
        "tide": np.tile(np.where(FLOW > 0, "flood", "ebb"), 2),
        "channel": np.repeat(["flow_m_s", "thrust_kN"], 72),
        "mean": np.r_[np.abs(FLOW), np.where(stuck, 9000, THRUST * np.where(FLOW > 0, 1, 1.1))],
        "stuck": np.r_[0 * stuck, 600 * stuck],
    }
    outcome = tidemon("compare", measured, table("long.csv", rows), "--statistic=mean", "--summary")
    assert ratios(outcome) == pytest.approx([1, 1.1])
    assert "left out 8 cases in which 'thrust' is stuck" in outcome.err


def test_a_site_and_the_file_that_it_read_agree_on_pitch_travel(tidemon, table, tmp_path):
    seconds = np.arange(6000.0)
    noise = np.random.default_rng(0).normal(0, 0.01, 6000)
    pitch = (np.sin(seconds / 30) + noise) % 360 - 180
    log = table("log.csv", {"t": seconds, "flow_hub_m_s": 2 + noise, "psi_deg": pitch})
    site = Site(tmp_path / "own", "[turbines.o2.blade_pitch.psi]\ndeadband_deg = 0.1")
    site.replay(block(seconds, flow_hub=2 + noise, psi=pitch))
    asked = "--channel=psi", "--statistic=travel", "--statistic=range", "--summary"
    assert ratios(tidemon("compare", site.path, log, *asked)) == pytest.approx([1, 1], rel=1e-3)
