import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from backtest.engine.workers import Workers
from backtest.jit import kernel
from tests.dask_processes import wait_until

pytestmark = pytest.mark.filterwarnings("error")

IN_A_POOL = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import numpy as np
import backtest

def quantile(losses, levels):
    return np.quantile(losses, 1 - levels)

def walk():
    returns = np.random.default_rng(0).normal(0, 0.01, 120)
    return backtest.walk_forward(returns, quantile, window=100, levels=0.1, jobs=2)

if __name__ == "__main__":
    here = walk()
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
            assert pool.submit(walk).result().equals(here), method
"""

BESIDE_JOBLIB = """
import os, time, types
from joblib import Parallel, delayed
from backtest.engine.workers import Workers

own = Parallel(2, return_as="generator")(delayed(time.sleep)(0.1) for _ in range(10))
assert list(Workers(2).run([types.SimpleNamespace(run=int)], holds_gil=True)) == [(0, 0)]
assert len(list(own)) == 10
"""

INTERRUPTED = """
import os, pathlib, signal, sys, time, types
from backtest.engine.workers import Workers

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

def stall():
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(600)

try:
    list(Workers(2).run([types.SimpleNamespace(run=stall)] * 9, holds_gil=True))
except KeyboardInterrupt:
    sys.exit(130)
"""


def job(function, *arguments):
    return SimpleNamespace(run=partial(function, *arguments))


def processes_used(workers):
    return {pid for _, pid in workers.run([job(os.getpid)] * 4, holds_gil=True)}


def start(program, folder):
    (folder / "program.py").write_text(program)
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "program.py"]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, start_new_session=True)


def ending(process):
    """Its exit code and complaints. A worker that outlives it holds the pipe, and so times out."""
    try:
        complaints = process.communicate(timeout=120)[1]
    except subprocess.TimeoutExpired:
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
        raise
    return process.returncode, complaints.decode()


def test_a_plugin_runs_in_a_forked_or_spawned_pool_and_lets_it_end(tmp_path):
    assert ending(start(IN_A_POOL, tmp_path)) == (0, "")


def test_the_hosts_own_joblib_loop_goes_on(tmp_path):
    assert ending(start(BESIDE_JOBLIB, tmp_path)) == (0, "")


@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
def test_ctrl_c_ends_the_workers_and_prints_nothing(tmp_path):
    process = start(INTERRUPTED, tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    os.killpg(process.pid, signal.SIGINT)
    assert ending(process) == (130, "")


def test_processes_serve_one_block_and_end_with_it():
    before = set(multiprocessing.active_children())
    with Workers(2) as workers:
        used = processes_used(workers) | processes_used(workers) | processes_used(workers)
        assert used <= {child.pid for child in multiprocessing.active_children()}
    assert set(multiprocessing.active_children()) == before
    assert processes_used(Workers(2)).isdisjoint({os.getpid(), *used})
    assert set(multiprocessing.active_children()) == before


def test_by_default_processes_start_only_once_the_work_has_proved_long(monkeypatch):
    monkeypatch.setattr("backtest.engine.workers.cpu_count", lambda: 2)
    assert processes_used(Workers()) == {os.getpid()}
    (warned := Workers()).expect_long_work()
    assert os.getpid() not in processes_used(warned)
    monkeypatch.setattr("backtest.engine.workers._SECONDS_WORTH_PROCESSES", 0.1)
    jobs = [job(os.getpid), job(time.sleep, 0.1), job(os.getpid)]
    found = dict(Workers().run(jobs, holds_gil=True))
    assert found[0] == os.getpid() != found[2]


def test_several_threads_may_ask_for_processes_at_once():
    def negated(count):
        jobs = (job(int.__neg__, number) for number in range(20))
        return dict(Workers(count).run(jobs, holds_gil=True))

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(negated, [2, 3])) == [{n: -n for n in range(20)}] * 2


@pytest.mark.parametrize("holds_gil", [False, True])
def test_a_result_comes_as_it_finishes_and_leaving_drops_the_rest(holds_gil):
    with Workers(2) as workers:
        jobs = [job(time.sleep, 600 if holds_gil else 2), job(int), job(time.sleep, 1)]
        finished = workers.run(jobs, holds_gil=holds_gil)
        assert next(finished) == (1, 0)
    assert not multiprocessing.active_children()


def test_results_come_in_order_and_only_a_few_jobs_are_made_ahead():
    made = []

    def jobs():
        for number in range(20):
            made.append(number)
            yield job(int.__neg__, number)

    seen = [
        (result, len(made) - number)
        for number, result in Workers(2).run(jobs(), holds_gil=False, ahead=4)
    ]
    assert [result for result, _ in seen] == list(range(0, -20, -1))
    assert max(ahead for _, ahead in seen) == 4


@kernel("int64")
def refuse(number):
    if number:
        raise ValueError("refused")
    return number


@pytest.mark.parametrize("holds_gil", [False, True], ids=["threads", "processes"])
def test_an_error_in_a_kernel_arrives_as_itself(holds_gil):
    jobs = [SimpleNamespace(run=partial(refuse, number)) for number in range(2)]
    with pytest.raises(ValueError, match="refused"):
        list(Workers(2).run(jobs, holds_gil=holds_gil))


def test_a_job_that_cannot_be_unpickled_is_not_blamed_on_memory():
    class Unreadable:
        def __reduce__(self):
            return int, ("no number",)

    with pytest.raises(Exception, match="un-serialize"):
        list(Workers(2).run([SimpleNamespace(run=partial(id, Unreadable()))], holds_gil=True))
