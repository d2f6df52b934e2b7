"""Other processes give the results of this one: a real Dask cluster on loopback, and local ones."""

import os
import signal
import socket
import sys

import pytest

from monitor.reprocess import cluster
from monitor.reprocess.saving import Saver
from tests.reprocessing import STRAIN, assert_same, peer_damage
from tests.servers import Process, free_port
from tests.support import ROOT, wait_for

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Scheduler(Process):
    def __init__(self, folder):
        self.port = free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        super().__init__([*DASK, "scheduler", *LOOPBACK, "--port", self.port], folder / "dask.log")

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Worker(Process):
    """With no nanny, so that its pid is the worker's, and nothing replaces it."""

    def __init__(self, scheduler, folder):
        folder.mkdir()
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        options = [
            "--no-nanny",
            "--worker-port",
            port,
            "--nthreads",
            2,
            "--local-directory",
            folder,
        ]
        command = ["env", f"PYTHONPATH={ROOT}", *DASK, "worker", scheduler.address]
        super().__init__([*command, *LOOPBACK, *options], folder / "dask.log")

    def is_up(self):
        return "Registered to" in self.log


def after_saves(monkeypatch, count, action):
    save, saves = Saver.save_windows, []

    def saving(self, result):
        save(self, result)
        saves.append(1)
        if len(saves) == count:
            action()

    monkeypatch.setattr(Saver, "save_windows", saving)


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(
    site, fresh, tidemon, started, tmp_path, monkeypatch
):
    scheduler = started(Scheduler(tmp_path))
    command = "reprocess", site.path, "--scheduler", scheduler.address
    doomed, _ = (started(Worker(scheduler, tmp_path / name)) for name in ("doomed", "lasting"))

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "installation", lambda: "tidemon 9")
        refused = tidemon(*command)
    assert (refused.code, "and this machine has tidemon 9" in refused.err) == (2, True)

    submit, submitted = cluster.Cluster._submit, []

    def kill_it_while_it_holds_a_task(self, task):
        submitted.append(task)
        if len(submitted) == 5:
            # Stopped in the second stage, it cannot finish what it is given.
            os.kill(doomed.process.pid, signal.SIGSTOP)
        wait = submit(self, task)
        if len(submitted) == 8:
            wait_for(lambda: self._client.processing()[doomed.address], "a task on it")
            doomed.kill()
        return wait

    with monkeypatch.context() as patch:
        patch.setattr(cluster.Cluster, "_submit", kill_it_while_it_holds_a_task)
        totals = tidemon(*command).table.set_index("channel").damage_total_after
    assert doomed.process.returncode == -signal.SIGKILL
    assert_same(site, fresh)
    assert totals["moment"] == pytest.approx(peer_damage(2.5 * STRAIN, 4, 900), rel=1e-9)

    monkeypatch.setattr(cluster, "_CONNECT_S", 1)
    with monkeypatch.context() as patch:
        after_saves(patch, 1, scheduler.kill)
        assert "the scheduler has gone" in tidemon(*command).err
    refused = tidemon(*command)
    assert (refused.code, "cannot connect" in refused.err) == (2, True)
    assert "going on" in tidemon("reprocess", site.path).err
    assert_same(site, fresh)


def test_local_processes(site, fresh, tidemon):
    assert tidemon("reprocess", site.path, "--workers", 2).code == 0
    assert_same(site, fresh)


def test_a_scheduler_needs_dask(site, tidemon, monkeypatch):
    monkeypatch.delitem(sys.modules, cluster.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = tidemon("reprocess", site.path, "--scheduler", "tcp://127.0.0.1:1")
    assert (outcome.code, "`fleet` extra" in outcome.err) == (2, True)
