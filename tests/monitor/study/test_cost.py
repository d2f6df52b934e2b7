"""`tidemon study cost`, on its example and on tables as the other studies save them."""

import re
import tomllib

import pandas as pd
import pytest
from pytest import approx

from tests.support import ROOT

EXAMPLE = (ROOT / "config/study/cost.toml").read_text()
ANNUITY = 8.513564
YIELD = """system,turbines,capacity_mw,annual_mwh,capacity_factor
tidal,20,20.0,59000,0.3365
wind,4,12.0,41000,0.3898
combined,24,32.0,100000,0.3565
tidal_alone,20,20.0,60000,0.3422
"""
SUPPORT = """structure,max_moment_mnm,mean_moment_mnm,diameter_m,wall_mm
T1,20,5,2,40
W1_low_current,118,37,5,40
W1,182,39,5,60
T1W1,183,40,6,50
T2W1,900,46,5,
"""


@pytest.fixture
def cost(tmp_path, tidemon):
    """Edits are pairs of old and new text, which apply to whichever file has the old."""

    def run(*options, edits=(), tables=()):
        texts = {"cost.toml": EXAMPLE, "yield.csv": YIELD, "support.csv": SUPPORT}
        for old, new in edits:
            (name,) = (it for it in texts if old in texts[it])
            texts[name] = texts[name].replace(old, new)
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        given = [it for name in tables for it in (f"--{name}", tmp_path / f"{name}.csv")]
        return tidemon("study", "cost", tmp_path / "cost.toml", *given, *options)

    return run


def section(name):
    return re.search(rf"^\[{re.escape(name)}\].*?\n\n", EXAMPLE, re.MULTILINE | re.DOTALL)[0]


def shared_pile(tidal, wind, steel=57.1 * 4942.9 / (36.6 * 4963.4)):
    """The example's T1W1, in millions."""
    installation = max(2 * 0.2 * tidal, 0.18 * 3 * wind)
    from_tidal = tidal * (0.15 * (4 - 2 * 0.068) + 0.37 + 0.05)
    return 3 * wind * (0.08 + 0.17 * steel + 0.35 + 0.05) + installation + from_tidal


def test_the_example_by_hand(cost):
    outcome = cost()
    table = outcome.table.set_index("quantity")[["low", "central", "high"]]
    alone_mwh, mwh = 20 * 0.38 * 8760, (20 * 0.375 + 12 * 0.4) * 8760

    def change(tidal, wind):
        return 100 * ((16 + 4 * shared_pile(tidal, wind) / tidal) / 20 * alone_mwh / mwh - 1)

    alone = [20e6 * it / alone_mwh / ANNUITY for it in (2.25, 3.125, 4)]
    assert list(table.loc["lcoe_tidal_alone"]) == approx(alone)
    changes = [change(4, 1.5), change(3.125, 2.5), change(2.25, 3.5)]
    assert list(table.loc["lcoe_change"]) == approx(changes)
    assert change(3.125, table.central.break_even_wind_capex) == approx(0, abs=1e-6)
    assert "OPERATING COSTS ARE LEFT OUT" in outcome.err and "allow either" in outcome.err


def test_the_example_is_the_array_of_the_yield_example():
    costs, array = (
        tomllib.loads(EXAMPLE),
        tomllib.loads((ROOT / "config/study/yield.toml").read_text()),
    )
    layout = array["layout"]
    kinds = [it["kind"] for it in layout["structures"].values()]
    kinds += [layout["kind"]] * (layout["grid"]["rows"] * layout["grid"]["columns"] - len(kinds))
    assert costs["structures"] == {it: kinds.count(it) for it in kinds}
    assert all(costs[it]["power_kw"] == array[it]["power_kw"] for it in ("tidal", "wind"))


def test_the_commented_keys_are_the_defaults(cost):
    commented = re.findall(r"^# (\w+ = .*)$", EXAMPLE, re.MULTILINE)
    assert len(commented) == 12
    edits = [(f"# {it}", it) for it in commented]
    for show in ("summary", "sensitivity"):
        assert cost("--show", show, edits=edits).table.equals(cost("--show", show).table)


def test_the_other_studies_tables_stand_in_for_the_file_s(cost):
    options = {"edits": [(section(it), "") for it in ("energy", "piles")]}
    options["tables"] = ("yield", "support")
    central = cost(**options).table.set_index("quantity").central
    capital = 50 + 4 * shared_pile(3.125, 2.5, steel=50 * 5950 / (40 * 4960))
    assert central.lcoe_combined == approx(capital * 1e6 / 100_000 / ANNUITY)
    assert central.lcoe_added_energy == approx((capital - 62.5) * 1e6 / 40_000 / ANNUITY)
    outcome = cost("--show", "structures", **options)
    totals = outcome.table.set_index("structure").total
    assert list(totals.index[totals.isna()]) == ["T2W1"] and "no wall" in outcome.err


@pytest.mark.parametrize("extension", ["parquet", "json", "xlsx", "tsv"])
def test_a_yield_is_read_in_any_format_that_it_is_saved_in(cost, tmp_path, extension):
    from monitor.cli.output import write_table

    expected, saved = cost(tables=["yield"]).table, tmp_path / f"saved.{extension}"
    write_table(pd.read_csv(tmp_path / "yield.csv"), saved)
    assert cost("--yield", saved).table.equals(expected)


def test_sensitivity_by_hand(cost, tmp_path):
    outcome = cost("--show", "sensitivity", "--plot", tmp_path / "cost.svg", tables=["yield"])
    table, capital = outcome.table.set_index("input"), 50 + 4 * shared_pile(3.125, 2.5)
    per_million = 1e6 / 100_000 / ANNUITY
    assert table.lcoe_at_high.tower == approx((capital + 4 * 0.3) * per_million)
    assert table.lcoe_at_low.wind_energy == approx(capital * per_million / 0.959)
    assert table.lcoe_at_low.discount_rate == approx(capital * 10 / 9.818147)
    assert table.change_at_high.tidal_energy == approx(100 * (capital / 62.5 * 66 / 105.9 - 1))
    assert table.change_at_low.years == approx(table.change_at_high.years)
    assert table.index[0] == "wind_capex"
    assert "wind structures: tower, ±50 %" in (tmp_path / "cost.svg").read_text()


def test_a_tidal_array_needs_nothing_of_wind(cost, tmp_path):
    edits = [(section(it), "") for it in ("wind", "wind.shares", "piles")]
    edits += [
        ("T1W1 = 4", "T2 = 2"),
        (section("energy"), "[energy.tidal]\ncapacity_factor = 0.455\n"),
    ]
    outcome = cost("--plot", tmp_path / "cost.svg", edits=edits)
    assert outcome.table.central.tolist() == approx([79_716, 62.5, 92.09], abs=0.005)
    assert "wind" not in outcome.err + (tmp_path / "cost.svg").read_text().lower()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.40 }", "0.005 }", "adds no energy"),
        ("0.40 }", "0.03 }", "however low"),
        ("0.40 }", "0.1 }", "raises it throughout"),
        ("0.40 }", "0.7 }", "lowers it throughout"),
        ("capacity_factor = 0.40", "annual_mwh = 42", "must be in MWh"),
        ("tidal_alone = {", "# {", "taken to cost nothing"),
        ("0.375", "0.45", "describe the same rotors"),
        ("T1W1 = 57.1", "T1W1 = 30", "less steel"),
    ],
)
def test_what_a_reader_should_know(cost, old, new, said):
    outcome = cost(edits=[(old, new)])
    assert outcome.code == 0 and said in outcome.err and "nan" not in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "table", "message"),
    [
        ("tower = 0.05", "tower = 0.06", "", "tidal.shares: they add to 1.01"),
        ("rate = 0.10", "rate = 10", "", "0.1 for 10 %"),
        ("high = 4.0", "high = 4e6", "", "in millions a MW"),
        ("central = 2.5", "central = 4", "", "wind.capex_m_per_mw: low, central and high"),
        ("power_kw = 1000", "power_kw = 1", "", "in kW, not MW"),
        ("T1 = 16", "T3 = 16", "", "unknown key 'T3'"),
        ("T1 = 16\nT1W1 = 4", "W1 = 4", "", "none has a tidal rotor"),
        (section("wind") + section("wind.shares"), "", "", "add the table [wind]"),
        (section("energy"), "", "", "or give --yield"),
        (section("piles"), "", "", "or give --support"),
        ("wind = {", "# {", "", "give energy.wind"),
        ("0.40 }", "0.4, annual_mwh = 1 }", "", "just one of"),
        ("capacity_factor = 0.40", "annual_mwh = 4e7", "", "more than 12 MW can give"),
        (", T1W1 = 57.1", "", "", "give piles.wall_mm.T1W1"),
        ("T1W1 = 57.1", "T1W1 = 2600", "", "more than the pile's radius"),
        ("T1 = 16", "T1 = 15", "yield", "line 2: tidal is 20 MW, but 19 MW in"),
        ("T1 = 16\nT1W1 = 4", "T1 = 20", "yield", "line 3: wind is 12 MW, but 0 MW in"),
        ("tidal_alone,20", "other,20", "yield", "no row 'tidal_alone'"),
        ("combined,24", "wind,24", "yield", "twice"),
        ("41000", "", "yield", "line 3: wind has no capacity or no energy"),
        ("41000", "-4", "yield", "negative"),
        ("60000", "0", "yield", "gives no energy"),
        ("system,", "name,", "yield", "no column 'system'"),
        ("6,50", "6,", "support", "line 5: T1W1 has no wall"),
        ("2,40", "2,", "support", "line 2: T1 has no wall"),
        ("6,50", "6,0", "support", "over 0"),
        ("W1_low_current,118", "T2,118", "support", "no row 'W1_low_current'"),
    ],
    ids=lambda it: it[:20],
)
def test_mistakes_are_explained(cost, old, new, table, message):
    refusal = cost(edits=[(old, new)], tables=table.split())
    assert (refusal.code, refusal.out) == (2, "") and message in refusal.err


def test_tables_of_another_turbine_or_of_a_few_days_do_not_pass_unremarked(cost):
    def widened(table, names, cells):
        heading, *rows = table.splitlines()
        return table, "\n".join([heading + names, *(it + cells for it in rows)])

    edits = [widened(YIELD, ",hours", ",48"), widened(SUPPORT, ",foundation", ",tripod")]
    done = cost(edits=edits, tables=("yield", "support"))
    for words in (
        "energies rest on 2 days",
        "A tripod is priced",
        "T1W1: the steel is set against",
    ):
        assert words in done.err
    done = cost(edits=[widened(SUPPORT, ",wind_kw", ",8000")], tables=("support",))
    assert (done.code, "wind turbine of 8000 kW" in done.err) == (2, True)
