"""A report's figures, against formulas on planted records."""

import numpy as np
import pytest
from pytest import approx

from monitor.alarms.states import ALARMS
from monitor.reports.sections import slacks
from monitor.reports.summary import Summary
from monitor.reports.wording import written
from monitor.tides.series import TIDE
from monitor.tides.stored import SCORE
from processors.adcp.steps import ADCP
from processors.event_time import HOUR, MINUTE, SECOND
from processors.fatigue.steps import FATIGUE
from processors.tides.forecast import Forecast
from processors.tides.slack import Slack
from processors.waves.steps import WAVES
from tests.planted import LONDON, TURBINE, at, rows_of, said

DAY, MIDNIGHT = "daily-2026-01-01", "2026-01-01T00:00Z"


class TestEnergy:
    @pytest.mark.parametrize(
        ("day", "first", "hours"),
        [("2026-10-25", "2026-10-24T22:00Z", 25), ("2026-03-29", "2026-03-28T23:00Z", 23)],
    )
    def test_a_ramp_over_a_day_on_which_the_clocks_change(self, plot, day, first, hours):
        site = plot()
        # 20 kW more each hour, from an hour before midnight until after the next.
        site.stats("power", first, 180, 20 * (np.arange(180) + 0.5) / 6)
        report = site.report(f"daily-{day}")
        (row,) = rows_of(report, "Energy")
        kwh = 10 * ((hours + 1) ** 2 - 1)
        assert row["Net energy"] == approx(kwh / 1000)
        assert row["Capacity factor"] == approx(kwh / hours / 1000)
        assert row["Time with power data"] == approx(1)
        assert len(report.sections[0].charts[0].traces[0].values) == hours
        assert f"{hours} hours: the clocks changed" in Summary(report).span

    @pytest.mark.parametrize(("unit", "size"), [("W", 1000), ("MW", 0.001)])
    def test_gaps_are_left_out_and_parked_consumption_is_taken_off(self, plot, unit, size):
        site = plot(LONDON.replace('"kW"', f'"{unit}"'))
        site.stats("power", MIDNIGHT, 36, 600 * size)
        site.stats("power", "2026-01-01T06:00Z", 36, -10 * size)
        site.stats("power", "2026-01-01T18:00Z", 36, 800 * size, coverage=0.5)
        report = site.report(DAY)
        (row,) = rows_of(report, "Energy")
        assert (row["Generated"], row["Consumed"], row["Net energy"]) == approx((6, 60, 5.94))
        assert (row["Time with power data"], row["Capacity factor"]) == approx((15 / 24, 5.94 / 15))
        assert "Power data are missing for 9.0 h" in said(report)
        assert "62.5" in Summary(report).tiles[0].detail

    def test_a_window_that_straddles_midnight_is_shared_and_days_add_up(self, plot):
        site = plot(LONDON.replace("Europe/London", "Asia/Kathmandu"))
        site.stats("power", "2026-01-05T18:10Z", 1, 600)  # 23:55 to 00:05
        site.plant(WAVES, ["spectral"], "2026-01-05T18:00Z", 1, hs=1.5)
        days = [site.report(f"daily-2026-01-0{day}") for day in (5, 6)]
        assert [rows_of(it, "Energy")[0]["Net energy"] for it in days] == approx([0.05, 0.05])
        assert rows_of(site.report("weekly-2026-01-05"), "Energy")[0]["Net energy"] == approx(0.1)
        known = [rows_of(it, "Sea state")[0]["Time with an estimate"] * 1440 for it in days]
        assert known == approx([15, 5])

    def test_availability_is_of_the_known_time_in_usable_flow(self, plot):
        site = plot(LONDON.replace("rated_m_s = 2", "rated_m_s = 2, cut_out_m_s = 4"))
        # Hours of each: flow, its coverage, and power.
        spells = {
            "generating on the ebb": (9, -2, 1, 1000),
            "stopped, with the meter a little over zero": (2, 1.6, 1, 0.5),
            "slack": (3, 0.4, 1, -5),
            "stopped still": (1, -2.5, 1, -5),
            "over cut-out": (1, 4.5, 1, 0),
            "generating, in too little flow data": (2, 2, 0.2, 1000),
            "no power data": (4, 2, 1, np.nan),
            "no power data at slack": (2, 0, 1, np.nan),
        }
        hours, *columns = np.array(list(spells.values())).T
        flow, coverage, power = (np.repeat(it, 6 * hours.astype(int)) for it in columns)
        site.stats("flow_hub", MIDNIGHT, 144, flow, coverage=coverage)
        site.stats("power", MIDNIGHT, 144, power, coverage=np.isfinite(power))
        report = site.report(DAY)
        (row,), (stop,) = rows_of(report, "Availability"), rows_of(report, "Longest stops")
        states = [row[it] for it in ("Generating", "Stopped", "No usable flow", "Unknown")]
        assert (row["Availability"], *states) == approx((9 / 12, 9, 3, 6, 6))
        assert row["Lost to stops, estimated"] == approx(2 * 0.8**3 + 1)
        assert (stop["From"], stop["Until"]) == (at("2026-01-01T09:00Z"), at("2026-01-01T15:00Z"))

    @pytest.mark.parametrize(
        ("settings", "coverage", "words"),
        [
            ("", 1, "“power” has no unit. Set channels.power.unit"),
            ('channels.power.unit = "kN"', 1, "is in kN, which is no unit of power"),
            ('channels.power.unit = "kW"', 0, "Set channels.power.period_s"),
            ('channels.power.unit = "kW"', 1, "need the turbine's rating table"),
            (TURBINE, 1, "there are no flow data from “flow_hub”"),
            (TURBINE.replace('"kW"', '"MW"'), 1, "far over the rating"),
        ],
    )
    def test_what_is_missing_is_named(self, plot, settings, coverage, words):
        site = plot(f"[turbines.o2]\n{settings}")
        site.stats("power", MIDNIGHT, 6, 500, coverage=coverage)
        report = site.report(DAY)
        assert words in said(report)
        assert "availability" not in report.turbines[0].figures

    @pytest.mark.parametrize(
        ("fault", "unknown_h", "words"),
        [
            (None, 0, "Stopped for 8.0 h"),
            ("power", 8, "power held one value for 12.0 h"),
            ("flow", 12, "flow_hub held one value for 12.0 h"),
        ],
    )
    def test_a_frozen_sensor_makes_time_unknown_and_rated_power_does_not(
        self, plot, fault, unknown_h, words
    ):
        """The turbine makes exactly its rating for two tides of four hours, and then stops."""
        site, is_late = plot(), np.arange(144) >= 72
        flow = np.tile(np.repeat([0.2, 2, 0.2, -0.2, -2, -0.2], [6, 24, 6] * 2), 2)
        power = np.where(is_late, 600 * (fault == "power"), 1000 * (abs(flow) > 1))
        dead = is_late & (fault == "flow")
        site.stats("flow_hub", MIDNIGHT, 144, flow * ~dead, min=(flow - 0.1) * ~dead)
        site.stats("power", MIDNIGHT, 144, power, min=power)
        report = site.report(DAY)
        assert rows_of(report, "Energy")[0]["Net energy"] == approx(8)
        assert rows_of(report, "Availability")[0]["Unknown"] == approx(unknown_h)
        assert words in Summary(report).attention[0].text.replace("\xa0", " ")

    def test_steady_power_with_no_flow_against_it_is_counted_but_doubted(self, plot):
        site = plot()
        site.stats("power", MIDNIGHT, 144, 500, min=500)
        report = site.report(DAY)
        assert rows_of(report, "Energy")[0]["Net energy"] == approx(12)
        assert "for 24.0 h, which no tide allows. That time is counted" in said(report)

    def test_a_half_hourly_meter_covers_the_day(self, plot):
        site = plot(LONDON + "channels.power.period_s = 1800")
        for half_hour in range(48):
            site.stats("power", at(MIDNIGHT) + (10 + 30 * half_hour) * MINUTE, 1, 500)
        site.stats("power", at(MIDNIGHT) - 20 * MINUTE, 1, 800)
        (row,) = rows_of(site.report(DAY), "Energy")
        assert (row["Net energy"], row["Time with power data"]) == approx((12.05, 1))

    @pytest.mark.parametrize("minutes", [15, 30, 60])
    def test_a_slow_meter_beside_a_fast_flow_is_neither_missing_nor_frozen(self, plot, minutes):
        site = plot(f"{LONDON}channels.power.period_s = {60 * minutes}")
        flow = 2.5 * np.sin(2 * np.pi * np.arange(1440) / 720)
        power = np.where(abs(flow) < 1, 0, 1000 * np.minimum(abs(flow) / 2, 1) ** 3)
        metered = np.full(144, np.nan)
        metered[np.arange(0, 1440, minutes) // 10] = power.reshape(-1, minutes).mean(axis=1)
        site.stats("flow_hub", MIDNIGHT, 144, flow[5::10])
        site.stats("power", MIDNIGHT, 144, metered, min=metered, coverage=np.isfinite(metered))
        report = site.report(DAY)
        assert rows_of(report, "Energy")[0]["Net energy"] == approx(power.sum() / 60e3, rel=0.01)
        assert "held one value" not in said(report)

    def test_power_is_found_by_its_configured_name_and_the_unit_in_its_label(self, plot):
        site = plot('reports.power_channel = "export"\n[turbines.o2]')
        site.stats("Export (MW)", MIDNIGHT, 12, 1.5)
        assert rows_of(site.report(DAY), "Energy")[0]["Net energy"] == approx(3)

    def test_the_rest_of_an_unfinished_day_is_not_missing(self, plot):
        site = plot()
        site.stats("power", MIDNIGHT, 36, 500)
        report = site.report(DAY, now="2026-01-01T06:04Z")
        assert rows_of(report, "Energy")[0]["Time with power data"] == approx(1)
        assert "not over when the report was made. It runs to 06:00" in Summary(report).warnings[0]


def test_hours_over_the_lowest_limit_on_hs_with_the_estimates_doubts(plot):
    rules = 'alarms.a = { result = "waves.hs", above = 3 }\n'
    site = plot(LONDON + rules + 'alarms.b = { result = "waves_rolling.hs", above = 2 }')
    heights, quality = [1, 2, 2.001, 2.4, 2.6, None], ["uncalibrated"] * 4 + ["suspect", "failed"]
    site.plant(WAVES, ["spectral"], MIDNIGHT, 6, hs=heights, quality=quality)
    site.plant(WAVES, ["dispersion"], MIDNIGHT, 6, hs=9)
    report = site.report(DAY)
    (row,) = rows_of(report, "Sea state")
    assert (row["Highest Hs"], row["In the 20 minutes from"]) == (2.6, at("2026-01-01T01:20Z"))
    assert (row["Over the limit"], row["Of which suspect"]) == approx((1, 1 / 3))
    assert row["Time with an estimate"] == approx(5 / 72)
    assert "partly uncalibrated, partly suspect" in report.sections[1].charts[0].title


class TestPeaks:
    def test_each_is_on_its_rules_side(self, plot):
        site = plot(
            LONDON
            + """
            alarms.high = { channel = "thrust", above = 900 }
            alarms.either = { channel = "moment", abs_above = 4000 }
            alarms.oil = { channel = "pressure", below = 2 }
            alarms.fast = { channel = "thrust", rate_above = 5 }
            alarms.lost = { channel = "strain", above = 5 }
            """
        )
        site.stats("thrust", MIDNIGHT, 3, 0, min=-2000, max=[700, 900.04, 900], spikes=[0, 1, 0])
        site.stats(
            "moment", MIDNIGHT, 3, 0, min=[0, 0, -5000], max=[4100, 0, 0], note="uncorrected"
        )
        site.stats("pressure", MIDNIGHT, 3, 3, min=[2.5, 3, 3], max=9)
        report = site.report(DAY)
        moment, thrust, *rest = rows = rows_of(report, "Peak loads")
        assert (moment["Peak"], moment["Limit"], moment["Share of limit"]) == (-5000, -4000, 1.25)
        assert (moment["Windows past it"], thrust["Windows past it"]) == (2, 1)
        assert moment["In the 10 minutes from"] == at("2026-01-01T00:20Z")
        assert "uncorrected" in moment["Rule and remarks"] and "spike" in thrust["Rule and remarks"]
        assert written(thrust["Peak"], "figure") == "900.04"
        assert written(thrust["Share of limit"], "share") == "100.1\xa0%"
        (oil,) = (it for it in rest if it["Channel"] == "pressure")
        assert (oil["Peak"], oil["Side"], np.isnan(oil["Share of limit"])) == (2.5, "below", True)
        assert (len(rows), report.turbines[0].figures["passed"].value) == (4, 2)
        assert "the limits on strain went unwatched" in said(report)

    @pytest.mark.parametrize(
        ("power", "peak", "words"),
        [
            ((0, 40), 800, ""),
            ((0, 400), 1200, "its rule may not have applied then"),
            ((60, 400), 1200, "(120 %), in the 10 minutes from 00:10 GMT."),
            ((np.nan, np.nan), 1200, "(120 %), in the 10 minutes from 00:10 GMT."),
        ],
        ids=["parked", "starting", "generating", "unknown"],
    )
    def test_a_rule_with_a_condition_judges_only_where_it_held(self, plot, power, peak, words):
        when = 'when = { channel = "power", above = 50 }'
        site = plot(LONDON + f'alarms.high = {{ channel = "torque", above = 1000, {when} }}')
        site.stats("torque", MIDNIGHT, 2, 0, max=[800, 1200])
        low, high = power
        site.stats("power", MIDNIGHT, 2, [500, low], max=[500, high])
        report = site.report(DAY)
        assert rows_of(report, "Peak loads")[0]["Peak"] == peak
        assert words in said(report) and ("against a limit" in said(report)) == bool(words)


class TestLife:
    CURVE = "fatigue.leg = { slopes = [3, 5], sn_curve = { slope = 3, log_a = 12 } }"

    def plant(self, site, days):
        """A millionth of the life in each window, of which half has data."""
        count = np.arange(1, 144 * days + 1)
        for slope in ("3", "5"):
            totals = {"damage_total": 1e-6 * count, "lifetime_s": 300 * count}
            site.plant(FATIGUE, ["leg", slope], MIDNIGHT, len(count), damage=1e-6, **totals)

    @pytest.mark.parametrize(("day", "too_short"), [(29, True), (30, False)])
    def test_it_follows_from_the_rate_over_the_time_with_data(self, plot, day, too_short):
        site = plot(LONDON + self.CURVE)
        self.plant(site, 31)
        report = site.report(f"daily-2026-01-{day}")
        (row,) = rows_of(report, "Damage and life")
        assert (row["Damage in period"], row["Damage in total"]) == approx((144e-6, day * 144e-6))
        assert (row["Record"], row["Projected life"]) == approx((day / 2, 300e6 / 31_557_600))
        assert "would last 9.51 years at its rate so far, against a design life of 25" in said(
            report
        )
        assert ("shorter than a spring-neap cycle" in said(report)) == too_short

    def test_a_total_stands_through_a_gap_but_not_once_counting_begins_again(self, plot):
        site = plot("reports.design_life_years = 9\n" + LONDON + self.CURVE)
        self.plant(site, 1)
        report = site.report("daily-2026-01-05")
        (row,) = rows_of(report, "Damage and life")
        assert np.isnan(row["Damage in period"]) and row["Damage in total"] == approx(144e-6)
        assert "would last" not in said(report)
        site.site.configure(LONDON + self.CURVE.replace("{ s", "{ count_from = 2026-01-03, s", 1))
        assert not site.report("daily-2026-01-05").sections[3].tables


def test_adcp_shares_are_weighted_by_ensembles_and_a_silent_input_is_named(plot):
    site = plot(LONDON + "adcp.forward = {}\nadcp.aft = {}")
    site.stats("power", MIDNIGHT, 2, 5)
    shares = {"pass_share": [0.9, 0.5], "pass_correlation": [0.95, 0.55], "pass_amplitude": 0.99}
    site.plant(ADCP, ["forward"], MIDNIGHT, 2, ensembles=[300, 100], coverage=1, **shares)
    report = site.report(DAY)
    aft, forward = rows_of(report, "ADCP quality")
    assert (forward["Pass all tests"], forward["Pass it, of those it judges"]) == approx(
        (0.8, 0.85)
    )
    assert (forward["Hardest test"], aft["Ensembles"]) == ("correlation", 0)
    assert "Short of data: aft (0 %)" in said(report)
    assert rows_of(report, "Gaps in all data")[0]["Whole windows"] == approx(24 - 1 / 3)


def alarm(name, minutes, event, active, acknowledged=False, **more):
    time = at(MIDNIGHT) + minutes * MINUTE
    return ALARMS.row(time, [name], event=event, active=active, acknowledged=acknowledged, **more)


def test_alarms_are_counted_timed_and_carried_in(plot):
    site = plot()
    site.put(
        [
            alarm("old", -3000, "raised", True),
            alarm("old", -2990, "acknowledged", True, True),
            alarm("old", 90, "cleared", False, True),
            alarm("over", -60, "raised", True),
            alarm("over", -50, "cleared", False),
            alarm("over", -40, "acknowledged", False, True),
            alarm("high", 100, "raised", True, peak=910, limit=900),
            alarm("high", 101, "peaked", True, peak=990, limit=900, backfill=True),
            alarm("high", 102, "cleared", False, peak=950, limit=900),
            alarm("high", 105, "raised", True),
            alarm("high", 110, "acknowledged", True, True),
            alarm("high", 115, "cleared", False, True),
            alarm("high", 200, "raised", True, backfill=True),
            alarm("high", 206, "cleared", False, backfill=True),
            alarm("high", 600, "acknowledged", False, True, backfill=True),
            alarm("high", 1428, "raised", True),
            alarm("high", 1445, "acknowledged", True, True),
        ]
    )
    report = site.report(DAY)
    high, old = rows_of(report, "Alarms, most frequent first")
    assert (high["Raised"], high["Of which backfilled"], high["Longest"]) == (4, 1, 10)
    assert (high["Active"], high["At the end"]) == (0.5, "active, unacknowledged")
    assert (old["Raised"], old["Active"], old["At the start"]) == (0, 1.5, "active")
    assert rows_of(report, "Alarm log, latest first")[3]["Peak"] == 990
    assert "Still active at the end: high." in said(report)
    (carried,) = rows_of(site.report("daily-2026-01-02"), "Alarms, most frequent first")
    assert (carried["Active"], carried["Longest"]) == (24, 17)


def test_slacks_are_rounded_inwards_and_the_forecast_is_scored(plot, monkeypatch):
    site = plot(LONDON + "tide = { latitude = 59, flood_heading_deg = 140 }")
    noon = at("2026-01-03T12:00Z")
    firm = {"firm_start": noon - 601 * SECOND, "firm_end": noon + 659 * SECOND}
    found = [
        Slack(noon - 14 * HOUR, noon - 13 * HOUR, noon - 12 * HOUR - MINUTE, "LW", 1),
        Slack(noon - 1259 * SECOND, noon, noon + 1259 * SECOND, "HW", 1, 4.1, **firm),
        Slack(noon + 6 * HOUR, noon + 7 * HOUR, noon + 8 * HOUR, "LW", 1, 30),
    ]
    monkeypatch.setattr(slacks, "stored_forecast", lambda *_: Forecast(None))
    monkeypatch.setattr(Forecast, "slacks", lambda *_: found)
    monkeypatch.setattr(Forecast, "speed", lambda _, time: 0.0 * time)
    site.plant(TIDE, [], MIDNIGHT, 5, speed=[0, 1, 2, 3, 4])
    site.stats("flow_hub", MIDNIGHT, 4, [0.4, 1.2, 2.4, 0], coverage=[1, 1, 1, 0.1])
    report = site.report(DAY)
    assert Summary(report).next_slacks == [
        "Sat 03 Jan 11:40 GMT to 12:20 (40 min, HW), firm 11:50 to 12:10",
        "Sat 03 Jan 18:00 GMT to 20:00 (120 min, LW); no firm window",
    ]
    assert rows_of(report, "Slack water")[0]["Turn, give or take"] == 5
    (error,) = rows_of(report, "Forecast error in the period")
    assert (error["RMS error"], error["Bias"]) == approx(((0.11 / 3) ** 0.5, 0.5 / 3))
    with site.store.change("o2") as change:
        change.put_state(SCORE, 0, {"drift": "it runs late"})
    attention = [it.text for it in Summary(site.report(DAY)).attention]
    assert "The coming slacks are in doubt: it runs late." in attention


class TestSummary:
    def test_months_compare_by_mean_power_and_only_when_both_are_covered(self, plot):
        site = plot()
        site.stats("power", MIDNIGHT, 31 * 144, 400)
        site.stats("power", "2026-02-01T00:00Z", 28 * 144, 440)
        summary = Summary(site.report("monthly-2026-02-01"))
        assert summary.tiles[0][1::2] == ("296\xa0MWh", "Month before: 298\xa0MWh")
        assert "10\xa0% higher" in summary.comparison
        site.stats("power", MIDNIGHT, 4 * 144, 400, coverage=0.5)
        summary = Summary(site.report("monthly-2026-02-01"))
        assert summary.tiles[0].before == "" and "Not compared" in summary.comparison

    def test_a_fleets_total_weighs_by_time_and_counts_a_shared_alarm_once(self, plot):
        names = ["o2", "b", "c", "dark"]
        site = plot("".join(f"[turbines.{name}]{TURBINE}" for name in names))
        for name, windows, power in (("o2", 144, 500), ("b", 72, 0), ("c", 72, 1000)):
            site.stats("power", MIDNIGHT, windows, power, turbine=name)
            site.stats("flow_hub", MIDNIGHT, windows, 2, turbine=name)
        for name in names:
            site.put([alarm("system.broker_lost", 5, "raised", True)], name)
        site.put([alarm("high", 5, "raised", True)], "b")
        summary = Summary(site.report(DAY))
        titles = [it.title for it in summary.table.columns]
        *_, dark, total = (dict(zip(titles, it.cells, strict=True)) for it in summary.table.rows)
        assert np.isnan(dark["Energy"]) and dark["Time with data"] == 0
        assert (total["Energy"], total["Time with power data"]) == approx((24, 0.5))
        assert (total["Availability"], total["Capacity factor"]) == approx((0.75, 0.5))
        assert total["Alarms raised"] == 2
        assert summary.attention[0].text == "dark: No data in this period."
        assert summary.report.sections[0].charts[0].traces[0].values[[0, 23]] == approx([1.5, 0.5])
