"""The `web` table, and the commands that write its accounts."""

import io
import re

import pytest

from monitor.web.access.credentials import hash_token, password_matches
from processors.errors import InputError
from tests.support import Site

HASH = "$argon2id$v=19$m=8,t=1,p=1$" + "A" * 22 + "$" + "A" * 43
SECRET = "hunter2hunter2"
TOKEN = f"tokens.script = {{ role = 'viewer', token_hash = '{hash_token(SECRET)}' }}\n"


def user(name="control-room", role="operator", hashed=HASH):
    return f"users.{name} = {{ role = '{role}', password_hash = '{hashed}' }}\n"


@pytest.fixture
def web(tmp_path):
    return lambda text: Site(tmp_path, f"[turbines.o2]\n[web]\n{text}").configuration.web


@pytest.mark.parametrize(
    "line",
    [
        *(f"host = '{it}'" for it in ("0.0.0.0", "::", "192.0.2.1", "scada")),
        "url = 'https://tidemon.example.org'",
        "allowed_hosts = ['localhost', 'scada']",
    ],
)
def test_another_address_needs_users(web, line):
    for accounts in ("", TOKEN):
        with pytest.raises(InputError, match=rf"web\.{line.split()[0]}: .*loopback.*tidemon user"):
            web(accounts + line)
    assert web(user() + line).users


@pytest.mark.parametrize("host", ["localhost", "127.0.0.2", "::1", "[::1]"])
def test_loopback_needs_none(web, host):
    settings = web(f"host = '{host}'\nurl = 'http://localhost:9000'")
    assert (settings.url, settings.warnings()) == ("http://localhost:9000/", [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"users.a = {{ role = 'viewer', password = '{SECRET}' }}", "users.a: .*only its hash"),
        (f"users.a = '{SECRET}'", "users.a: .*tidemon user"),
        (f"tokens.a = {{ role = 'viewer', token = '{SECRET}' }}", "tokens.a: .*tidemon token"),
        (f"tokens.a = {{ role = 'viewer', token_hash = '{SECRET}' }}", "not a token's hash"),
        (user(hashed=SECRET) + "host = '0.0.0.0'", "password_hash: is not a whole argon2id"),
        (user(hashed=HASH[:-1]), "not a whole"),
        (user(hashed=HASH.replace("m=8", "m=9999999")), "not a whole"),
        (user(role="admin"), "'viewer' or 'operator'"),
        (user("local"), "choose another name"),
        (user("script") + TOKEN, "a user and a token"),
        (TOKEN + TOKEN.replace("script", "other"), "the same hash"),
        (user() + "host = ''", "web.host: should be"),
        (user() + "host = '0.0.0.0:80'", "no port"),
        (user() + f"url = 'https://a:{SECRET}@scada'", "web.url: should be"),
        (user() + "url = 'https://scada/tidemon'", "no path"),
        (user() + "allowed_hosts = ['*']", "should be names"),
        ("trusted_proxies = ['proxy']", "trusted_proxies"),
        ("key_file = 'a.key'", "cert_file"),
    ],
)
def test_a_mistake_gets_one_message_and_no_secret(web, text, message):
    with pytest.raises(InputError, match=message) as error:
        web(text)
    assert SECRET not in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (user() + "host = '0.0.0.0'", "in the clear"),
        (user() + "url = 'http://scada'", "in the clear"),
        (TOKEN, "nobody can log in"),
        (user(role="viewer"), "no user is an operator"),
        (user() + "host = '0.0.0.0'\ncert_file = 'a.crt'", None),
        (user() + "url = 'https://scada'", None),
    ],
)
def test_warnings(web, text, warning):
    assert [warning in it for it in web(text).warnings()] == ([True] if warning else [])


def test_a_bad_certificate_is_named(web, tmp_path):
    with pytest.raises(InputError, match=r"web\.cert_file: cannot read"):
        web("cert_file = 'a.crt'").tls()
    (tmp_path / "a.crt").write_text("no certificate")
    with pytest.raises(InputError, match="must be PEM"):
        web("cert_file = 'a.crt'").tls()


def test_the_commands_print_tables_to_append(tidemon, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("pässword \r\n"))
    person = tidemon("user", "control.room@site", "--role", "operator")
    program = tidemon("token", "prometheus", "--role", "viewer")
    text = "web.port = 1\n[turbines.o2]" + person.out + program.out
    settings, token = Site(tmp_path, text).configuration.web, program.err.split()[-1]
    hashed = settings.users["control.room@site"].password_hash
    assert password_matches(hashed, "pa\N{COMBINING DIAERESIS}ssword ")
    assert not password_matches(hashed, "pässword")
    assert settings.tokens["prometheus"].token_hash == hash_token(token)
    assert token not in text
    assert hashed not in repr(settings)


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("a", ["short", "short"], "8 to 256"),
        ("a", [SECRET, SECRET + "x"], "differ"),
        ("a", [f"{SECRET}\n{SECRET}"] * 2, "one line"),
        ("a b", [], "not a usable name"),
    ],
)
def test_a_mistake_at_the_prompt_appends_nothing(tidemon, monkeypatch, name, typed, message):
    answers = iter(typed)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda _: next(answers))
    outcome = tidemon("user", name, "--role", "viewer")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert SECRET not in outcome.err


@pytest.mark.parametrize("command", ["user", "token"])
def test_help_shows_an_example(tidemon, command):
    assert re.search(rf"Example:\n +tidemon {command}", tidemon(command, "--help").out)
