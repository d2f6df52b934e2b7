"""Other processes give the results of this one: a real Dask cluster on loopback, and local ones."""

import signal
import socket
import sys

import pytest

from monitor.reprocess import cluster, pools
from monitor.reprocess.saving import Saver
from tests.reprocessing import STRAIN, assert_same, peer_damage
from tests.servers import Process, free_port
from tests.support import wait_for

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
        options = ["--no-nanny", "--worker-port", port, "--local-directory", folder]
        command = [*DASK, "worker", scheduler.address, "--nthreads", 2]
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
    workers = [started(Worker(scheduler, tmp_path / name)) for name in ("one", "other")]

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "installation", lambda: "tidemon 9")
        refused = tidemon(*command)
    assert (refused.code, "and this machine has tidemon 9" in refused.err) == (2, True)

    submit, submitted = cluster.Cluster._submit, []

    def kill_the_worker_that_holds_the_fourth(self, task):
        submitted.append(task)
        if len(submitted) != 4:
            return submit(self, task)
        # Stopped, neither can finish what it is given.
        for worker in workers:
            worker.process.send_signal(signal.SIGSTOP)
        wait = submit(self, task)
        busy = wait_for(
            lambda: [it for it in workers if self._client.processing()[it.address]], "it"
        )
        busy[0].kill()
        for worker in workers:
            worker.process.send_signal(signal.SIGCONT)
        return wait

    with monkeypatch.context() as patch:
        patch.setattr(cluster.Cluster, "_submit", kill_the_worker_that_holds_the_fourth)
        totals = tidemon(*command).table.set_index("channel").damage_total_after
    assert {it.process.poll() for it in workers} == {-signal.SIGKILL, None}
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


def test_local_processes(site, fresh, tidemon, monkeypatch):
    # One shows as much as two, and each takes seconds to start.
    monkeypatch.setattr(pools, "Processes", lambda count, real=pools.Processes: real(1))
    assert tidemon("reprocess", site.path, "--workers", 2).code == 0
    assert_same(site, fresh)


def test_a_scheduler_needs_dask(site, tidemon, monkeypatch):
    monkeypatch.delitem(sys.modules, cluster.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = tidemon("reprocess", site.path, "--scheduler", "tcp://127.0.0.1:1")
    assert (outcome.code, "`fleet` extra" in outcome.err) == (2, True)
