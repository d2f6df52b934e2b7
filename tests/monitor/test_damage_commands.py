"""Damage, life and the matrix: from replayed samples against the peer, and from planted totals."""

import re
import time

import numpy as np
import pandas as pd
import pytest
import rainflow
from pytest import approx

from monitor.analysis.damage import Conditions
from monitor.analysis.windows import StoredWindows
from monitor.tides.series import TIDE
from processors.event_time import DAY, WINDOW, floor_time, to_iso
from processors.fatigue.steps import FATIGUE
from processors.waves.steps import WAVES
from tests.dashboard_site import in_process
from tests.planted import TURBINE, Plot, rows_of, said
from tests.support import START, START_ISO, Site, block

SITE = f"""[turbines.o2]{TURBINE}
channels.leg = {{ unit = "kNm", max = 5000 }}
channels.flow_hub.unit = "m/s"
fatigue.leg = {{ slopes = [3, 5], sn_curve = {{ slope = 3, log_a = 12 }} }}
"""
# For each half hour: the flow, the power, the mean load, and the range of its 10 s waves.
SPELLS = [(2, 900, 500, 20), (0.1, 0, 0, 60), (-2, 0, -500, 40), (np.nan, np.nan, 0, 10)]
SECONDS = np.arange(0, 7200, 5)
FLOW, POWER, MEAN, RANGE = np.repeat(SPELLS, 360, axis=0).T
LEG = 3 + MEAN + RANGE / 2 * (-1) ** np.arange(1440) * (1 + SECONDS * 1e-9)


def peer_sum(load, slope):
    return sum(count * size**slope for size, count in rainflow.count_cycles(load))


def binned(cycles, width):
    table = pd.DataFrame([it[:3] for it in cycles], columns=["range_low", "mean_low", "cycles"])
    table[["range_low", "mean_low"]] = table[["range_low", "mean_low"]] // width * width
    return table.groupby(["range_low", "mean_low"]).cycles.sum().to_dict()


def cells(table):
    return table.set_index(["range_low", "mean_low"]).cycles.to_dict()


def replayed(folder):
    site = Site(folder, SITE)
    wobble = 1e-6 * np.sin(SECONDS)
    loads = block(SECONDS, leg=LEG, flow_hub=FLOW + wobble, power=POWER + wobble)
    site.replay(loads, block([102], leg=9999))
    with site.writing() as store, store.change("o2") as change:
        sea = {"hs": [0.7, 0.7, 0.7, 2.5], "quality": ["good", "good", "suspect", "good"]}
        change.put_results([WAVES.rows(START + 2 * WINDOW * np.arange(4), ["spectral"], **sea)])
    return site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return replayed(tmp_path_factory.mktemp("damage"))


class TestDamage:
    def test_each_state_has_its_planted_waves_and_all_add_up_to_the_peer(self, site, tidemon):
        table = tidemon("damage", site.path).table
        assert table.groupby("by").damage.sum().tolist() == approx([peer_sum(LEG, 3) / 1e12] * 3)
        parts = table.set_index(["by", "state"])
        waves = [180 * it[3] ** 3 / 1e12 for it in SPELLS]
        for by, states in {
            "tide": ["flood", "slack", "ebb", "unknown"],
            "operation": ["generating", "parked", "stopped", "unknown"],
        }.items():
            assert parts.loc[by].hours[states].tolist() == approx([0.5] * 4)
            # The last spell also has a part of the open half cycle that leads to it.
            assert parts.loc[by].damage[states[:3]].tolist() == approx(waves[:3], rel=0.01)
        assert parts.loc["hs"].hours.dropna().to_dict() == approx(
            {"0.5-1 m": 2 / 3, "2-3 m": 1 / 3, "unknown": 1}
        )

    def test_a_span_is_a_record_of_its_own_at_any_counted_slope(self, site, tidemon, tmp_path):
        span = "--from", "2026-01-01T00:30Z", "--to", "2026-01-01T01:30Z"
        options = "--by", "tide,operation", "--slope", 5, "--plot", tmp_path / "damage.svg"
        table = tidemon("damage", site.path, *span, *options).table
        assert table.state.tolist() == ["ebb / stopped", "slack / parked", "long cycles"]
        assert table.damage.sum() == approx(peer_sum(LEG[360:1080], 5), rel=1e-12)
        assert table.relative_rate[0] == approx(2 * table.damage[0] / table.damage.sum())
        assert "ebb / stopped" in (tmp_path / "damage.svg").read_text()

    def test_counts_made_with_other_settings_are_refused(self, site, tidemon):
        other = site.path.with_name("other.toml")
        other.write_text(SITE.replace("log_a = 12", "log_a = 13"))
        refusal = tidemon("damage", other)
        assert refusal.code == 2 and "12 windows were counted with other settings" in refusal.err
        assert "no damage counted by its present curve" in tidemon("life", other).err
        other.write_text(SITE.replace("{ slopes", "{ count_from = 2026-01-01T01:00:00Z, slopes"))
        assert "before count_from" in tidemon("life", other).table.remarks[0]
        assert tidemon("damage", other, "--by", "tide").table.hours.sum() == approx(1)

    def test_the_forecast_is_taken_at_each_window_s_middle(self, tmp_path, started):
        site = started(Plot(tmp_path, SITE))
        site.stats("leg", START_ISO, 4, 0)
        site.plant(TIDE, [], START_ISO, 4, speed=[1, 0.2, -0.2, -1])
        windows = StoredWindows.between(site.store, site.site.configuration, "o2", 0, 2 * START)
        tide = Conditions(windows).tide
        assert [tide.names[it] for it in tide.of_window] == ["flood", "slack", "ebb", "unknown"]

    def test_the_monthly_report_and_the_page_have_the_command_s_shares(self, site, tidemon):
        shares = tidemon("damage", site.path, "--by", "tide").table.set_index("state").damage_share
        with in_process(site) as web:
            page = web.get("/fatigue", **{"from": START_ISO, "to": "2026-01-02T00:00Z"}).text
        long = re.search(r'long cycles</th>.*?number">.*?number">([\d.]+)', page, re.S)[1]
        assert float(long) == approx(100 * shares["long cycles"], abs=0.05)
        plot = Plot(site.path.parent, SITE)
        spent, leg = rows_of(plot.report("monthly-2026-01-01"), "Damage by tide")
        plot.kill()
        assert [leg[it.capitalize()] for it in shares.index] == approx(shares.tolist())
        assert spent["Ebb"] == approx(0.25)


class TestMatrix:
    BINS = "--channel", "leg", "--range-bin", 25, "--mean-bin", 25

    def test_a_site_s_is_screened_and_declares_what_has_left_the_archive(self, tmp_path, tidemon):
        site = replayed(tmp_path)
        whole = tidemon("range-mean", site.path, *self.BINS)
        assert cells(whole.table) == binned(rainflow.extract_cycles(LEG), 25)
        assert "INCOMPLETE" not in whole.err
        next(tmp_path.rglob("data/test/*/*T0000Z.parquet")).unlink()
        rest = tidemon("range-mean", site.path, *self.BINS, "--plot", tmp_path / "matrix.svg")
        assert cells(rest.table) == binned(rainflow.extract_cycles(LEG[120:]), 25)
        assert "INCOMPLETE: 1 of 12 windows" in rest.err
        assert "lacking 1 of 12 windows" in (tmp_path / "matrix.svg").read_text()

    def test_goodman_on_a_file(self, tmp_path, tidemon):
        load, path = np.random.default_rng(0).normal(300, 100, 600), tmp_path / "loads.csv"
        pd.DataFrame({"time": np.arange(600), "leg": load}).to_csv(path, index=False)
        goodman = "--goodman", 1000, "--fixed-mean", 100
        corrected = [
            (size * 900 / (1000 - abs(mean)), mean, count)
            for size, mean, count, *_ in rainflow.extract_cycles(load)
        ]
        assert cells(tidemon("range-mean", path, *self.BINS, *goodman).table) == binned(
            corrected, 25
        )
        (row,) = tidemon("fatigue", path, "--slope", 4, *goodman).table.to_dict("records")
        assert row["del"] ** 4 * 599 == approx(sum(n * size**4 for size, _, n in corrected))
        assert row["del_uncorrected"] ** 4 * 599 == approx(peer_sum(load, 4))
        for command in ("fatigue", "range-mean"):
            refusal = tidemon(command, path, "--channel", "leg", "--goodman", 500)
            assert refusal.code == 2 and "500 is not its ultimate load" in refusal.err


def test_goodman_in_the_fatigue_table_and_a_load_past_the_ultimate(tmp_path, started):
    text = "[turbines.o2]\nfatigue.leg = { slopes = [4], goodman.ultimate_load = 1000 }"
    site = Site(tmp_path, text)
    site.replay(block(range(1200), leg=[450, 550] * 300 + [1100, 1200] * 300))
    assert site.table("fatigue")["del"][0] == approx(200 * (299.5 / 600) ** 0.25)
    report = started(Plot(tmp_path, text)).report("daily-2026-01-01")
    assert "leg has reached its ultimate load" in said(report)


def test_one_life_for_the_command_the_page_and_the_report(tmp_path, tidemon):
    """A part that was replaced 32 days ago, and has since used a fiftieth of its life a year."""
    end, count = floor_time(time.time_ns(), DAY), np.arange(1, 32 * 144 + 1)
    new = end - 32 * DAY
    text = SITE.replace(
        "{ slopes", f"{{ count_from = {to_iso(new)}, load_uncertainty = 0.1, slopes"
    )
    plot = Plot(tmp_path, text)
    plot.stats("leg", to_iso(new), 1, 0)
    plot.plant(FATIGUE, ["leg", "5"], to_iso(new - DAY), 144, damage_total=0.9, lifetime_s=1e8)
    totals = {"damage_total": count * 600 / 31_557_600 / 50, "lifetime_s": 600 * count}
    plot.plant(FATIGUE, ["leg", "5"], to_iso(new), len(count), coverage_lifetime=1, **totals)
    report = plot.report(f"daily-{to_iso(end - DAY)[:10]}")
    plot.kill()
    years = 50 / 1.1**3, 50, 50 * 1.1**3

    outcome = tidemon("life", plot.site.path, "--plot", tmp_path / "life.svg")
    (row,) = outcome.table.itertuples()
    assert (row.life_low, row.life_years, row.life_high) == approx(years)
    assert (row.used, row.due) == approx((32 / 365.25 / 50, 32 / 365.25 / 25))
    assert (row.verdict, row.remarks) == ("within budget so far", "not every season seen")
    assert "omits the S-N curve's own error" in outcome.err
    (row,) = rows_of(report, "Damage and life")
    assert (row["Interval from"], row["Projected life"], row["Interval to"]) == approx(years)
    with in_process(plot.site) as web:
        assert re.search(r"37\.6 to 66\.[56]<", web.get("/fatigue").text)  # 66.55
    earlier = tidemon("life", plot.site.path, "--to", to_iso(new + 20 * DAY)).table
    assert earlier.life_low.isna().all() and "an interval needs 30 days" in earlier.remarks[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("damage --channel lag", "did you mean 'leg'"),
        ("damage --by tides", "did you mean 'tide'"),
        ("damage --slope 4", "choose from 3, 5"),
        ("damage --hs-edges 2,1", "rising heights"),
        ("life --load-uncertainty 5", "5 % is 0.05"),
        ("range-mean --channel leg --range-bin 0.001", "too many bins"),
        ("range-mean --channel leg --fixed-mean 3", "needs --goodman"),
        ("range-mean --channel leg --unit leg=Nm", "are for a file"),
    ],
)
def test_mistakes_are_explained(site, tidemon, arguments, message):
    command, *options = arguments.split()
    refusal = tidemon(command, site.path, *options)
    assert refusal.code == 2 and message in refusal.err


def test_a_stuck_gauge_and_inputs_that_cannot_be_right_are_pointed_out(tmp_path, tidemon):
    site, wobble = Site(tmp_path, SITE), 1e-6 * np.sin(SECONDS)
    stuck = np.where(SECONDS < 1800, LEG, 700)
    site.replay(block(SECONDS, leg=stuck, flow_hub=100 * FLOW + wobble, power=wobble - POWER))
    assert "the gauge was stuck for 75% of it" in tidemon("life", site.path).table.remarks[0]
    for command in ("damage", "range-mean", "limit-cost"):
        assert "leg held one value for 1.5 h" in tidemon(command, site.path, "--channel=leg").err
    notices = tidemon("damage", site.path).err
    assert "too fast for m/s" in notices and "mean power is negative" in notices
