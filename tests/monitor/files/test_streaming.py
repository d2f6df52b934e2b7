import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from monitor.files.adcp import read_frames
from monitor.files.options import ReadOptions
from monitor.files.streams import in_time_order, read_streams
from processors.event_time import MINUTE, SECOND
from processors.fatigue.rainflow import count_cycles
from processors.samples import Block, Frames
from tests.monitor.files.builders import parquet, tdms, waveform
from tests.support import START, Site, peer_del, shared

TIME = START + np.arange(1000) * SECOND // 4
LOAD = np.random.default_rng(1).normal(size=1000).cumsum()
SHUFFLED = np.random.default_rng(2).permutation(1000)


def csv_of(time, load):
    return pd.DataFrame({"time": time, "load": load}).to_csv(index=False).encode()


FILES = {
    "csv": lambda: csv_of(TIME, LOAD),
    "unsorted, with repeats": lambda: csv_of(*(np.tile(it[SHUFFLED], 2) for it in (TIME, LOAD))),
    "gzip": lambda: gzip.compress(csv_of(TIME, LOAD)),
    "parquet": lambda: parquet(time=TIME[SHUFFLED], load=LOAD[SHUFFLED]),
    "tdms": lambda: tdms(*([waveform("g", "load", it, 0.25)] for it in np.split(LOAD, [5, 600]))),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_file_in_many_batches_gives_what_the_whole_does(write, tidemon, small_blocks, content):
    path = write(content())
    streams = read_streams([path], ReadOptions(), "s", "i")
    pieces = [piece for _, piece in in_time_order(streams, MINUTE, most_values=100)]
    assert all(len(it) <= 50 and it.time[0] // MINUTE == it.time[-1] // MINUTE for it in pieces)
    assert np.concatenate([it.time for it in pieces]).tolist() == TIME.tolist()
    assert Block.merge(pieces).values[0].tolist() == LOAD.tolist()
    assert tidemon("fatigue", path, "--slope", 4).table.iloc[0, 2:].tolist() == pytest.approx(
        [249.75, count_cycles(LOAD).count, peer_del(LOAD, 4, 249.75), 1], rel=1e-12
    )


def test_gaps_across_batches_are_left_out_of_the_duration(write, tidemon, small_blocks):
    load = np.where((np.arange(1000) >= 30) & (np.arange(1000) < 130), np.nan, LOAD)
    assert tidemon("fatigue", write(csv_of(TIME, load))).table.duration_s[0] == 224.75


def test_an_adcp_file_in_many_blocks(write, monkeypatch):
    path = shared("adcp/Sig_SkippedPings01.ad2cp")
    whole, _ = read_frames(path)
    monkeypatch.setattr("monitor.files.adcp.BLOCK_BYTES", 5000)
    twice = write(gzip.compress(path.read_bytes() * 2), "hull.ad2cp.gz")
    pieces = [
        it for _, it in in_time_order(read_streams([twice], ReadOptions(), "s", "i"), MINUTE, 999)
    ]
    assert sum(map(len, pieces)) == len(whole)
    assert Frames.merge(pieces).data == whole.data


@pytest.mark.parametrize("last", [b"1767226000,oops\n", b"oops,1\n", b"1767226000,1,2\n"])
def test_a_bad_last_line_stops_a_replay_before_anything_is_stored(
    write, tidemon, tmp_path, small_blocks, last
):
    site = Site(tmp_path / "site")
    sound, bad = write(csv_of(TIME, LOAD), "a.csv"), write(csv_of(TIME, LOAD) + last, "b.csv")
    outcome = tidemon("replay", site.path, sound, bad, "--turbine", "o2")
    assert (outcome.code, "b.csv, line 1002" in outcome.err) == (2, True)
    assert not site.configuration.data_dir.exists()


def test_memory_grows_by_a_few_bytes_a_row(write, monkeypatch):
    monkeypatch.setattr("monitor.files.text.BLOCK_CHARACTERS", 100_000)
    monkeypatch.setattr("monitor.files.text._HEAD_CHARACTERS", 100_000)

    monkeypatch.setattr("monitor.files.spool.BATCH_ROWS", 5000)

    def peak(rows):
        path = write("time,a,b,c,d\n" + "".join(f"{at},1.5,2.5,3.5,4.5\n" for at in range(rows)))
        tracemalloc.start()
        streams = read_streams([path], ReadOptions(start=START), "s", "i")
        assert sum(len(it) for _, it in in_time_order(streams, 60 * MINUTE)) == rows
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    assert (peak(150_000) - peak(50_000)) / 100_000 < 20


def test_many_files_share_one_temporary_file(write):
    paths = [write(f"time,x\n{1767225600 + at},1\n", f"{at}.csv") for at in range(30)]
    streams = read_streams(paths, ReadOptions(), "s", "i")
    assert len({id(each.data.columns["x"].spool) for each in streams}) == 1


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_only_a_command_in_a_terminal_shows_progress(write, tidemon, monkeypatch):
    path = write(csv_of(TIME, LOAD))
    assert tidemon("fatigue", path).err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    read_streams([path], ReadOptions(), "s", "i")
    assert terminal.getvalue() == ""
    assert len(tidemon("fatigue", path).table) == 2
    assert "Reading log.csv" in terminal.getvalue()
