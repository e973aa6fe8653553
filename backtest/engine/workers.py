"""Where jobs run: threads for compiled models, processes for Python ones, or a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, suppress
from itertools import chain, islice
from numbers import Integral
from typing import Any, Protocol, Self, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config

from backtest.engine.cluster import Cluster, on_cluster
from backtest.errors import ConfigError, WorkerError

R_co = TypeVar("R_co", covariant=True)
Call = tuple[int, Callable[[], Any]]  # a job's number, and its `run`

_CHECK_EVERY_SECONDS = 0.5
_SECONDS_WORTH_PROCESSES = 2.0  # about what they take to start

# joblib has one pool of processes for the whole program, so one `Workers` has it at a time.
_pool_in_use = threading.Lock()


class Job(Protocol[R_co]):
    def run(self) -> R_co: ...


class Workers:
    """Processes start when they are needed, and end with the `with` block, or else with `run`.

    Unless a number of `jobs` is given, work that takes less time than starting them is done here.
    """

    def __init__(self, jobs: int | None = None, cluster: str | None = None) -> None:
        if jobs is not None and (not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1)):
            raise ConfigError(
                f"jobs must be at least 1, got {jobs!r}. Leave it out to use every core.", ("jobs",)
            )
        self.jobs = int(cpu_count() if jobs in (None, -1) else jobs)  # on this machine
        self._seconds_here = _SECONDS_WORTH_PROCESSES if jobs in (None, -1) else 0.0
        self._address = cluster
        self._cluster: Cluster | None = None
        self._entered = self._has_pool = False
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self._address is not None:
            self._cluster = self._exits.enter_context(on_cluster(self._address))
        self._entered = True
        return self

    def __exit__(self, *error: object) -> None:
        self._entered = False
        self._exits.close()

    @property
    def remote(self) -> bool:
        return self._address is not None

    @property
    def count(self) -> int:
        return max(1, self._cluster.threads) if self._cluster else self.jobs

    def expect_long_work(self) -> None:
        """Start the processes with the first job that needs them."""
        self._seconds_here = 0.0

    def run(
        self, jobs: Iterable[Job[R_co]], *, holds_gil: bool, ahead: int | None = None
    ) -> Iterator[tuple[int, R_co]]:
        """Each job's number and result, as they finish.

        A job is made only when it is soon due, and perhaps on another thread. With `ahead` they are
        made on this one and come in order, and no more than that many are under way or waiting.
        """
        calls = ((number, job.run) for number, job in enumerate(jobs))
        try:
            if self._cluster:
                yield from self._cluster.run(calls, ahead)
            elif holds_gil:
                yield from self._in_processes(calls, ahead)
            else:
                threads = Parallel(self.jobs, backend="threading", **_streaming(ahead))
                yield from self._through(threads, calls, ahead)
        finally:
            if not self._entered:
                self._exits.close()

    def _in_processes(self, calls: Iterator[Call], ahead: int | None) -> Iterator[tuple[int, Any]]:
        for call in calls:
            if self._seconds_here <= 0 and self._take_pool():
                processes = _processes(self.jobs, os.getpid(), **_streaming(ahead))
                yield from self._through(processes, chain([call], calls), ahead)
            else:
                start = time.perf_counter()
                finished = _numbered(*call)
                self._seconds_here -= time.perf_counter() - start
                yield finished

    def _take_pool(self) -> bool:
        wanted = not self._has_pool and self.jobs > 1 and not _host_has_a_pool()
        if wanted and _pool_in_use.acquire(blocking=False):
            self._has_pool = True
            self._exits.callback(self._leave_pool)
        return self._has_pool

    def _leave_pool(self) -> None:
        """joblib keeps its processes until it is asked for others, and starts none without work."""
        try:
            _processes(self.jobs, parent=None)(())
        finally:
            self._has_pool = False
            _pool_in_use.release()

    def _through(
        self, parallel: Parallel, calls: Iterator[Call], ahead: int | None
    ) -> Iterator[tuple[int, Any]]:
        # joblib does not wait for its results to be taken, so it is given `ahead` jobs at a time.
        rounds = iter(lambda: list(islice(calls, ahead)), []) if ahead else [calls]
        try:
            for due in rounds:
                results = parallel(delayed(_numbered)(*call) for call in due)
                self._exits.callback(_cancel, results)
                for finished in results:  # noqa: UP028  (`yield from` would close them)
                    yield finished
        except BrokenExecutor as error:
            if error.__cause__:  # no worker died: an error or a job could not be unpickled
                raise
            raise WorkerError(
                "a worker crashed, or the system ended it for lack of memory. Try fewer --jobs, "
                "and if it happens again, leave out the plug-ins one by one."
            ) from error


def _host_has_a_pool() -> bool:
    """Whether this process is another's worker, or has joblib workers of its own.

    In the first case the cores are taken. In the second, joblib would end those workers to start
    ours, and hang if they were busy.
    """
    return multiprocessing.parent_process() is not None or any(
        child.name.startswith("LokyProcess") for child in multiprocessing.active_children()
    )


def _numbered(number: int, run: Callable[[], Any]) -> tuple[int, Any]:
    return number, run()


def _streaming(ahead: int | None) -> dict[str, Any]:
    return {"return_as": "generator" if ahead else "generator_unordered", "batch_size": 1}


def _cancel(results: Generator[Any, None, None]) -> None:
    """Drop whatever has not finished. Closing the generator would do so with a warning."""
    with suppress(CancelledError):
        results.throw(CancelledError())


def _processes(count: int, parent: int | None, **options: Any) -> Parallel:
    with parallel_config("loky", inner_max_num_threads=1, nesting_level=0):
        # Without max_nbytes, large arrays would reach the models as read-only files.
        return Parallel(count, max_nbytes=None, initializer=_serve, initargs=(parent,), **options)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does: one that is killed cannot say so."""

    def watch() -> None:
        # An orphan gets a new parent, except on Windows, where the old one can be waited for.
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(_CHECK_EVERY_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
