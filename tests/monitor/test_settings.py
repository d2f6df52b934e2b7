import pytest

from monitor.settings import load_configuration
from processors.errors import InputError

O2 = "[turbines.o2]\n"
INTERFACE_EXAMPLE = """
data_dir = "data"
mqtt = { url = "mqtt://127.0.0.1:1883" }
influxdb = { url = "http://127.0.0.1:8086", database = "tidemon" }
web = { port = 8080 }
[turbines.o2]
fatigue.thrust.slopes = [4, 10]
alarms.thrust_high = { channel = "thrust", above = 900 }
[turbines.o2.torque.shaft_torque]
raw = "shaft_torque_raw"
temperature = "nacelle_temperature"
idle_when = { channel = "power", below = 5 }
"""


def test_paths_are_relative_to_the_file(tmp_path):
    (path := tmp_path / "site.toml").write_text(INTERFACE_EXAMPLE)
    configuration = load_configuration(path)
    assert configuration.data_dir == tmp_path / "data"
    assert configuration.turbines["o2"].required_inputs() == {
        "thrust",
        "shaft_torque_raw",
        "nacelle_temperature",
        "power",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "turbines: name at least one"),
        ("data_dir = ''\n" + O2, "data_dir: is empty"),
        ("data_dir =\N{NO-BREAK SPACE}'a'", "retype the no-break space"),
        ("data_dir = “a”", "retype the left double quotation mark"),
        ("data_dir = \n", "not valid TOML.*line 1"),
        (
            O2 + "fatigue.thrust.slope = [4]",
            "fatigue.thrust: unknown key 'slope'; did you mean 'slopes'",
        ),
        (
            O2 + "fatigue.thrust.slopes = [0]",
            r"thrust.slopes.0: should be greater than or equal to 1",
        ),
        (O2 + "alarms.a = { channel = 'x' }", "alarms.a: give a limit"),
        (O2 + "alarms.a = { channel = 'x', above = nan }", "alarms.a.above: should be a finite"),
        (O2 + "alarms.a = { channel = 'x', above = true }", "'above' cannot be true or false"),
        (O2 + "alarms.a = { channel = 'x', above = 1, below = 5 }", "no value is normal"),
        (O2 + "torque.t = { raw = 'r' }", "torque.t.temperature: this key is required"),
        (
            INTERFACE_EXAMPLE.replace("shaft_torque_raw", "shaft_torque"),
            "'shaft_torque' is made from itself",
        ),
        ('[turbines."a/b"]', "not a usable name"),
        ("timezone = 'Europe/Londn'\n" + O2, "did you mean 'Europe/London'"),
        ("mqtt.url = 'http://x'\n" + O2, "mqtt.url: .*mqtt://HOST:PORT"),
        ("influxdb.url = 'http://x'\n" + O2, "influxdb: give either 'database'"),
        ("mqtt = { url = 'mqtt://x', ca_file = 'c' }\n" + O2, "certificates need TLS"),
        ("mqtt = { url = 'x', password_env = 'P' }\n" + O2, "needs a 'username'"),
        ("".join(f"[turbines.t{at}]\n" for at in range(2001)), "at most 2000 turbines"),
        (O2 + "alarms.'system.a' = { channel = 'x', above = 1 }", "tidemon's own"),
        (O2 + "channels.x.max = 5\nalarms.a = { channel = 'x', above = 5 }", "could never raise"),
        (O2 + "alarms.a = { above = 1 }", "either 'channel' or 'result'"),
        (O2 + "alarms.a = { result = 'wave.hs', above = 1 }", "did you mean 'waves'"),
        (O2 + "alarms.a = { result = 'tide.speed', above = 1 }", "give a series and a column"),
        (O2 + "alarms.a = { result = 'waves.quality', above = 1 }", "no numeric column"),
        (O2 + "alarms.a = { result = 'fatigue.del', above = 1 }", "makes no such 'fatigue'"),
        (O2 + "fatigue.x = {}\nalarms.a = { result = 'fatigue.del', above = 1 }", "which slope"),
        (
            O2 + "fatigue.x = {}\nalarms.a = { result = 'fatigue.del', tags.slope = 5, above = 1 }",
            "have the slope '5'",
        ),
        (O2 + "fatigue.x = {}\nalarms.a = { result = 'fatigue.damage', above = 1 }", "'sn_curve'"),
        (O2 + "alarms.a = { result = 'adcp.pass_share', tags.name = 'a', below = 0.8 }", "no tag"),
        (
            O2 + "alarms.a = { result = 'adcp.pass_share', tags.instrument = 'a', below = 80 }",
            "give 80 % as 0.8",
        ),
        (
            O2 + "waves.rolling = false\nalarms.a = { result = 'waves_rolling.hs', above = 2 }",
            "is off",
        ),
        (O2 + "alarms.a = { channel = 'x', above = 1, rate_above = 1 }", "alarm of their own"),
        (O2 + "alarms.a = { channel = 'x', abs_above = 1, deadband = 1 }", "lessen the deadband"),
        (O2 + "alarms.a = { channel = 'x', above = 1, priority = 'urgent' }", "'critical'"),
        (
            O2 + "channels.x.min = 0\nalarms.a = { channel = 'x', above = 5, deadband = 6 }",
            "never clear",
        ),
        ("alarms.priorities.stael = 'low'\n" + O2, "did you mean 'stale'"),
        ("notify.a = {}\n" + O2, "give one of 'url'"),
        ("notify.a.url = 'mailtos://me:secret@host'\n" + O2, "through 'url_env'"),
        ("notify.a = { url = 'json://h', turbines = ['o3'] }\n" + O2, "'o3' is not configured"),
        (O2 + "sources.a = { format = 'json', topic = 'a' }", "needs 'channels'"),
        (O2 + "sources.a = { format = 'value', topic = 'a/#/b' }", "no MQTT filter"),
        (O2 + "sources.a = { format = 'value', topic = '#' }", "own results"),
        (O2 + "sources.a = { format = 'value', topic = 'a', node = 'n' }", "does not apply"),
        (O2 + "sources.a = { format = 'json', topic = 'a', channels.x = 'a[' }", "not a path"),
        (
            O2 + "sources.a = { format = 'value', topic = 'a', channels.pitch = "
            "{ path = 'a', unit = 'kN' } }",
            "does not convert to deg",
        ),
        (O2 + "channels.pitch.unit = 'rad'", "pitch.unit must be deg"),
        (
            O2 + "sources.a = { format = 'value', topic = 'a/+/c' }\n"
            "sources.b = { format = 'value', topic = 'a/b/+' }",
            "partly overlap",
        ),
        ("web.host = '0.0.0.0'\n" + O2, "web.host: .*loopback"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_name_the_file_and_the_key(tmp_path, text, message):
    (path := tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        load_configuration(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    path, text = tmp_path / "site.toml", f"# °C{newline}grace_s = 2{newline}[turbines.o2]{newline}"
    path.write_bytes(text.encode(encoding))
    assert load_configuration(path).grace_s == 2
    path.write_bytes(f"{text}channels.t.unit = '°C'".encode("cp1252"))
    with pytest.raises(InputError, match="not UTF-8"):
        load_configuration(path)


@pytest.mark.parametrize(
    "line",
    [
        "mqtt.url = 'mqtt://me:hunter2@127.0.0.1:1'",
        "mqtt = { url = '127.0.0.1:1', username = 'me', password = 'hunter2' }",
        "mqtt = { url = '127.0.0.1:1', username = 'me', password_env = 'hunter2' }",
        "mqtt = { url = '127.0.0.1:1', username = 'me', password_file = 'hunter2' }",
        "influxdb = { url = 'http://127.0.0.1:1?u=me&p=hunter2', database = 'd' }",
        "influxdb = { url = 'http://me:hunter2', database = 'd' }",
        "influxdb = { url = 'http://127.0.0.1:1', database = 'd', token_env = 'hunter2' }",
    ],
)
def test_a_secret_in_the_wrong_place_is_not_repeated(tmp_path, tidemon, line):
    (path := tmp_path / "site.toml").write_text(f"{line}\n{O2}")
    outcome = tidemon("run", path)
    assert (outcome.code, "hunter2" in outcome.err + outcome.out) == (2, False)
