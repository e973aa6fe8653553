"""Where blocks run: threads for compiled models, processes for Python ones, or a cluster."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from numbers import Integral
from typing import Self

import joblib

from backtest.engine.block import Block
from backtest.engine.cluster import on_cluster
from backtest.engine.tables import Rows
from backtest.errors import ConfigError, WorkerError

_CHECK_EVERY_SECONDS = 0.5


class Workers:
    def __init__(self, jobs: int | None = None, cluster: str | None = None) -> None:
        if jobs is not None and (not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1)):
            raise ConfigError(
                f"jobs must be at least 1, got {jobs!r}. Leave it out to use every core.", ("jobs",)
            )
        self._jobs, self._cluster = -1 if jobs is None else int(jobs), cluster
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._exits.enter_context(on_cluster(self._cluster))
        return self

    def __exit__(self, *error: object) -> bool | None:
        return self._exits.__exit__(*error)  # type: ignore[arg-type]

    @property
    def count(self) -> int:
        return int(joblib.effective_n_jobs(self._jobs if self._cluster is None else -1))

    def run(self, blocks: Iterable[Block], *, holds_gil: bool) -> Iterator[tuple[int, list[Rows]]]:
        """Each block's number and results, in the order in which they finish."""
        where: dict[str, object] = {"n_jobs": -1}
        if self._cluster is None:
            backend = "loky" if holds_gil else "threading"
            where = {"n_jobs": self._jobs, "backend": backend, "max_nbytes": None}
            if holds_gil:
                where |= {"initializer": _end_with, "initargs": (os.getpid(),)}
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, **where)
        try:
            yield from parallel(
                joblib.delayed(_run)(number, block) for number, block in enumerate(blocks)
            )
        except BrokenExecutor as error:
            raise WorkerError(
                "a worker crashed, or the system ended it for lack of memory. Try fewer --jobs, "
                "and if it happens again, leave out the plug-ins one by one."
            ) from error


def _run(number: int, block: Block) -> tuple[int, list[Rows]]:
    return number, block.run()


def _end_with(parent: int) -> None:
    """Make this worker end when its parent does. A parent that is killed cannot tell it to."""

    def watch() -> None:
        # An orphan gets a new parent, except on Windows, where the old one can be waited for.
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(_CHECK_EVERY_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
