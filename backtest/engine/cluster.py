"""Running jobs on a Dask cluster.

Each job is sent whole, so Dask can run it again elsewhere if its worker dies. The loss of the
scheduler becomes an error.
"""

import logging
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import cloudpickle

from backtest.errors import ClusterError, WorkerError
from backtest.version import __version__

_CONNECT_SECONDS = 5.0
_SILENCE_SECONDS = 20.0
_NO_WORKERS_SECONDS = 120.0
_CHECK_EVERY_SECONDS = 0.5
_JOBS_PER_THREAD = 2  # so that none waits while a result is stored
_DASK_LOGS = ("distributed", "distributed.client")


@contextmanager
def on_cluster(address: str) -> Iterator["Cluster"]:
    if not address.strip():
        raise ClusterError("the cluster's address is empty. Give it as tcp://HOST:PORT.")
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "a cluster needs Dask, which is not installed. Install it with the extra `cluster`, "
            "or with: pip install distributed"
        ) from None

    class Connection(Client):
        def __del__(self) -> None:
            """Dask would try again here to close a client that failed to connect or to close.

            That takes a lock, and never returns if the collector ran while it was held.
            """

    connect: Callable[..., Any] = Connection
    with _dask_silenced():
        try:
            client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise ClusterError(
                f"no Dask scheduler answers at {address} ({error}). Check that it is running, "
                "and that the address has the form tcp://HOST:PORT."
            ) from None
        try:
            yield Cluster(client, address)
        finally:
            with suppress(OSError):
                client.close(timeout=1)


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask logs tracebacks for the faults that a `ClusterError` puts in one sentence."""
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


class Cluster:
    """joblib's Dask backend waits for ever on a silent scheduler, so it is not used."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._run_checked = _version_checked_runner()
        self._count_threads()

    def run(
        self, calls: Iterator[tuple[int, Callable[[], Any]]], ahead: int | None
    ) -> Iterator[tuple[int, Any]]:
        """Each call's number and result: as they finish, or with `ahead` in order."""
        started: dict[Future[Any], int] = {}
        while True:
            room = min(_JOBS_PER_THREAD * max(self.threads, 1), ahead or sys.maxsize) - len(started)
            for number, call in islice(calls, max(room, 0)):
                started[self._submit(call)] = number
            if not started:
                return
            for done in self._wait(list(started)[: 1 if ahead else None]):
                yield started.pop(done), done.result()

    def _wait(self, due: list[Future[Any]]) -> set[Future[Any]]:
        """Those that finish within a moment. While the cluster has no workers, wait for some."""
        done = wait(due, _CHECK_EVERY_SECONDS, FIRST_COMPLETED).done
        if time.monotonic() - self._counted_at >= _CHECK_EVERY_SECONDS:
            self._count_threads()
        if not (done or self.threads):
            logging.getLogger("backtest").info("Waiting for a worker to join the cluster.")
        deadline = time.monotonic() + _NO_WORKERS_SECONDS
        while not (done or self.threads):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the cluster at {self._address} has had no workers for "
                    f"{_NO_WORKERS_SECONDS:g} s. Start some with: dask worker {self._address}"
                )
            time.sleep(_CHECK_EVERY_SECONDS)
            self._count_threads()
        return done

    def _count_threads(self) -> None:
        try:
            threads = self._client.nthreads(callback_timeout=_SILENCE_SECONDS)
        except Exception:  # a lost connection raises several kinds, with no common base
            raise self._scheduler_lost() from None
        self.threads: int = sum(threads.values())
        self._counted_at = time.monotonic()

    def _submit(self, call: Callable[[], Any]) -> Future[Any]:
        outcome: Future[Any] = Future()
        # As bytes, so that the scheduler needs neither this package nor the plug-ins.
        task = cloudpickle.dumps(call)

        def see_through() -> None:
            try:
                outcome.set_result(self._run(task))
            except Exception as error:
                outcome.set_exception(error)

        # A daemon, because Dask may never return from a wait on a lost scheduler.
        threading.Thread(target=see_through, daemon=True).start()
        return outcome

    def _run(self, task: bytes) -> Any:
        from distributed import KilledWorker

        try:
            remote = self._client.submit(self._run_checked, task, __version__, pure=False)
            version, value = remote.result()
        except KilledWorker:
            raise WorkerError(
                "one job has crashed several workers. Their logs give the cause."
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise self._scheduler_lost() from None
            raise
        if version != __version__:
            has = f"has backtest {version}" if version else "does not have backtest"
            raise ClusterError(f"a worker {has}. Install version {__version__} on every worker.")
        return value

    def _scheduler_lost(self) -> ClusterError:
        return ClusterError(
            f"the Dask scheduler at {self._address} has gone away. Start it again, or leave out "
            "--cluster, and run the same command."
        )


def _version_checked_runner() -> Callable[[bytes, str], tuple[str | None, Any]]:
    # Nested, so that it travels by value and can run on a worker that lacks this package.
    def run_job(task: bytes, wanted: str) -> tuple[str | None, Any]:
        try:
            from backtest.version import __version__ as found
        except ImportError:
            return None, None
        return found, pickle.loads(task)() if found == wanted else None

    return run_job
