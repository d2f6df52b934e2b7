"""Costs against hand arithmetic, the published check values and numpy-financial's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from processors.site.capital import Assumptions, Farm, Shares, Technology, steel_area_m2
from processors.site.cost_of_energy import (
    Energies,
    Project,
    Range,
    annuity,
    break_even_wind_capacity_factor,
    break_even_wind_capex,
    levelised_cost,
    ranges,
)

# A tidal device of 3 m, and a wind turbine of 6 m.
TIDAL = Technology(
    1, 3, Shares(tower=0.1, foundation=0.2, installation=0.2, electrical=0.1, generator=0.4)
)
WIND = Technology(
    3,
    2,
    Shares(tower=0.1, foundation=0.2, installation=0.1, electrical=0.2, generator=0.3, other=0.1),
)
STEEL = {"W1": 1.5, "T1W1": 1.6, "T2W1": 1.7}


def farm(counts=None, wind=WIND, **assumed):
    assumptions = Assumptions(connection_share=0.1, **assumed)
    return Farm(counts or {"T1": 9, "T1W1": 1}, TIDAL, wind, STEEL, assumptions)


def project(wind_mwh=10_000, tidal_mwh=29_000, **changes):
    return Project(farm(**changes), Energies(tidal_mwh, wind_mwh, 30_000), 0.1, 20)


def test_the_published_check_values():
    assert annuity(0.1, 20) == approx(8.5136, abs=5e-5)
    assert levelised_cost(3.125, 0.455 * 8760, 0.1, 20) == approx(92.1, abs=0.05)


def test_the_annuity_is_numpy_financial_s():
    """From its pv(rate, years, -1), in version 1.0.0."""
    assert annuity(0.1, 20) == approx(8.513563719758565, rel=1e-12)
    assert annuity(0.035, 25) == approx(16.481514592286036, rel=1e-12)
    assert annuity(0, 20) == 20


def test_selling_at_the_levelised_cost_just_repays_a_loan():
    debt, income = 40e6, 30_000 * levelised_cost(40, 30_000, 0.07, 25)
    for _ in range(25):
        debt = debt * 1.07 - income
    assert debt == approx(0, abs=0.01)


def test_steel_is_the_difference_of_two_circles():
    assert steel_area_m2(5, 100) == approx(math.pi * (2.5**2 - 2.4**2))


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        ("T1", [0.3, 0.6, 0.6, 0.3, 1.2, 0]),
        ("T2", [0.6, 1.2, 1.2, 0.6, 2.4, 0]),
        ("W1_low_current", [0.6, 1.2, 0.6, 1.2, 1.8, 0.6]),
        # A tidal installation and three more lifts; three devices' electrics less two connections.
        ("W1", [0.6, 1.2 * 1.5, 0.6 + 3 * 0.2, 0.9 - 2 * 0.03, 1.8, 0.6]),
        ("T1W1", [0.6, 1.2 * 1.6, 1.2, 1.2 - 2 * 0.03, 1.8 + 1.2, 0.6]),
        ("T2W1", [0.6, 1.2 * 1.7, 1.2, 1.5 - 2 * 0.03, 1.8 + 2.4, 0.6]),
    ],
)
def test_each_structure_by_centre(structure, expected):
    assert list(farm().cost(structure).values()) == approx(expected)


def test_the_assumptions_each_move_their_centre():
    assert farm(wind_lifts=6, rotor_lifts=1).cost("T2W1")["installation"] == approx(0.6 + 7 * 0.2)
    assert farm(steel_share=0.5).cost("W1")["foundation"] == approx(1.2 * 1.25)


def test_a_small_turbine_keeps_its_foundation_and_a_large_one_its_installation():
    small, large = (farm(wind=replace(WIND, power_mw=it)).cost("W1") for it in (0.5, 15))
    assert small["foundation"] == approx(1.8)
    assert small["electrical"] == approx(0.5 * 0.27 + 0.03)  # it still needs a whole connection
    assert (large["foundation"], large["installation"]) == approx((9, 3))


def test_the_comparison_charges_the_wind_for_its_piles_wakes():
    figures = project().figures()
    assert figures["capital_combined"] == approx(9 * 3 + 8.46)
    assert figures["lcoe_tidal_alone"] == approx(30e6 / 30_000 / 8.5136, rel=1e-5)
    assert figures["lcoe_change"] == approx(100 * (35.46 / 39 - 1))
    assert figures["lcoe_added_energy"] == approx(5.46e6 / 9000 / 8.5136, rel=1e-5)


def test_the_break_even_points():
    # 39,000 MWh may cost 39 m. The wind's price adds 2.46 m for each 1 m/MW, to 30.54 m.
    assert break_even_wind_capex(project()) == approx((39 - 30.54) / 2.46)
    assert break_even_wind_capacity_factor(project()) == approx((35_460 - 29_000) / (3 * 8760))
    even = project(wind_mwh=35_460 - 29_000).figures()
    assert even["lcoe_added_energy"] == approx(even["lcoe_tidal_alone"])


def test_wind_that_adds_nothing_has_no_cost_of_energy_and_no_break_even_cost():
    futile = project(wind_mwh=500)
    assert math.isnan(futile.figures()["lcoe_added_energy"])
    assert math.isnan(break_even_wind_capex(futile))


def test_the_ranges_hold_every_pair_of_costs():
    tidal, wind = Range(1, 3, 6), Range(2, 2.5, 4)
    built = project(counts={"T2W1": 5}, wind_lifts=12)
    found = ranges(built, tidal, wind)
    random = np.random.default_rng(0)
    for pair in random.uniform((1, 2), (6, 4), (100, 2)):
        for name, value in built.priced(*pair).figures().items():
            assert found[name].low - 1e-9 <= value <= found[name].high + 1e-9
    assert found["lcoe_change"].high == approx(built.priced(1, 4).figures()["lcoe_change"])
    assert found["lcoe_change"].low == approx(built.priced(6, 2).figures()["lcoe_change"])


def test_the_added_capital_can_be_least_between_the_tidal_costs():
    """With ten lifts, the tidal rule for installation overtakes the wind's own at 0.75 m/MW."""
    built = project(counts={"T1W1": 1}, wind_lifts=10)
    least = ranges(built, Range(0.5, 1.2, 1.5), Range(2, 2, 2))["capital_added"].low
    assert least == approx(0.6 + 1.92 + 0.6 + 1.8 + 0.6 + 0.75 * (0.38 + 0.4 - 1))


def test_the_paper_s_table_8_agrees_with_itself_but_not_with_its_inputs():
    """Its energies are for 1,065 days, and it prints 87.57, 148.93 and 145.34."""
    one_row, *four_rows = (
        levelised_cost(3.125 * mw, gwh * 1e3 * 365 / 1065, 0.1, 20)
        for mw, gwh in ((13, 151.28), (52, 355.81), (52, 364.59))
    )
    assert [one_row, *four_rows] == approx([92.0, 156.5, 152.8], abs=0.06)
    assert [it * 87.57 / one_row for it in four_rows] == approx([148.93, 145.34], abs=0.01)
