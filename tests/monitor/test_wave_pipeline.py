"""The sea state in the service: records, rolling updates and a change of calibration."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from monitor.payloads.native import encode_payload
from monitor.reports.gathering import gather
from monitor.reports.periods import Period
from monitor.web.api.present import Present
from processors.errors import InputError
from processors.event_time import MINUTE, SECOND
from tests.campaign import RESPONSE_TABLE, simulated_motion
from tests.servers import Listener
from tests.support import ROOT, START, Site, Timeline, block, nanoseconds, wait_for

CALIBRATION = ROOT / "tests" / "data" / "wave_calibration_1_spectral.json"
MINUTES = 32
SECONDS = np.arange(240 * MINUTES) / 4
COLUMNS, TRUE_HS = simulated_motion(MINUTES)
TIDE = block(SECONDS[::40], tide_speed=COLUMNS["tide_speed"][::40])
IMU = block(SECONDS, **{name: COLUMNS[name] for name in ("pitch", "heave", "roll")})
FIGURES = ["hs", "hs_low", "hs_high", "tp", "te", "tz", "hmax", "power", "current"]


def play(timeline, first_s, end_s):
    for at in range(first_s, end_s, 10):
        span = START + at * SECOND, START + (at + 10) * SECOND
        timeline.at(at + 10, "tide", TIDE.between(*span))
        timeline.at(at + 10, "imu", IMU.between(*span))


def test_each_minute_has_an_update_that_a_file_would_give_too(tmp_path, tidemon):
    site = Site(tmp_path)
    with site.writing() as store:
        play(Timeline(site, store), 0, 1210)
        # The windows before a restart come from the archive, and the open one from the journal.
        play(timeline := Timeline(site, store), 1200, 60 * MINUTES)
        assert not timeline.worker.failures
        context = SimpleNamespace(
            configuration=site.configuration, store=store, intakes={"o2": timeline.intake}
        )
        shown = Present(context).sea("o2", START + 32 * MINUTE)
    rolling, record = site.table("waves_rolling"), site.table("waves")
    assert ((nanoseconds(rolling.time) - START) // MINUTE).tolist() == list(range(1, MINUTES))
    assert rolling[FIGURES].iloc[19].equals(record[FIGURES].iloc[0])
    assert rolling.hs.iloc[-1] == pytest.approx(TRUE_HS[11:31].mean(), rel=0.15)
    assert rolling.inputs.iloc[-1] == "pitch+heave+roll+current"
    assert (shown.hs, shown.stale, shown.quality) == (rolling.hs.iloc[-1], False, "uncalibrated")
    assert (shown.time, shown.hs_low < shown.hs < shown.hs_high) == (rolling.time.iloc[-1], True)

    slow = np.where(SECONDS % 10 == 0, COLUMNS["tide_speed"], np.nan)
    table = pd.DataFrame({"time": START // SECOND + SECONDS, **COLUMNS, "tide_speed": slow})
    table.to_parquet(path := tmp_path / "imu.parquet")
    from_file = tidemon("waves", "estimate", path, "--rolling").table
    np.testing.assert_allclose(from_file[FIGURES][:-1], rolling[FIGURES], rtol=1e-9)


def test_an_update_uses_a_derived_current_before_its_window_closes(tmp_path):
    # A torque table with no idle time yet hands its raw channel on, as a derived one.
    site = Site(
        tmp_path,
        """
        [turbines.o2]
        waves.current = "flow"
        [turbines.o2.torque.flow]
        raw = "tide_speed"
        temperature = "temperature"
        idle_when = { channel = "power", below = 1 }
        """,
    )
    with site.writing() as store:
        play(Timeline(site, store), 0, 1150)
    expected = TIDE.between(START, START + 19 * MINUTE).values.mean()
    assert site.table("waves_rolling").current.iloc[-1] == pytest.approx(expected)


def test_rolling_updates_can_be_turned_off(tmp_path):
    site = Site(tmp_path, "turbines.o2.waves.rolling = false")
    with site.writing() as store:
        play(Timeline(site, store), 0, 130)
    assert site.table("waves_rolling").empty


def test_a_new_calibration_or_method_is_applied_to_the_archive(tmp_path):
    site = Site(tmp_path)
    site.replay(IMU, ("data/tide", TIDE))
    before = site.table("waves").iloc[0]
    shutil.copy(CALIBRATION, tmp_path / "fit.json")
    site.configure('turbines.o2.waves.calibration = "fit.json"')
    site.replay()
    after, spectrum = site.table("waves").iloc[0], site.table("wave_spectrum").iloc[0]
    assert (before.quality, after.quality) == ("uncalibrated", "good")
    assert after.hs_high - after.hs_low < before.hs_high - before.hs_low
    assert 4 * np.sqrt(0.005 * spectrum.iloc[2:].sum()) == pytest.approx(after.hs, rel=1e-4)

    site.configure('turbines.o2.waves.method = "dispersion"')
    site.replay()
    assert site.table("waves").method.tolist() == ["dispersion", "spectral"] * 2
    with site.writing() as store:
        report = gather(site.configuration, store, Period.named("daily-2026-01-01"), START)
    assert (
        report.turbines[0].figures["hs"].value == site.table("waves", method="dispersion").hs.max()
    )


def test_channels_are_converted_and_only_motion_makes_a_record(tmp_path):
    site = Site(tmp_path / "a", "[turbines.o2.waves]")
    intake, _ = site.replay(("data/tide", TIDE))
    assert site.table("waves").empty
    assert intake.never_received() == ["pitch or heave or accel_z"]

    others = {"Pitch (rad)": np.radians(COLUMNS["pitch"]), "heave_mm": 1000 * COLUMNS["heave"]}
    intake, _ = site.replay(block(SECONDS, roll=COLUMNS["roll"], **others))
    (plain := Site(tmp_path / "b")).replay(IMU, ("data/tide", TIDE))
    np.testing.assert_allclose(site.table("waves").hs, plain.table("waves").hs, rtol=1e-5)
    assert intake.never_received() == []


def test_channels_that_only_look_like_inputs_cost_no_samples(tmp_path):
    lookalikes = dict.fromkeys(("roll_deg_s", "heave_m", "heave_cm"), COLUMNS["heave"])
    (site := Site(tmp_path)).replay(block(SECONDS, pitch=COLUMNS["pitch"], **lookalikes))
    assert set(site.table("stats").channel) == {"pitch", *lookalikes}
    assert set(site.table("waves").inputs) == {"pitch"}


def test_an_accelerometer_is_the_hulls_only_with_a_waves_table(tmp_path):
    shaking = block(SECONDS, accel_z=9.81 + 0.3 * np.sin(SECONDS))
    for name, text, records in (("a", "[turbines.o2]", 0), ("b", "[turbines.o2.waves]", 2)):
        (site := Site(tmp_path / name, text)).replay(shaking)
        assert len(site.table("waves")) == records


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('hull = "barge"', "waves.hull: there is no hull 'barge'"),
        ("hull = { length_m = 40 }", "give 'length_m', 'beam_m' and 'draft_m'"),
        ("hull = { lenght_m = 40 }", "did you mean 'length_m'"),
        ('hull = { response = "rao.csv", length_m = 40 }', "not both"),
        ('hull = { response = "none.csv" }', "none.csv: cannot be read"),
        ('calibration = "none.json"', "none.json: cannot be read"),
        ("hs_calibration = { slope = 2 }", 'need method = "dispersion"'),
        ('heave = "pitch"', "two of the inputs"),
        ("[turbines.o2.channels.heave]\nunit = 'cm'", "channels.heave.unit must be m"),
    ],
)
def test_a_mistake_in_the_waves_table(tmp_path, keys, message):
    shutil.copy(RESPONSE_TABLE, tmp_path / "rao.csv")
    with pytest.raises(InputError, match=message):
        Site(tmp_path, f"[turbines.o2.waves]\n{keys}")


def test_updates_records_and_spectra_reach_mqtt_and_influxdb(serve, mosquitto, influxdb, started):
    table = f'[turbines.o2.waves]\ncalibration = "{CALIBRATION}"'
    listener = started(Listener(mosquitto.port, topic := "tidemon/o2/results/waves_rolling"))
    site, _ = serve(table, mosquitto, influxdb)
    for stream, data in (("tide", TIDE), ("imu", IMU)):
        listener.publish(f"tidemon/o2/data/{stream}", encode_payload(data))

    update = wait_for(lambda: listener.heard(topic), "an update")[-1]
    assert (update["time"], update["quality"]) == ("2026-01-01T00:31:00Z", "good")
    assert update["hs_low"] < update["hs"] < update["hs_high"]
    for series, count in (("waves_rolling", 1), ("waves", 2), ("wave_spectrum", 2)):
        query = f"SELECT * FROM {series}"
        wait_for(lambda: len(influxdb.query(query)) == count, series)  # noqa: B023
    stored = site.table("wave_spectrum")["0.100"].tolist()
    assert [it["0.100"] for it in influxdb.query("SELECT * FROM wave_spectrum")] == stored
