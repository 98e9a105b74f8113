"""Real Dask workers, each a process of its own, on the loopback interface."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.bench import cluster as module
from hinfsyn.bench import run_benchmark
from hinfsyn.bench.cluster import dask_executor
from hinfsyn.child import child_environment
from hinfsyn.cli import main

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Three workers, of which two tests kill one each."""
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as local, distributed.Client(local) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--no-nanny"]
        command += ["--nthreads", "1", "--local-directory", str(tmp_path_factory.mktemp("dask"))]
        workers = [subprocess.Popen(command, env=child_environment(), stderr=subprocess.DEVNULL) for _ in range(3)]
        try:
            client.wait_for_workers(3, timeout=120)
            yield SimpleNamespace(client=client, address=local.scheduler_address, workers=workers)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


class Killing(Executor):
    """Passes tasks on, and kills the worker that has taken up task number `victim`, while it holds it."""

    def __init__(self, executor, workers, marker, victim):
        self.executor, self.marker, self.left = executor, marker, victim
        self.workers, self.killed = {worker.pid: worker for worker in workers}, None

    def submit(self, function, *arguments):
        self.left -= 1
        if self.left:
            return self.executor.submit(function, *arguments)
        marker = str(self.marker)

        def held(*arguments):
            if not os.path.exists(marker):
                Path(f"{marker}.new").write_text(str(os.getpid()))
                os.rename(f"{marker}.new", marker)
                time.sleep(600)
            return function(*arguments)

        future = self.executor.submit(held, *arguments)
        for _ in range(6000):
            if self.marker.exists():
                break
            time.sleep(0.01)
        self.killed = self.workers[int(self.marker.read_text())]
        self.killed.kill()
        return future


def test_benchmark_cases_match_a_serial_run_though_a_worker_is_killed(cluster, tmp_path):
    settings, lines = {"plants": "quarter-car", "orders": 0, "seeds": [0, 1], "starts": 1}, []
    serial = run_benchmark(workers=1, **settings)
    with dask_executor(cluster.address) as executor:
        killing = Killing(executor, cluster.workers, tmp_path / "held", victim=2)
        spread = run_benchmark(executor=killing, log=lines.append, **settings)
    assert killing.killed.wait(10) and not any("lost" in line for line in lines)
    for here, there in zip(serial.records, spread.records, strict=True):
        assert here.gamma is not None and (here.gamma, here.evaluations) == (there.gamma, there.evaluations)
        np.testing.assert_array_equal(here._realization.D, there._realization.D)


def test_starts_match_a_serial_run_with_and_without_a_killed_worker(cluster, tmp_path):
    plant, executor = hs.example_plant("quarter-car"), cluster.client.get_executor()
    serial = hs.hinfstruct(plant, starts=4, workers=1)
    killing = Killing(executor, cluster.workers, tmp_path / "held", victim=3)
    for way in (killing, executor):
        spread = hs.hinfstruct(plant, starts=4, executor=way)
        assert (spread.gamma, spread.evaluations, spread.history) == (serial.gamma, serial.evaluations, serial.history)
        np.testing.assert_array_equal(spread._realization.D, serial._realization.D)
    assert killing.killed.wait(10)


def test_the_command_uses_the_scheduler(cluster, folder, tmp_path, capsys):
    arguments = ["bench", str(folder), "--plants", "lag1", "--orders", "0", "--out", str(tmp_path / "out")]
    with distributed.get_task_stream(cluster.client) as stream:
        assert main([*arguments, "--scheduler", cluster.address]) == 0
    assert [task["key"].partition("-")[0] for task in stream.data] == ["run_case"]
    assert "1 solved" in capsys.readouterr().out


def test_a_scheduler_that_is_absent_or_has_no_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(hs.HinfsynError, match="cannot reach"), dask_executor(address):
            pass
    monkeypatch.setattr(module, "CONNECT_SECONDS", 1.5)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        pytest.raises(hs.HinfsynError, match="no workers"),
        dask_executor(empty.scheduler_address),
    ):
        pass


@pytest.mark.parametrize("address", ["", "foo://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_an_error(address):
    with pytest.raises(hs.HinfsynError, match="cannot reach"), dask_executor(address):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hs.HinfsynError, match="pip install distributed"), dask_executor(""):
        pass
