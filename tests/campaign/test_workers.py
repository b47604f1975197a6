import os
import socket
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

import mgsim
from mgsim.campaign import Campaign, Workers
from mgsim.progress import silent

SIZE = 300_000


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    output = tmp_path_factory.mktemp("alone") / "run.h5"
    return mgsim.run("thesis-storage-reserve", SIZE, seed=2, output=output, workers=1).rows


def test_three_workers_give_the_same_bits(expected):
    scenario = mgsim.load_scenario("thesis-storage-reserve")
    with Workers(3) as workers:
        assert list(workers.map(abs, [-1, -2])) == [1, 2]  # So they are there to take part.
        for name in ("cold.h5", "warm.h5"):
            Campaign(scenario, Path(name), SIZE, 2).run(workers, silent)
            assert mgsim.open_results(name).rows.equals(expected)


def test_slow_batches_too():
    scenario = mgsim.load_scenario("thesis-storage-reserve", {"operation.dispatch": "hindsight"})
    one, two = (mgsim.run(scenario, 300, 2, workers=count).rows for count in (1, 2))
    assert one.equals(two)


def test_a_script_needs_no_main_guard(expected):
    code = (
        "import multiprocessing, mgsim; multiprocessing.set_start_method('spawn'); print('once'); "
    )
    Path("script.py").write_text(code + "mgsim.run('thesis-storage-reserve', 1000, 2, workers=2)")
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "once\n"
    assert mgsim.open_results("outputs/thesis-storage-reserve.h5").rows.equals(expected[:1000])


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, each in a folder of its own."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--no-nanny", "--nthreads"]
    processes = []
    try:
        for index, arguments in enumerate(
            [["scheduler", "--port", str(port)], [*worker, "1"], [*worker, "2"]]
        ):
            (folder := tmp_path / f"node{index}").mkdir()
            command = [sys.executable, "-m", "dask", *arguments, *local]
            processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits_although_it_loses_a_worker(expected, cluster):
    address, (_, victim, _) = cluster

    def lose_one(stage, done, total):
        if stage == "Simulating" and done:
            victim.kill()

    results = mgsim.run("thesis-storage-reserve", 3 * SIZE, 2, cluster=address, progress=lose_one)
    assert victim.poll() is not None
    assert results.replications == 3 * SIZE
    assert results.rows[:SIZE].equals(expected)
    assert results.rows["cost"][3 * SIZE - 1] == results.replay(3 * SIZE - 1).cost


@pytest.mark.slow
def test_a_lost_scheduler_is_named_and_the_run_can_be_resumed(cluster, caplog):
    address, (scheduler, *_) = cluster

    def lose_it(stage, done, total):
        if stage == "Simulating" and done:
            scheduler.kill()

    with pytest.raises(mgsim.MgsimError, match=f"cluster {address}: the connection .* lost"):
        mgsim.run("thesis-robust", 10**7, 2, output="run.h5", cluster=address, progress=lose_it)
    assert "--resume" in caplog.text
    assert mgsim.open_results("run.h5").partial


class Fatal:
    def dispatch(self, now):
        os._exit(1)


@pytest.mark.thorough
def test_workers_that_keep_dying_are_named():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scenario = mgsim.load_scenario("thesis-robust", {"operation.dispatch": Fatal})
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        pytest.raises(mgsim.MgsimError, match="cluster tcp.*workers died"),
    ):
        mgsim.run(scenario, 10, cluster=cluster)
