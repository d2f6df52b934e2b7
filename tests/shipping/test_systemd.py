"""The units are verified offline. No test runs them."""

import subprocess
import sys

from tests.support import ROOT, program

SINGLE, TEMPLATE = (ROOT / "deploy" / it for it in ("tidemon.service", "tidemon@.service"))


def test_systemd_finds_no_fault_in_either_unit(tmp_path):
    for unit in (SINGLE, TEMPLATE):
        text = unit.read_text().replace("/opt/tidemon/bin/tidemon", sys.executable)
        (tmp_path / unit.name).write_text(text)
    units = tmp_path / "tidemon.service", tmp_path / "tidemon@north.service"
    command = [program("systemd-analyze", "systemd"), "verify", *units]
    outcome = subprocess.run(command, capture_output=True, text=True)
    # A misspelt key is only a warning. Other units of this machine may have theirs.
    assert (outcome.returncode, "tidemon" in outcome.stderr) == (0, False), outcome.stderr


def test_a_fleets_service_is_confined_as_the_single_one_is():
    single, template = (set(it.read_text().splitlines()) for it in (SINGLE, TEMPLATE))
    assert {it.partition("=")[0] for it in single ^ template} == {"Description", "ExecStart"}
    (start,) = (it for it in single if it.startswith("ExecStart="))
    assert f"{start} --service %i" in template
