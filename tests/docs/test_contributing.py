"""Follows CONTRIBUTING.md, on files that are laid over the checkout's."""

import os
import re
import shlex
import subprocess
import sys

from tests.support import ROOT

# One process, since each start costs seconds.
RUN = """
import pathlib, runpy
import monitor, processors
monitor.__path__.insert(0, "laid/monitor")
processors.__path__.insert(0, "laid/processors")
from monitor.cli.main import main
for arguments in {commands}:
    try:
        main(arguments)
    except SystemExit as end:
        assert not end.code, arguments
(test,) = (it for name, it in runpy.run_path("test.py").items() if name.startswith("test_"))
test(pathlib.Path("tested"))
"""


def blocks(language):
    walk = (ROOT / "CONTRIBUTING.md").read_text().partition("## Adding a processor")[2]
    return re.findall(rf"^```{language}\n(.*?)^```", walk, re.MULTILINE | re.DOTALL)


def test_the_processor_that_it_walks_through_works_as_shown(tmp_path):
    settings = (ROOT / "monitor/turbine_settings.py").read_text()
    for diff in blocks("diff"):
        old, new = (it[1:] for it in diff.splitlines(keepends=True))
        assert settings.count(old) == 1, old
        settings = settings.replace(old, old + new)
    (module, test), (site,), (script,), (shown,) = map(blocks, ("python", "toml", "sh", "csv"))
    for name, text in {
        "laid/processors/exceedance.py": module,
        "laid/monitor/turbine_settings.py": settings,
        "site/tidemon.toml": site,
        "test.py": test,
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    make_input, *lines = script.splitlines()
    subprocess.run(["sh", "-c", make_input], cwd=tmp_path, check=True)
    commands = [shlex.split(it)[1:] for it in (*lines, "tidemon export site alarms")]
    outcome = subprocess.run(
        [sys.executable, "-c", RUN.format(commands=commands)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stderr
    assert shown in outcome.stdout
    assert re.search("thrust_often_high.*raised", outcome.stdout)
