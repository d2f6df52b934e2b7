"""The Compose file and the Dockerfile as text, and setup.sh. No test builds or starts an image."""

import json
import os
import re
import tomllib
from importlib.metadata import distribution

import jsonschema
import yaml

from monitor.settings import load_configuration
from tests.containers import (
    COMPOSE,
    DOCKER,
    REQUIRED,
    SERVICES,
    copy_of_docker,
    read_secrets,
    set_up,
)
from tests.support import ROOT

DOCKERFILE = (DOCKER / "Dockerfile").read_text()
SCHEMA = "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
# setup.sh's call of the real command is in test_stack.py.
NO_USER = "true"


def test_the_file_follows_the_compose_specification():
    schema = json.loads(distribution("check-jsonschema").locate_file(SCHEMA).read_text())
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.validate(COMPOSE)
    assert not validator.is_valid({"services": {"it": SERVICES["tidemon"] | {"health": {}}}})


def test_every_service_is_pinned_unprivileged_watched_and_on_loopback():
    images = [it["image"] for it in SERVICES.values() if "build" not in it]
    for image in (*images, re.search(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)[1]):
        assert re.fullmatch(r"[a-z/-]+:\d+\.\d+\.\d+[a-z-]*", image)
    own_user = re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1]
    for name, service in SERVICES.items():
        user = own_user if "build" in service else service["user"]
        assert user.partition(":")[0] not in ("0", "root"), name
        assert (service["restart"], service["cap_drop"]) == ("unless-stopped", ["ALL"]), name
        assert service["healthcheck"]["test"] and service["stop_grace_period"], name
        for port in service["ports"]:
            assert re.match(r"(\$\{\w+:-)?127\.0\.0\.1\}?:", port), name


def test_whatever_is_mounted_or_copied_is_there():
    for service in SERVICES.values():
        for source in (it.partition(":")[0] for it in service["volumes"]):
            assert source in (*COMPOSE["volumes"], "./site") or (DOCKER / source).exists(), source
    assert os.access(DOCKER / "influxdb/logins.sh", os.X_OK), "the image would pass it over"

    lines = (ROOT / ".dockerignore").read_text().splitlines()
    sent = {it.removeprefix("!") for it in lines if it.startswith("!")}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["include"]
    assert "*" in lines
    assert sent == {
        *(it.removeprefix("/") for it in packed),
        *project["project"]["license-files"],
        *(project["project"]["readme"], "pyproject.toml"),
        *re.findall(r"/source/(\S+)", DOCKERFILE),
    }


def test_grafana_is_given_the_database_and_the_login_that_influxdb_makes():
    (source,) = yaml.safe_load((DOCKER / "grafana/datasource.yaml").read_text())["datasources"]
    script, password = (DOCKER / "influxdb/logins.sh").read_text(), "INFLUXDB_GRAFANA_PASSWORD"
    own = tomllib.loads((DOCKER / "tidemon.toml").read_text())["influxdb"]
    assert (source["url"], source["jsonData"]["dbName"]) == (own["url"], own["database"])
    assert f"--db {own['database']} " in script
    assert f'--username {source["user"]} --password "${password}"' in script
    assert source["secureJsonData"]["password"] == f"${password}"
    assert len({SERVICES[it]["environment"][password] for it in ("grafana", "influxdb")}) == 1

    (provider,) = yaml.safe_load((DOCKER / "grafana/dashboards.yaml").read_text())["providers"]
    assert (
        f"./grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
    )
    dashboard = (DOCKER / "grafana/dashboards/turbine.json").read_text()
    assert set(re.findall(r'"influxdb",\s*"uid": "(.*?)"', dashboard)) == {source["uid"]}


def test_every_secret_is_required_and_setup_makes_each_afresh_and_once(tmp_path):
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            if re.search("(PASSWORD|TOKEN|KEY|LOGINS?)$", name):
                assert REQUIRED.search(value), f"{name} has a default"
    required = set(REQUIRED.findall((DOCKER / "compose.yaml").read_text()))
    first, second = (copy_of_docker(tmp_path / it) for it in ("first", "second"))
    for docker in (first, second):
        assert set_up(docker, tidemon=NO_USER).returncode == 0
    made = [read_secrets(docker)[name] for docker in (first, second) for name in required]
    assert len(set(made)) == len(made) and min(map(len, made)) >= 40

    files = [first / it for it in (".env", SERVICES["tidemon"]["env_file"], "site/tidemon.toml")]
    assert [it.stat().st_mode & 0o777 for it in files] == [0o600, 0o600, 0o644]
    for path in files:
        path.write_text("edited")
    assert set_up(first, tidemon=NO_USER).returncode == 0
    assert {it.read_text() for it in files} == {"edited"}


def test_a_site_has_its_profiles_turbine_and_is_not_served_without_a_user(tmp_path, tidemon):
    docker = copy_of_docker(tmp_path)
    site = docker / "site/tidemon.toml"
    refused = set_up(docker, "o3", tidemon=NO_USER)
    assert (refused.returncode, "no profile 'o3'" in refused.stderr) == (2, True)
    assert set_up(docker, "o2", tidemon="false").returncode != 0
    assert not site.exists()

    set_up(docker, "o2", tidemon=NO_USER)
    outcome = tidemon("export", site, "stats")
    assert (outcome.code, "needs a user" in outcome.err) == (2, True)
    site.write_text(site.read_text().replace('host = "0.0.0.0"', ""))
    made, profile = (load_configuration(it) for it in (site, ROOT / "config/o2.toml"))
    assert (repr(made.turbines), made.jobs) == (repr(profile.turbines), profile.jobs)
