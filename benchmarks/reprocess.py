"""What reprocessing a simulated O2 costs, and how much of that cannot be shared out.

python -m benchmarks.reprocess --hours 2

Its S-N curves, rotors and ADCP limits all change. One process does the work, and is timed with the
tasks apart, so the rest is what the client of a cluster does alone. The peer is `replay` of the
same samples, from memory, with the new settings.
"""

import argparse
import pickle
import sqlite3
import tempfile
import time
from contextlib import closing, nullcontext
from pathlib import Path

from monitor.data_folder import open_for_writing
from monitor.pipeline.replay import replay_samples
from monitor.profile import profile_path
from monitor.reprocess.pools import Pool
from monitor.reprocess.run import Request, reprocess
from monitor.settings import load_configuration
from processors.event_time import DAY, SECOND
from processors.samples import Block, Frames
from simulators.o2 import O2

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--hours", type=int, default=2)
options = parser.parse_args()


class Timed(Pool):
    """Packs tasks and results as a cluster does, and counts the workers' side of that as theirs."""

    workers_s, sent, tasks = 0.0, 0, 0

    def _submit(self, task):
        packed, began = pickle.dumps(task, pickle.HIGHEST_PROTOCOL), time.process_time()
        answer = pickle.dumps(pickle.loads(packed).run(), pickle.HIGHEST_PROTOCOL)
        self.workers_s += time.process_time() - began
        self.sent, self.tasks = self.sent + len(packed) + len(answer), self.tasks + 1
        return lambda: pickle.loads(answer)


def configured(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "tidemon.toml").write_text(text)
    return load_configuration(folder)


def replay(configuration):
    began = time.process_time()
    with open_for_writing(configuration, with_mqtt=False) as store:
        replay_samples(configuration, store, "o2", pieces)
    return time.process_time() - began


def records(configuration):
    with closing(sqlite3.connect(configuration.data_dir / "store.sqlite")) as store:
        return store.execute(
            "SELECT name, tags, time, fields FROM results JOIN series ON id = series "
            "WHERE name NOT IN ('alarms', 'waves_rolling') ORDER BY 1, 2, 3"
        ).fetchall()


turbine, pieces = O2(1_767_225_600 * SECOND + 4 * DAY), []
for _ in range(options.hours):
    minutes = [turbine.next_minute().streams for _ in range(60)]
    for stream, first in minutes[0].items():
        kind = Block if isinstance(first, Block) else Frames
        pieces.append((stream, kind.merge([it[stream] for it in minutes])))
old = new = profile_path("o2").read_text()
for before, after in (
    ("ultimate_load = 8000", "ultimate_load = 7000"),
    ("arm_m = 6.6", "arm_m = 6.8"),
    ("boundary_m = 33.5", "boundary_m = 30"),
):
    assert before in new
    new = new.replace(before, after)

with tempfile.TemporaryDirectory() as scratch:
    replay(configured(Path(scratch, "site"), old))
    site, fresh = (configured(Path(scratch, it), new) for it in ("site", "fresh"))
    replay_s = replay(fresh)
    pool, began = Timed(), time.process_time()
    list(reprocess(site, Request(), pool, lambda *_: nullcontext(lambda done: None)))
    total_s = time.process_time() - began
    ours, theirs = records(site), records(fresh)

days, serial = options.hours / 24, 1 - pool.workers_s / total_s
print(f"reprocess  {total_s / days:.1f} CPU s an O2-day, from {options.hours} simulated hours")
print(
    f"replay     {replay_s / days:.1f} CPU s an O2-day; ratio {total_s / replay_s:.2f}, no target"
)
print(f"serial     {serial:.1%} in the client, so a cluster gains at most {1 / serial:.0f} times")
print(f"sent       {pool.sent / days / 1e6:.0f} MB an O2-day, in {pool.tasks} tasks in all")
verdict = "met" if ours == theirs else "MISSED"
print(f"records    {len(ours)}; target, all equal to replay's: {verdict}")
