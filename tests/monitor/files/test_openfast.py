import gzip

import numpy as np
import pandas as pd
import pytest

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile
from processors.errors import InputError
from tests.model_files import binary_output, text_output
from tests.support import START_ISO, Site, reference, shared

TIME = 30 + np.arange(200) * 0.05
THRUST = 500 + 100 * np.sin(TIME)
CHANNELS = {("RotThrust", "kN"): THRUST, ("RotTorq", "kN·m"): -THRUST}
CONVERTED = {
    "RotTorq": "shaft_torque_kNm",
    "RotThrust": "thrust_kN",
    "RootMyc1": "blade_root_my_kNm",
    "TwrBsMyt": "tower_base_my_kNm",
    "Fair1Ten": "fairlead1_kN",
}


@pytest.mark.parametrize("run", [1, 2])
def test_real_binary_output_gives_the_peers_values_and_loads(run, tidemon):
    path = shared(f"loads/original/Test{run}.outb")
    peer = pd.read_csv(shared(f"loads/oc3_spar_{run}.csv"))
    (recording,) = LoggerFile.read(path, ReadOptions()).recordings()
    assert len(recording.labels) == 112
    assert np.array_equal(recording.time, np.arange(6001) * 100_000_000)
    for name, column in CONVERTED.items():
        assert recording.values(name) == pytest.approx(peer[column].to_numpy(), rel=1e-6)
        assert recording.table.units[name] == column.split("_")[-1]
    table = tidemon("fatigue", path, *(f"--channel={it}" for it in CONVERTED)).table
    expected = reference(f"loads/oc3_spar_{run}.csv")["channels"]
    for row in table.to_dict("records"):
        truth = expected[CONVERTED[row["channel"]]]
        assert row["del"] == pytest.approx(truth[f"del_m{row['slope']}"], rel=1e-5)


@pytest.mark.parametrize("layout", [1, 2, 3, 4, "text", "gzip"])
def test_each_layout(layout, read, monkeypatch):
    monkeypatch.setattr("monitor.files.openfast.BATCH_ROWS", 37)
    content = binary_output(TIME, CHANNELS, layout if isinstance(layout, int) else 2)
    others = {"text": text_output(TIME, CHANNELS), "gzip": gzip.compress(content)}
    recording = read(others.get(layout, content))
    assert recording.time / 1e9 == pytest.approx(TIME - 30, abs=1e-6)
    assert recording.values("rotthrust", "N") == pytest.approx(1000 * THRUST, rel=2e-5)
    assert recording.values("RotTorq", "kNm") == pytest.approx(-THRUST, rel=2e-5)


@pytest.mark.parametrize(("kept", "problem"), [(-3, "ends before"), (40, "no sound OpenFAST")])
def test_a_file_that_is_cut_short_is_refused(kept, problem, write):
    with pytest.raises(InputError, match=problem):
        LoggerFile.read(write(binary_output(TIME, CHANNELS)[:kept], "run.outb"), ReadOptions())


def test_replay_reads_binary_output(tidemon, write, tmp_path):
    site, path = Site(tmp_path / "site"), write(binary_output(TIME, CHANNELS, 4), "run.outb")
    assert tidemon("replay", site.path, path, "--turbine", "o2", "--start", START_ISO).code == 0
    assert sorted(site.table("stats")["mean"]) == pytest.approx([-THRUST.mean(), THRUST.mean()])
