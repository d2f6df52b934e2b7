"""TLS, client certificates and passwords, against Mosquitto."""

import subprocess

import pytest

from tests.servers import Mosquitto, fetch, free_port
from tests.support import START_ISO, Site, program, wait_for

PASSWORD, KEY_PASSWORD = "sea-s3cret ü", "key-s3cret"
LOGIN = 'username = "tidemon"\npassword_env = "BROKER_PASSWORD"\n'
TRUST = 'ca_file = "../ca.crt"\n'
CERTIFICATE = (
    'cert_file = "../client.crt"\nkey_file = "../client.key"\nkey_password_env = "KEY_PASSWORD"\n'
)


@pytest.fixture
def broker(tmp_path, started, monkeypatch):
    """Its second listener wants TLS, a client certificate and a password."""

    def run(name, package, arguments):
        subprocess.run(
            [program(name, package), *arguments], cwd=tmp_path, check=True, capture_output=True
        )

    def certify(name, *more):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
        files = f"-subj /CN={name} -keyout {name}.key -out {name}.crt"
        run("openssl", "openssl", [*request.split(), *files.split(), *more])

    signed = ("-CA", "ca.crt", "-CAkey", "ca.key")
    certify("ca", "-nodes")
    certify("server", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", *signed, "-passout", f"pass:{KEY_PASSWORD}")
    run("mosquitto_passwd", "mosquitto", ["-b", "-c", "passwords", "tidemon", PASSWORD])
    (tmp_path / "rules").write_text("user tidemon\ntopic readwrite tidemon/o2/#\n")
    monkeypatch.setenv("BROKER_PASSWORD", PASSWORD)
    monkeypatch.setenv("KEY_PASSWORD", KEY_PASSWORD)
    port = free_port()
    files = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
    files |= {"password_file": "passwords", "acl_file": "rules"}
    more = f"listener {port} 127.0.0.1\nrequire_certificate true\n"
    more += "".join(f"{key} {tmp_path / name}\n" for key, name in files.items())
    server = started(Mosquitto(tmp_path, more))
    server.secure_url = f"mqtts://127.0.0.1:{port}"
    return server


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_the_service_and_publish_over_tls(broker, serve, tidemon, tmp_path, version):
    mqtt = (
        f'[mqtt]\nurl = "{broker.secure_url}"\nversion = "{version}"\n{LOGIN}{TRUST}{CERTIFICATE}'
    )
    site, service = serve(f"{mqtt}[turbines.o2]")
    (tmp_path / "a.csv").write_text("time,x\n0,1\n1,3\n")
    command = ["publish", tmp_path / "a.csv", "--start", START_ISO, "--broker", broker.secure_url]
    command += [
        "--mqtt-version",
        version,
        "--username",
        "tidemon",
        "--password-env",
        "BROKER_PASSWORD",
    ]
    command += ["--ca-file", tmp_path / "ca.crt", "--cert-file", tmp_path / "client.crt"]
    command += ["--key-file", tmp_path / "client.key", "--key-password-env", "KEY_PASSWORD"]
    assert tidemon(*command, "--turbine", "o2").code == 0
    wait_for(lambda: site.table("stats")["mean"].tolist() == [2], "a result")
    service.wait_until_idle()
    assert f"(p{5 if version == '5' else 2}, c0" in broker.log
    if version == "5":
        assert "check its access rules" in tidemon(*command, "--turbine", "other").err

    pages = [fetch(service.url + route)[1] for route in ("/", "/healthz")]
    assert service.stop() == 0
    stored = [
        it.read_bytes().decode("latin-1") for it in site.configuration.data_dir.glob("*.sqlite*")
    ]
    assert not any("s3cret" in text for text in (*pages, service.log, *stored))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (("BROKER_PASSWORD", "KEY_PASSWORD"), "Not authorized); check the credentials"),
        ((TRUST, ""), "its certificate is not trusted"),
        (("127.0.0.1", "localhost"), "not valid for 'localhost'"),
        ((CERTIFICATE, ""), "it may want a client certificate"),
        (('key_password_env = "KEY_PASSWORD"', ""), "an encrypted key needs key_password_env"),
        (("ca.crt", "none.crt"), "mqtt.ca_file: cannot read"),
    ],
    ids=["password", "authority", "host name", "certificate", "key", "file"],
)
def test_check_says_which_part_is_wrong(broker, tidemon, tmp_path, change, reason):
    text = f'[mqtt]\nurl = "{broker.secure_url}"\n{LOGIN}{TRUST}{CERTIFICATE}[turbines.o2]'
    outcome = tidemon("check", Site(tmp_path / "site", text.replace(*change)).path)
    assert (outcome.code, "s3cret" in outcome.out + outcome.err) == (2, False)
    assert reason in outcome.err


def test_a_password_from_a_file(broker, tidemon, tmp_path):
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    login = 'username = "tidemon"\npassword_file = "../secret"\n'
    text = f'[mqtt]\nurl = "{broker.secure_url}"\n{login}{TRUST}{CERTIFICATE}[turbines.o2]'
    assert tidemon("check", Site(tmp_path / "site", text).path).code == 0
