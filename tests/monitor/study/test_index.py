import re

import numpy as np
import pandas as pd
import pytest

from monitor.cli.output import as_times
from monitor.files.options import ReadOptions
from monitor.study.index import ranked
from monitor.study.site_files import read_candidates
from processors.errors import InputError
from processors.event_time import DAY, HOUR
from processors.site.colocation import WEIGHTS
from simulators.weather import metocean
from tests.support import ROOT, START, shared

HEADER = "site,wave_mean,wave_std,wind_mean,wind_std,correlation\n"
ROWS = "1,10.5,17,600,800,0.7\n007,12.5,19,500,900,0.5\n3,11.5,18,700,850,0.6\n"


@pytest.fixture
def index(tidemon, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "sites.csv").write_text(text, encoding)
        return tidemon("study", "index", tmp_path / "sites.csv", *options)

    return run


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "sites.csv").write_text(text, "utf-8")
        return read_candidates([tmp_path / "sites.csv"], None, ReadOptions())

    return run


@pytest.mark.parametrize("at", [0, 1, 3])
def test_a_site_that_is_commented_out_is_told_of_and_sets_no_scale(index, at):
    rows = ROWS.splitlines(keepends=True)
    done = index(HEADER + "".join([*rows[:at], "# far,90,1,9000,1,0\n", *rows[at:]]))
    assert done.table.equals(index(HEADER + ROWS).table)
    assert re.search("left out.*far", done.err)


def test_calms_that_have_no_period_still_count(tidemon, tmp_path):
    whole = record(1).assign(tp_s=8.0)
    patchy = whole.assign(tp_s=whole.tp_s.where(whole.hs_m > whole.hs_m.median()))
    done = tidemon("study", "index", *saved(tmp_path, whole=whole, patchy=patchy))
    first, second = done.table[["wave_mean", "wind_mean", "correlation"]].to_numpy()
    assert first == pytest.approx(second)
    assert "take a Te of their record's mean: patchy (50 %)" in done.err


def record(seed, days=10, first_day=0):
    time = START + first_day * DAY + np.arange(days * 24) * HOUR
    return pd.DataFrame({"time": as_times(time)} | metocean(time, seed)).round({"hs_m": 3})


def saved(folder, **records):
    for name, table in records.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in records]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        "\ufeff" + (HEADER.upper() + ROWS).replace(",", ";").replace(".", ","),
        "Site No.,Wave Mean (kW/m),wave_std_kw_m,mean_wind_power_W_m2,Wind SD [W/m²],c(0)\n" + ROWS,
        "# At the time of the survey, by site, waves, wind, and so on, in turn\n" + HEADER + ROWS,
        HEADER + "# old, dropped, sites, are, not, listed\n" + ROWS + "Mean,11.5,18,600,850,0.6\n",
        HEADER + ",kW/m,kW/m,W/m2,W/m2,-\n" + ROWS,
        ("x," + HEADER + ROWS).replace("\n", "\n2026-01-01,", 3),
        HEADER.replace("\n", " (%)\n") + ROWS.replace(",0.", ",5"),
    ],
)
def test_a_table_is_read_however_it_is_written(read, text):
    table, _ = ranked(read(text).figures, WEIGHTS)
    assert table[["site", "clf"]].to_numpy().tolist() == [["3", 0.675], ["007", 0.55], ["1", 0.275]]


def test_the_hand_computed_index_is_printed_best_first(index):
    outcome = index(HEADER + ROWS)
    rows = [line.split(",")[:2] for line in outcome.out.splitlines()]
    assert rows == [["site", "clf"], ["3", "0.675"], ["007", "0.55"], ["1", "0.275"]]
    assert "relative to these 3 sites" in outcome.err


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (HEADER + ROWS + "4,1,,1,1,0\n", "line 5: '' in column 'wave_std' is no value"),
        (HEADER + ROWS + "3,1,1,1,1,0\n", "line 5: '3' in column 'site' is there twice"),
        (HEADER + ROWS + "4,1,1,1,1,1.5\n", "is not from -1 to 1"),
        (HEADER + ROWS + "4,1,-1,1,1,0\n", "is negative"),
        (HEADER.replace("correlation", "x") + ROWS, "--map correlation=COLUMN"),
        ("site,x\nA,1\nB,2\n", "needs the columns site,wave_mean"),
        ("time,site,hs,wind\n2026-01-01,A,1,2\n2026-01-01,A,1,3\n", "lines 2 and 3"),
    ],
)
def test_a_bad_file_is_named(read, text, problem):
    with pytest.raises(InputError, match=problem):
        read(text)


@pytest.mark.parametrize(
    ("option", "problem"),
    [
        ("--weight=wave_men=1", "wave_mean"),
        ("--weight=wave_mean=nan", "zero or more"),
        ("--common", "need records"),
    ],
)
def test_a_bad_option_is_named(index, option, problem):
    outcome = index(HEADER + ROWS, option)
    assert outcome.code == 2 and problem in outcome.err


def test_one_site_has_an_empty_index_and_a_guessed_code_page_is_told(index):
    outcome = index(HEADER + "Nørre,1,1,1,1,0\n", encoding="cp1252")
    assert outcome.table.site[0] == "Nørre" and outcome.table.clf.isna().all()
    assert "one site has none" in outcome.err and "--encoding" in outcome.err


def test_the_examples_terms_add_up_with_a_weight_given(tidemon):
    options = ("--show", "terms", "--weight", "correlation=0.8")
    table = tidemon("study", "index", ROOT / "config/study/sites.csv", *options).table
    assert table.filter(like="_term").sum(axis=1).tolist() == pytest.approx(table.clf.tolist())
    assert table.correlation_term.max() == 0.5


def test_a_long_file_gives_what_a_file_for_each_site_does(tidemon, tmp_path):
    records = {"01": record(1), "2": record(2), "3": record(3)}
    long = pd.concat(it.assign(Site=name) for name, it in records.items()).sort_values("time")
    apart = tidemon("study", "index", *saved(tmp_path, **records))
    plot = tmp_path / "index.png"
    long = long.rename(columns=str.upper)
    together = tidemon("study", "index", *saved(tmp_path, long=long), "--plot", plot)
    assert len(apart.table) == 3 and together.out == apart.out
    assert "seasons are not evenly covered" in apart.err and plot.stat().st_size > 10_000


def test_wind_is_brought_to_one_height(tidemon, tmp_path):
    files = saved(tmp_path, low=record(1), high=record(1))
    options = ("--wind-height", 5, "--wind-height", "high=40", "--height", 80, "--shear", 1 / 9)
    table = tidemon("study", "index", *files, *options).table.set_index("site")
    measured = (0.6125e-3 * record(1).wind_m_s ** 3).mean()
    expected = {"low": measured * 16 ** (1 / 3), "high": measured * 2 ** (1 / 3)}
    assert table.wind_mean.to_dict() == pytest.approx(expected)


def test_unlike_spans_are_warned_of_and_common_evens_them(tidemon, tmp_path):
    whole = record(1, 90)
    files = saved(tmp_path, whole=whole, part=whole[:480], later=record(2, 20, 200))
    warned = tidemon("study", "index", *files[:2]).err
    assert "share 22 % of their days" in warned and "different seasons" in warned
    evened = tidemon("study", "index", *files[:2], "--common")
    assert evened.table.clf.tolist() == [0.5, 0.5] and evened.table.days.tolist() == [20, 20]
    assert "no time that all the sites have" in tidemon("study", "index", *files, "--common").err


def test_the_real_records_match_pandas_and_a_missing_period_must_be_assumed(tidemon):
    files = [shared(f"weather/{it}.csv") for it in ("ndbc_44005_2012", "alpha_ventus_2010-2014")]
    refused = tidemon("study", "index", *files)
    assert refused.code == 2 and "--te SECONDS" in refused.err
    outcome = tidemon("study", "index", *files, "--te", 5)
    assert "ASSUMED to be 5 s for alpha_ventus" in outcome.err
    buoy = pd.read_csv(files[0], index_col="time", parse_dates=True).dropna().asfreq("h")
    wave, wind = 0.49061 * buoy.hs_m**2 * 0.9 * buoy.tp_s, 0.6125e-3 * buoy.wind_m_s**3
    lagged = pd.Series({lag: wave.corr(wind.shift(lag)) for lag in range(-48, 49)})
    expected = {"wave_mean": wave.mean(), "wave_std": wave.std(), "wind_mean": wind.mean()}
    expected |= {"wind_std": wind.std(), "correlation": lagged[0], "lag_h": lagged.idxmax()}
    expected |= {"peak_correlation": lagged.max(), "wave_cov": wave.std() / wave.mean()}
    found = outcome.table.set_index("site").loc["ndbc_44005_2012", list(expected)]
    assert found.to_dict() == pytest.approx(expected, 1e-3)
