"""A real Dask scheduler and workers, as processes on loopback with their dashboards off."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

_QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextmanager
def dask_cluster(folder, workers):
    from distributed import Client

    started = []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *_QUIET, *options]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen(command, cwd=folder, env=environment, **quiet))

    file = folder / "scheduler.json"
    try:
        start("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(workers):
            start("worker", "--scheduler-file", file, "--nthreads", "1", "--no-nanny")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        if workers:
            with Client(address, set_as_default=False, timeout=60) as client:
                client.wait_for_workers(workers, timeout=120)
        yield SimpleNamespace(address=address, scheduler=started[0], workers=started[1:])
    finally:
        for process in started:
            process.kill()
            process.wait()
