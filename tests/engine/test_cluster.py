"""Against a real scheduler and two workers. The tests share them, and run in this order."""

import gc
import signal
import threading
from unittest import mock

import pandas as pd
import pytest

import backtest
from backtest.engine import cluster as cluster_module
from backtest.engine.cluster import Cluster, on_cluster
from backtest.errors import ClusterError, WorkerError
from tests.dask_processes import dask_cluster, wait_until
from tests.synthetic import garch_returns, several_series

pytest.importorskip("distributed")

# Each worker leaves its process id in `marks`, and stalls while there is a file `stall-ID`.
PLUGIN = """
import os, pathlib, time
import numpy as np
import backtest

@backtest.register("remote")
def remote(losses, levels, marks=""):
    pathlib.Path(marks, str(os.getpid())).touch()
    while pathlib.Path(marks, f"stall-{os.getpid()}").exists():
        time.sleep(0.01)
    var = np.quantile(losses, 1 - levels)
    return var, 1.5 * var
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as running:
        yield running


@pytest.fixture
def config(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    return {
        "data": {"path": garch_returns(300), "kind": "returns"},
        "plugins": [tmp_path / "plugin.py"],
        "models": ["empirical", {"model": "remote", "marks": str(tmp_path)}],
        "window": 100,
        "levels": [0.05],
        "tests": ["kupiec"],
    }


def kill_when_busy(victim, worker, marks):
    """Kill `victim` while `worker` is inside a block."""

    def watch():
        wait_until((marks / str(worker.pid)).exists)
        victim.kill()

    (marks / f"stall-{worker.pid}").touch()
    threading.Thread(target=watch, daemon=True).start()


def run_one(cluster):
    return list(cluster.run(enumerate([int]), None))


def assert_same(result, other):
    for name in other.tables:
        pd.testing.assert_frame_equal(result.table(name), other.table(name), check_exact=True)


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "__version__", "0.0.0")
    with (
        on_cluster(cluster.address) as remote,
        pytest.raises(ClusterError, match=r"version 0\.0\.0"),
    ):
        run_one(remote)


def test_books_of_positions_run_on_the_cluster(cluster, config):
    returns = several_series(3, 300)
    returns = returns / returns.std() / 100
    config |= {
        "data": {"path": returns, "kind": "returns", "columns": "all", "alone": False},
        "portfolios": [{"name": step, "positions": 1e4 * returns[::step]} for step in (7, 30)],
        "models": ["empirical", {"model": "ewma-normal", "dependence": "dcc"}],
    }
    assert_same(backtest.run(config, cluster=cluster.address), backtest.run(config, jobs=1))


def test_whole_series_go_to_the_workers_and_their_work_is_saved_here(
    cluster, config, tmp_path, monkeypatch
):
    config["data"] = {"path": several_series(3, 300), "kind": "returns", "columns": "all"}
    plain = backtest.run(config, jobs=1)
    monkeypatch.setattr("backtest.experiment.run.series.judge", None)  # only workers can judge
    for reused in (0, 3 * 201):  # a plug-in that uses `os` is always computed again
        result = backtest.run(config, cluster=cluster.address, out=tmp_path / "out")
        assert result.manifest["model_days"]["reused"] == reused
        assert_same(result, plain)


def test_a_run_survives_a_killed_worker_and_equals_a_plain_one(cluster, config, tmp_path):
    doomed, survivor = cluster.workers
    kill_when_busy(doomed, doomed, tmp_path)
    result = backtest.run(config, cluster=cluster.address)
    assert doomed.wait(10) != 0
    assert (tmp_path / str(survivor.pid)).exists()
    assert_same(result, backtest.run(config, jobs=1))


def test_a_lost_scheduler_is_an_error_and_the_run_resumes_without_it(cluster, config, tmp_path):
    kill_when_busy(cluster.scheduler, cluster.workers[1], tmp_path)
    with pytest.raises(ClusterError, match="has gone away"):
        backtest.run(config, cluster=cluster.address, out=tmp_path / "out")
    assert_same(backtest.run(config, out=tmp_path / "out", jobs=1), backtest.run(config, jobs=1))


def test_a_scheduler_that_is_not_there_is_an_error(cluster, monkeypatch):
    cluster.scheduler.kill()
    cluster.scheduler.wait()
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with (
        pytest.raises(ClusterError, match="no Dask scheduler answers"),
        on_cluster(cluster.address),
    ):
        pass


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_an_error(address):
    with pytest.raises(ClusterError, match="tcp://HOST:PORT"), on_cluster(address):
        pass


def test_the_garbage_collector_does_not_close_a_client_that_failed():
    """If it did so while the next client was starting, that would never return."""
    gc.collect()
    with mock.patch("distributed.Client.close") as close:
        with pytest.raises(ClusterError), on_cluster("tcp://127.0.0.1:port"):
            pass
        close.reset_mock()
        gc.collect()
    close.assert_not_called()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_run_does_not_wait_for_ever_on_an_empty_or_a_silent_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CHECK_EVERY_SECONDS", 0.02)
    with dask_cluster(tmp_path, workers=0) as empty:
        with monkeypatch.context() as patch, on_cluster(empty.address) as remote:
            patch.setattr(cluster_module, "_NO_WORKERS_SECONDS", 0.1)
            with pytest.raises(ClusterError, match="has had no workers"):
                run_one(remote)
        with on_cluster(empty.address) as remote:
            empty.scheduler.send_signal(signal.SIGSTOP)
            monkeypatch.setattr(cluster_module, "_SILENCE_SECONDS", 0.1)
            with pytest.raises(ClusterError, match="has gone away"):
                run_one(remote)
            # Nor on one that falls silent just after the connection is made.
            with pytest.raises(ClusterError, match="has gone away"):
                Cluster(remote._client, empty.address)


def test_a_block_that_keeps_crashing_workers_is_a_crash():
    from distributed import KilledWorker

    client = mock.Mock(nthreads=lambda **_: {"worker": 1})
    client.submit.side_effect = KilledWorker("block", mock.Mock(), 3)
    with pytest.raises(WorkerError, match="crashed several workers"):
        run_one(Cluster(client, "unused"))
