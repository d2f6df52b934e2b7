"""The wheel, built from the sdist, and installed beside its declared dependencies alone."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
import zipfile
from importlib.metadata import PathDistribution, distribution, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.servers import Tidemon, fetch, free_port
from tests.support import ROOT, wait_for

PACKAGES = ("monitor", "processors", "simulators", "sinks")
# What running tidemon or setup.sh leaves in a checkout.
LEFT_BEHIND = ("site/tidemon.toml", "config/data/store.sqlite", "docker/.env", "docker/site/a.toml")


@pytest.mark.long
def test_the_installed_wheel_runs_the_demo_outside_the_checkout(tmp_path, started):
    """One test, so that it is built once."""
    wheel = build(tmp_path)
    check_contents(wheel)
    library = install(wheel, tmp_path / "venv")
    check_imports_are_declared(library)

    # With a source of modules such as PYTHONPATH, the checkout could stand in for a missing file.
    python = ["env", "-C", tmp_path, "-u", "PYTHONPATH", tmp_path / "venv/bin/python"]
    find = f"for it in {PACKAGES}: print(__import__(it).__path__[0])"
    assert run(*python, "-c", find).split() == [str(library / it) for it in PACKAGES]
    command = [*python[:-1], tmp_path / "venv/bin/tidemon"]
    run(*command, "init", "site")
    written = tmp_path / "site/tidemon.toml"
    assert written.read_bytes() == (ROOT / "config/basic.toml").read_bytes()
    run(*command, "study", "init", "study")
    assert "west_head" in run(*command, "study", "index", "study/sites.csv")

    demo = started(InstalledDemo(command, tmp_path))
    # The mark is in the installed copy alone.
    (library / "monitor/web/dashboard/static/mark.txt").write_text("installed")
    assert fetch(f"{demo.url}/static/mark.txt") == (200, "installed")
    page = fetch(demo.url)[1]
    assets = set(re.findall(r'"(/static/[^"]+)"', page))
    assert "SIMULATED" in page and {Path(it).suffix for it in assets} >= {".css", ".js"}
    assert {fetch(demo.url + it)[0] for it in assets} == {200}

    address = f"{demo.url}/api/v1/turbines/o2/series/fatigue?tag=channel:port_thrust"
    assert "del_lifetime" in wait_for(lambda: json.loads(fetch(address)[1])["records"], "a DEL")[0]
    assert not re.search("Traceback|Warning|ERROR", demo.log)


class InstalledDemo(Tidemon):
    def __init__(self, command, folder):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        arguments = ["demo", "--port", port, "--data-dir", "data"]
        super(Tidemon, self).__init__([*command, *arguments], folder / "tidemon.log")


def run(*command, **options):
    outcome = subprocess.run(command, capture_output=True, text=True, **options)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    return outcome.stdout


def build(folder):
    source, backend = folder / "source", [sys.executable, "-m", "hatchling", "build"]
    unwanted = shutil.ignore_patterns(".venv", ".git", ".*_cache", "__pycache__", "site", "data")

    def ignore(parent, names):
        return unwanted(parent, names) - ({"site"} if Path(parent).name == "processors" else set())

    shutil.copytree(ROOT, source, ignore=ignore)
    for path in (source / it for it in LEFT_BEHIND):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    run(*backend, "-t", "sdist", "-d", folder, cwd=source)
    shutil.rmtree(source)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as sdist:
        assert not [it for it in sdist.getnames() if it.endswith(LEFT_BEHIND)]
    source.mkdir()
    run("tar", "-xf", sdist.name, "-C", source, "--strip-components=1")
    run(*backend, "-t", "wheel", "-d", folder, cwd=source)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


def check_contents(wheel):
    own = (path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file())
    expected = {str(it.relative_to(ROOT)) for it in own if "__pycache__" not in it.parts}
    profiles = [*(ROOT / "config").glob("*.toml"), *(ROOT / "config/study").iterdir()]
    expected |= {f"monitor/profiles/{it.relative_to(ROOT / 'config')}" for it in profiles}
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    described = {it for it in names if ".dist-info/" in it}
    assert names - described == expected >= {f"{it}/py.typed" for it in PACKAGES}
    assert any(it.endswith("licenses/LICENSE") for it in described)


def install(wheel, folder):
    """Nothing is downloaded: the dependencies, and theirs, are links to this environment's."""
    venv.create(folder, symlinks=True)
    library = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--no-index"]
    environment = {name: it for name, it in os.environ.items() if name != "PYTHONPATH"}
    run(*pip, "--no-deps", "--no-compile", "--disable-pip-version-check", wheel, env=environment)
    waiting, seen = needs(installed(library)), set()
    while waiting:
        if (need := waiting.pop()) in seen:
            continue
        seen.add(need)
        found = distribution(need.name)
        assert need.specifier.contains(found.version, prereleases=True), need
        waiting += needs(found, *need.extras)
        record = found.read_text("RECORD").splitlines()
        for name in {re.split("[/,]", it)[0] for it in record} - {"..", "__pycache__"}:
            if not (library / name).exists():
                (library / name).symlink_to(found.locate_file(name))
    return library


def installed(library):
    return PathDistribution(next(library.glob("tidemon-*.dist-info")))


def needs(package, *extras):
    every = map(Requirement, package.requires or ())
    chosen = [{"extra": it} for it in ("", *extras)]
    return [it for it in every if not it.marker or any(map(it.marker.evaluate, chosen))]


def check_imports_are_declared(library):
    """This reaches the imports inside functions, most of which the demo never runs."""
    declared = {
        canonicalize_name(name)
        for need in needs(installed(library), "fleet")
        for name in (need.name, *need.extras)  # dask's extra is named for what it installs
    }
    providers = packages_distributions()
    allowed = {it for it in providers if declared & set(map(canonicalize_name, providers[it]))}
    allowed |= {*PACKAGES, *sys.stdlib_module_names}
    for path in (path for it in PACKAGES for path in (library / it).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [it.name for it in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            for name in names:
                assert name.partition(".")[0] in allowed, f"{path}: add {name} to pyproject.toml"
