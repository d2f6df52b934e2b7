import os
from contextlib import contextmanager

import numpy as np
import pytest

from monitor.data_folder import INFLUXDB, open_locked
from monitor.results import find_series, results_frame
from monitor.tides.series import TIDE_FIT
from monitor.tides.stored import CORRECTION, SCORE
from processors.event_time import DAY, HOUR, WINDOW, to_iso
from processors.tides.correction import Correction
from sinks.turbine_rows import import_turbine, remove_turbine
from tests.array_sites import AT_10, TIDE, WIND, in_line_kw, rotor_kw, rounds, write_array
from tests.fleets import Fleet
from tests.planning import east_at, store_tide, tide
from tests.support import START, Site, nanoseconds, shared

NAMED = '[array]\nfile = "array.toml"\ntide = "stream.json"\n'
OWN = '[array]\nfile = "array.toml"\n'
MIDDLES = START + np.arange(1, 1009) * WINDOW + WINDOW // 2
SPEED = east_at(MIDDLES)


def configured(folder, array=NAMED, turbines="a b", each=""):
    return Site(folder, array + "".join(f"[turbines.{it}]\n{each}" for it in turbines.split()))


def issue(site, *times):
    with site.writing() as store:
        forecast = rounds(site.configuration, store)
        for now in times or [START]:
            forecast.refresh(now)
    return forecast.problem


def near(expected):
    return pytest.approx(expected, abs=0.2)


def write_weather(folder, hours, cells, issued=START):
    rows = "".join(f"{to_iso(START + it * HOUR)},{cells(it)}\n" for it in range(hours + 1))
    (folder / "f.csv").write_text(f"time,hs,wind\n{rows}")
    os.utime(folder / "f.csv", ns=(issued, issued))


def test_three_in_line_match_the_hand_sum_and_the_total_counts_a_neighbour(tmp_path):
    assert pytest.approx(0.1472 * (1 - np.log(2) / 4 / 1.802**2), abs=5e-4) == AT_10
    write_array(tmp_path, "a b theirs")
    issue(site := configured(tmp_path))
    expected, total = in_line_kw(SPEED, 3), site.table("array_total", "a")
    for name, power in zip("ab", expected, strict=False):
        table = site.table("array_power", name)
        assert (nanoseconds(table.time) == MIDDLES - WINDOW // 2).all()
        assert table.tidal_kw.tolist() == table.power_kw.tolist() == near(power)
        assert table.unwaked_kw.tolist() == near(rotor_kw(SPEED))
        assert table.wind_kw.isna().all() and set(table.waves) == {"no limit"}
    assert total.power_kw.tolist() == near(expected.sum(axis=0))
    assert total.monitored_kw.tolist() == near(expected[:2].sum(axis=0))
    assert total.current.tolist() == pytest.approx(SPEED, abs=1e-3)
    assert set(total.stream) == {"stream.json"}
    assert site.table("array_total", "b").empty and site.table("array_power", "theirs").empty


def test_a_lone_twin_is_two_rotors_in_the_stream_times_its_factor(tmp_path):
    write_array(tmp_path, "a", top="current_factor = 1.3", kind="T2")
    issue(site := configured(tmp_path, turbines="a"))
    table = site.table("array_power", "a")
    assert table.power_kw.tolist() == table.unwaked_kw.tolist() == near(2 * rotor_kw(1.3 * SPEED))


def test_waves_stop_it_and_what_the_weather_forecast_does_not_reach_is_unknown(tmp_path):
    write_array(tmp_path, "a", "max_hs_m = 3", WIND, "T1W1")
    write_weather(tmp_path, 48, lambda hour: f"{4 if hour <= 12 else 2},8")
    top = 'weather.forecast = "f.csv"\n' + NAMED
    issue(site := configured(tmp_path, top, "a"))
    table, hours = site.table("array_total", "a"), (MIDDLES - START) / HOUR
    assert (table.waves == np.select([hours < 12.5, hours < 48], ["stop", "ok"], "unknown")).all()
    assert table.tidal_kw.tolist() == near(rotor_kw(SPEED) * (hours > 12.5))
    wind_kw, known = 3000 * (8 * 8**0.1 / 12) ** 3, table[hours < 48]
    assert (known.power_kw - known.tidal_kw).tolist() == near([wind_kw] * len(known))
    assert table[hours > 48][["wind_kw", "power_kw", "monitored_kw"]].isna().all(axis=None)
    issue(site := configured(tmp_path, top + "wind_height_m = 80\n", "a"))
    assert site.table("array_power", "a").wind_kw[0] == near(3000 * (8 / 12) ** 3)


def measured(sign):
    """Of a turbine whose flood (1) or ebb (-1) is slowed by a wake, as far as a mean can say."""
    return tide(m2=2 - AT_10, mean_east_m_s=-sign * AT_10)


def test_each_tide_comes_from_the_turbine_that_meets_it_first(tmp_path):
    write_array(tmp_path)
    site = configured(tmp_path, OWN, each=TIDE)
    with site.writing() as store:
        store_tide(store, measured(-1), "a")
        store_tide(store, measured(1), "b")
    issue(site)
    total = site.table("array_total", "a")
    assert [total.current.max(), total.current.min()] == pytest.approx([2, -2], abs=0.002)
    assert set(total.stream[SPEED > 0.5]) == {"a"} and set(total.stream[SPEED < -0.5]) == {"b"}
    peaks = [site.table("array_power", it).power_kw[SPEED.argmax()] for it in "ab"]
    assert peaks == pytest.approx([512, 512 * (1 - AT_10) ** 3], abs=1)

    with site.writing() as store, store.change("a") as change:
        change.put_state(SCORE, 0, {"drift": "it runs an hour late"})
    issue(site)
    assert set(site.table("array_total", "a").stream) == {"b"}


@pytest.mark.parametrize("source", ["flow_hub", "survey s.csv"])
def test_wakes_that_a_model_already_holds_are_not_counted_twice(tmp_path, source):
    write_array(tmp_path, "theirs a")
    site = configured(tmp_path, OWN, "a", TIDE)
    correction = Correction(time=[START + 3 * DAY], weights=[-0.3], variances={"days": 1})
    with site.writing() as store:
        store_tide(store, measured(1) if source == "flow_hub" else tide(), "a")
        with store.change("a") as change:
            change.put_results([TIDE_FIT.row(START, source=source)])
            # A survey is corrected by the turbine's waked flow, which must be left out.
            change.put_state(CORRECTION, 0, {} if source == "flow_hub" else correction.model_dump())
    issue(site)
    power = site.table("array_power", "a").power_kw
    peaks = [power[SPEED > 0].max(), power[SPEED < 0].max()]
    assert peaks == pytest.approx([512 * (1 - AT_10) ** 3, 512], abs=1)
    if source != "flow_hub":
        assert power.tolist() == near(in_line_kw(SPEED, 2)[1])


@pytest.mark.parametrize("yaw", ["fixed", "slack"])
def test_a_later_round_sends_only_its_new_windows_whatever_the_yaw(tmp_path, yaw):
    write_array(tmp_path, "a", f'yaw = "{yaw}"', s2=0.7, across=0.5)
    top = 'influxdb = { url = "http://127.0.0.1:1", database = "never reached" }\n'
    site = configured(tmp_path, top + NAMED, "a")
    with site.writing() as store:
        forecast, sent = rounds(site.configuration, store), []
        forecast.refresh(START)
        assert store.outbox.waiting(INFLUXDB) == 2
        first, put = site.table("array_power", "a"), store.change
        assert (
            0
            < first.power_kw.sum()
            < 0.999 * rotor_kw(np.hypot(east_at(MIDDLES, s2=0.7), 0.5)).sum()
        )
        forecast.refresh(START + 1)
        assert store.outbox.waiting(INFLUXDB) == 2

        @contextmanager
        def watched(turbine):
            with put(turbine) as change:
                yield change
            sent.extend(len(it.time) for it in change.changed)

        store.change = watched
        for windows in (1, 16, 600):
            forecast.refresh(START + windows * WINDOW)
    assert sent == [1, 1, 15, 15, 584, 584]


def test_the_past_stays_and_no_future_outlives_its_layout_or_its_table(tmp_path):
    path = write_array(tmp_path)
    site = configured(tmp_path)

    def counts():
        keys = [(series, name) for series in ("array_power", "array_total") for name in "ab"]
        return [len(site.table(*it)) for it in keys]

    with site.writing() as store:
        forecast = rounds(site.configuration, store)
        forecast.refresh(START)
        write_array(tmp_path, "b")
        forecast.refresh(START + 6 * WINDOW)
        assert counts() == [6, 1014, 6, 1008]
        expected = np.r_[in_line_kw(SPEED, 2)[1, :6], rotor_kw(SPEED[6:])]
        assert site.table("array_power", "b").power_kw[:1008].tolist() == near(expected)
        path.write_text("[tidal")
        forecast.refresh(START + 7 * WINDOW)
        assert counts() == [6, 7, 6, 1] and "array.toml: not valid TOML" in forecast.problem
        write_array(tmp_path)
        forecast.refresh(START + 8 * WINDOW)
        assert counts() == [1014, 1015, 1014, 1] and not forecast.problem
    issue(site := configured(tmp_path, "", "b"), START + 10 * WINDOW)
    assert counts() == [8, 9, 8, 1]


def test_a_fleet_writes_one_total_before_a_move_and_after(tmp_path):
    write_array(tmp_path, "c b a")
    fleet = Fleet(tmp_path, NAMED, north="a c", south="b")

    def totals(now):
        found = {}
        for service in ("north", "south"):
            with open_locked(configuration := fleet.service(service), with_mqtt=False) as store:
                rounds(configuration, store).refresh(now)
                for name in store.turbines("array_total"):
                    found[service, name] = results_frame(store, find_series("array_total"), name)
        return found

    assert list(totals(START)) == [("north", "a")]
    north, south = (fleet.service(it).data_dir for it in ("north", "south"))
    import_turbine(south, "a", north)
    remove_turbine(north, "a")
    fleet.share(north="c", south="a b")
    ((key, total),) = totals(START + HOUR).items()
    assert key == ("south", "a") and len(total) == 1014
    assert total.monitored_kw[:1008].tolist() == near(in_line_kw(SPEED, 3).sum(axis=0))
    assert fleet.table("array_power", "c").power_kw[:1008].tolist() == near(in_line_kw(SPEED, 3)[0])

    fleet.top, fleet.own = "", {"north": 'array = { file = "array.toml", tide = "stream.json" }'}
    fleet.share(north="c", south="a b")
    found = totals(START + 2 * HOUR)
    assert {key: len(it) for key, it in found.items()} == {("north", "c"): 1008, ("south", "a"): 12}


@pytest.mark.parametrize(
    ("array", "layout", "said"),
    [
        (NAMED, {"apart_m": 60}, "array.toml: layout: a is 3 diameters from b"),
        (OWN, {"apart_m": 60}, "The wake model holds from 6 diameters"),
        (NAMED, {"names": "r1c1"}, "no structure has the name of a turbine, such as a"),
        (NAMED, {"tidal": "yaws = 1"}, "did you mean 'yaw'"),
        (NAMED + 'total_under = "c"\n', {}, "array.total_under: 'c' is not a configured turbine"),
        (NAMED.replace("stream.json", "array.toml"), {}, "not a tide model"),
        (NAMED.replace("stream", "lost"), {}, "lost.json"),
        (NAMED.replace("array.toml", "lost.toml"), {}, "lost.toml: no such file"),
    ],
)
def test_check_names_a_fault_and_the_service_carries_on(tmp_path, tidemon, array, layout, said):
    write_array(tmp_path, **layout)
    site = configured(tmp_path, array, each=TIDE)
    outcome = tidemon("check", site.path)
    assert outcome.code == 2 and said in outcome.err
    assert (said if array != OWN else "has a tide forecast here yet") in issue(site)


def test_check_tells_of_another_rating_and_a_turbine_left_out(tmp_path, tidemon):
    write_array(tmp_path, "a", "max_hs_m = 3", kind="T2")
    rating = "rating = { power_kw = 2000, cut_in_m_s = 1, rated_m_s = 2.5 }\n"
    out = tidemon("check", configured(tmp_path, each=rating).path).out
    assert "stored under a" in out and "the layout lacks b" in out and "rating" not in out
    assert "with no weather forecast it knows no stops for waves" in out
    out = tidemon("check", configured(tmp_path, each=rating.replace("2000", "1000")).path).out
    assert "rating of a differs from array.toml, which is used: power_kw 1000 against 2000" in out
    outcome = tidemon("check", configured(tmp_path, OWN).path)
    assert outcome.code == 2 and "set array.tide, or add [turbines.a.tide]" in outcome.err


def test_a_measured_tide_gives_wakes_that_only_take_away(tmp_path, tidemon):
    path, record = write_array(tmp_path, top="current_factor = 2"), tmp_path / "record.csv"
    lines = shared("tides/LIS1016.csv").read_text().splitlines()
    record.write_text("\n".join(lines[: len(lines) // 2 : 5]))
    fitted = tidemon("tide", "fit", record, "--latitude", 41, "-o", tmp_path / "stream.json")
    path.write_text(path.read_text().replace("east_m", "along_m").replace("north_m", "across_m"))
    site = configured(tmp_path)
    assert fitted.code == 0 and not issue(site)
    total = site.table("array_total", "a")
    assert (total.tidal_kw <= total.unwaked_kw).all()
    assert (1 + (1 - AT_10) ** 3) / 2 - 0.05 < total.tidal_kw.sum() / total.unwaked_kw.sum() < 0.99


def test_a_table_of_positions_with_two_wind_turbines_has_wakes_in_the_wind(tmp_path):
    path = write_array(tmp_path, top=WIND + "thrust_curve = [[3, 0.8], [25, 0.8]]")
    path.write_text(path.read_text().partition("[layout]")[0] + '[layout]\nfile = "places.csv"')
    (tmp_path / "places.csv").write_text("name,kind,east_m,north_m\na,T1W1,0,0\nb,W1,0,500\n")
    write_weather(tmp_path, 170, lambda _: "1,8")
    issue(site := configured(tmp_path, 'weather.forecast = "f.csv"\n' + NAMED))
    a, b = (site.table("array_power", it) for it in "ab")
    assert a.tidal_kw.tolist() == near(rotor_kw(SPEED)) and not b.tidal_kw.any()
    # Five diameters apart, Jensen's wake reaches the other in under a tenth of all directions.
    assert a.wind_kw.tolist() == near(b.power_kw)
    assert 0.95 < a.wind_kw[0] / (3000 * (8 * 8**0.1 / 12) ** 3) < 0.995
