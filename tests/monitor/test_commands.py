import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.main import get_command

from monitor.cli.main import app
from monitor.cli.output import write_table
from monitor.settings import load_configuration
from processors.records import SERIES
from tests.servers import free_port
from tests.support import ADCP_FILES, ROOT, START_ISO, Site, block, reference, shared


def commands_under(command, *path):
    yield " ".join(path)
    for name, each in getattr(command, "commands", {}).items():
        yield from commands_under(each, *path, name)


@pytest.mark.parametrize("command", list(commands_under(get_command(app))))
def test_every_help_shows_an_example(tidemon, command):
    assert re.search(rf"Example:\n +tidemon {command}", tidemon(*command.split(), "--help").out)


@pytest.mark.parametrize(
    "name", ["loads/oc3_spar_1.csv", "loads/oc3_spar_2.csv", "strain/bridge_2022-09-01.csv"]
)
def test_fatigue_matches_the_reference(tidemon, name):
    expected = reference(name)
    channels = [part for channel in expected["channels"] for part in ("--channel", channel)]
    table = tidemon("fatigue", shared(name), *channels, "--slope", 4, "--slope", 10).table
    assert list(table) == ["channel", "slope", "duration_s", "cycles", "del", "coverage"]
    assert len(table) == len(channels)
    for row in table.to_dict("records"):
        peer = expected["channels"][row["channel"]]
        assert (row["duration_s"], row["cycles"], row["del"]) == pytest.approx(
            (expected["duration_s"], peer["cycles"], peer[f"del_m{row['slope']}"]), rel=1e-6
        )


def test_fatigue_with_a_curve_and_a_missing_value(tidemon, tmp_path):
    (path := tmp_path / "a.csv").write_text("t,Load (kN)\n0,0\n1,10\n2,\n3,0\n4,10\n5,0\n")
    outcome = tidemon(
        "fatigue", path, "--channel", "load", "--slope", 3, "--sn-curve", "slope=3, log_a=6"
    )
    assert outcome.table.iloc[0, 2:].tolist() == pytest.approx([4, 2, 500 ** (1 / 3), 2e-3, 0.8])
    assert "skipped 1 missing" in outcome.err


@pytest.mark.parametrize("name", ADCP_FILES)
def test_adcp_summary_matches_the_reference(tidemon, name):
    found, expected = (
        json.loads(tidemon("adcp", "summary", shared(f"adcp/{name}")).out),
        reference(f"adcp/{name}"),
    )
    for key in ("ensembles", "bins", "beams", "cell_size_m", "coordinate_system", "velocity_mean"):
        assert found[key] == pytest.approx(expected[key], abs=2e-6)
    assert found["first_time"][:19] == expected["first_time"][:19]
    assert 0 <= found["pass_share"] <= 1


def test_adcp_flags_agree_with_the_summary_under_changed_limits(tidemon):
    path, limit = shared("adcp/RDI_test01.000"), ("--limit", "max_echo_rise_counts=255")
    flags = tidemon("adcp", "flags", path, *limit).table
    assert (len(flags), set(flags.echo)) == (22 * 36 * 4, {1})
    share = json.loads(tidemon("adcp", "summary", path, *limit).out)["pass_share"]
    assert np.mean(flags.flag == 1) == pytest.approx(share)


def test_tide_fit_predict_and_slack(tidemon, tmp_path):
    model, record = tmp_path / "tide.json", pd.read_csv(shared("tides/LIS1016.csv"))
    fit = tidemon(
        "tide",
        "fit",
        shared("tides/LIS1016.csv"),
        "--latitude",
        41.2,
        "--flood-heading",
        250,
        "-o",
        model,
    )
    assert fit.table.name[0] == "M2"
    assert "assumed" not in fit.err

    span = ("--from", record.time[0], "--to", record.time[2400])
    predicted = tidemon("tide", "predict", model, *span, "--step", "6min").table
    assert list(predicted) == ["time", "east", "north", "speed"]
    assert predicted.time.tolist() == record.time[:2400].tolist()
    assert np.std(predicted.east - record.east_m_s[:2400]) < 0.1
    assert predicted.speed.corr(predicted.east) < -0.99

    span = ("--from", "2026-03-28", "--to", "2026-03-31", "--tz", "Europe/London")
    slacks = tidemon("tide", "slack", model, *span).table
    assert list(slacks)[:5] == ["start", "centre", "end", "minutes", "water"]
    assert (slacks.start.iloc[0][-6:], slacks.start.iloc[-1][-6:]) == ("+00:00", "+01:00")
    assert (slacks.water != slacks.water.shift()).all()


def test_tide_fit_from_speed_and_direction(tidemon, tmp_path):
    original = shared("tides/original/LIS1016_07m77cm-2010-06-09.csv")
    pd.read_csv(shared("tides/LIS1016.csv"))[:7238].to_csv(copy := tmp_path / "a.csv", index=False)
    found, expected = (
        tidemon("tide", "fit", path, "--latitude", 41.2, "-o", tmp_path / "m.json").table.iloc[0]
        for path in (original, copy)
    )
    assert found["name"] == expected["name"] == "M2"
    assert found.iloc[1:6].tolist() == pytest.approx(expected.iloc[1:6].tolist(), rel=1e-4)


def test_text_that_looks_like_a_formula_stays_text(tmp_path, capsys):
    names = ["=1+1", "+a", "-a", "@a", "{=A1}", "a=b"]
    table = pd.DataFrame({"=name": names, "value": -1.5, "mixed": [-2, *"abcde"]})
    for extension in ("csv", "tsv", "xlsx", "json", "parquet"):
        write_table(
            table.astype({"mixed": str}) if extension == "parquet" else table,
            tmp_path / f"a.{extension}",
        )
    write_table(table)
    text = capsys.readouterr().out
    assert text.splitlines()[:2] == ["'=name,value,mixed", "'=1+1,-1.5,-2"]
    assert [line[0] for line in text.splitlines()[2:]] == list("'''{a")
    assert (tmp_path / "a.csv").read_text() == text
    assert (tmp_path / "a.tsv").read_text() == text.replace(",", "\t")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]
    assert [(it.value, it.data_type) for it in cells] == [(it, "s") for it in ["=name", *names]]
    assert pd.read_json(tmp_path / "a.json")["=name"].tolist() == names
    assert pd.read_parquet(tmp_path / "a.parquet")["=name"].tolist() == names


@pytest.mark.parametrize("profile", ["basic", "o2"])
def test_init_writes_a_valid_file_and_never_overwrites_one(tidemon, tmp_path, profile):
    assert tidemon("init", tmp_path / "site", "--profile", profile).code == 0
    assert tidemon("check", tmp_path / "site" / "tidemon.toml").code == 0
    assert "exists already" in tidemon("init", tmp_path / "site").err


def test_the_basic_profiles_commented_tables_are_valid(tmp_path):
    text = re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", (ROOT / "config/basic.toml").read_text())
    (tmp_path / "tidemon.toml").write_text(text)
    assert load_configuration(tmp_path).turbines["o2"].tide.channel == "tide_speed"


def test_check_tries_the_connections(tidemon, tmp_path, mosquitto, influxdb):
    text = 'mqtt.url = "{}"\ninfluxdb = {{ url = "{}", database = "tidemon" }}\n[turbines.o2]'
    site = Site(tmp_path, text.format(mosquitto.url, influxdb.url))
    assert "will create the database" in tidemon("check", site.path).out
    influxdb.query("CREATE DATABASE tidemon")
    assert tidemon("check", site.path).code == 0

    port = free_port()
    site.configure(text.format(f"mqtt://127.0.0.1:{port}", f"http://127.0.0.1:{port}"))
    outcome = tidemon("check", site.path)
    assert outcome.code == 2
    assert re.search("mqtt: cannot connect.*\n.*influxdb: cannot reach", outcome.err)


def test_export_filters_and_formats(tidemon, tmp_path):
    site = Site(tmp_path)
    site.replay(block([0, 600, 1200], **{"=a": [1, 2, 3], "b": 5}))
    span = ("--from", "2026-01-01T00:10Z", "--to", "2026-01-01T00:20Z")
    table = tidemon("export", site.path, "stats", "--turbine", "o2", *span).table
    assert list(table)[:10] == [
        "time",
        "turbine",
        "channel",
        "count",
        "coverage",
        "mean",
        "min",
        "max",
        "std",
        "rms",
    ]
    assert table[["time", "mean"]].values.tolist() == [
        ["2026-01-01T00:10:00Z", it] for it in (2, 5)
    ]

    for extension, read in {
        "csv": pd.read_csv,
        "json": pd.read_json,
        "parquet": pd.read_parquet,
    }.items():
        tidemon(
            "export", site.path, "stats", "--channel", "=a", "-o", tmp_path / f"out.{extension}"
        )
        assert read(tmp_path / f"out.{extension}")["mean"].tolist() == [1, 2, 3]
    tidemon("export", site.path, "stats", "-o", tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        assert b"<t>=a</t>" in book.read("xl/sharedStrings.xml")  # text, not a formula
    for series in SERIES:
        assert list(tidemon("export", site.path, series).table)[:2] == ["time", "turbine"]


def test_replay_keeps_results_for_an_influxdb_that_is_down(tidemon, tmp_path, influxdb):
    site = Site(
        tmp_path, f'influxdb = {{ url = "{influxdb.url}", database = "tidemon" }}\n[turbines.o2]'
    )
    (path := tmp_path / "a.csv").write_text("t,x\n0,1\n1,3\n")
    command = ("replay", site.path, path, "--turbine", "o2", "--start", START_ISO)
    influxdb.stop()
    assert "the next run will send them" in tidemon(*command).err
    influxdb.start()
    assert tidemon(*command).code == 0
    assert [row["mean"] for row in influxdb.query('SELECT mean FROM "stats"')] == [2]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run missing.toml", "missing.toml: no such file"),
        ("fatigue missing.csv", "missing.csv: cannot be read"),
        ("fatigue a.csv --channel thrst", "did you mean 'thrust'"),
        ("fatigue a.csv --slope 0", "--slope must be"),
        ("fatigue a.csv -o out.doc", "one of the extensions"),
        ("fatigue a.csv -o nowhere/out.csv", "nowhere"),
        ("fatigue a.csv --input-tz Mars", "--input-tz: 'Mars' is not a time zone"),
        ("fatigue a.csv --decimal x", "--decimal must be point or comma"),
        ("fatigue a.csv --encoding rot13", "--encoding: 'rot13' is unknown"),
        ("fatigue a.csv --separator ab", "--separator must be"),
        ("fatigue a.csv -o a.csv", "-o would overwrite a.csv"),
        ("fatigue a.csv --rate 0", "--rate must be"),
        ("fatigue a.csv --repeated-hour third", "--repeated-hour must be"),
        ("waves estimate a.csv", "--map pitch=COLUMN"),
        ("waves estimate a.csv --method fourier", "--method: there is no 'fourier'"),
        ("replay tidemon.toml a.csv --turbine o2 --map x=y", "no column is named 'y'"),
        ("adcp summary a.csv", "no sound PD0 or AD2CP"),
        ("tide fit a.csv --latitude 50 -o m.json", "give --start"),
        ("tide slack a.csv --from 2026-01-01 --to 2026-01-02", "not a tide model"),
        ("export tidemon.toml stat", "did you mean 'stats'"),
        ("export tidemon.toml stats", "no results yet"),
        ("export tidemon.toml stats --from yesterday", "--from: the time 'yesterday' is not ISO"),
        ("report tidemon.toml --date 31/01/2026", "--date"),
        ("replay tidemon.toml a.csv --turbine o3", "turbine 'o3' is not configured"),
        ("publish a.csv --broker ftp://x --turbine o2", "mqtt://HOST:PORT"),
        ("simulate --broker 127.0.0.1:1 --scenario clam", "did you mean 'calm'"),
    ],
)
def test_a_mistake_exits_2_with_one_message(tidemon, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    Site(tmp_path)
    (tmp_path / "a.csv").write_text("time,thrust\n0,1\n1,2\n")
    outcome = tidemon(*command.split())
    assert (outcome.code, outcome.out, outcome.err.count("tidemon: ")) == (2, "", 1)
    assert message in outcome.err
