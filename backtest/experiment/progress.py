"""A progress bar on a terminal, and an occasional line in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

_SECONDS_BETWEEN_LINES = 30.0

Advance = Callable[[int], None]


@contextmanager
def progress(total: int, what: str = "Backtesting") -> Iterator[Advance]:
    """Yield a function that counts finished steps. It is silent unless notes are being shown."""
    log = logging.getLogger("backtest")
    if log.isEnabledFor(logging.INFO) and sys.stderr is not None and sys.stderr.isatty():
        with _bar(total, what) as advance:
            yield advance
        return
    done, last_told = 0, time.monotonic()

    def count(steps: int) -> None:
        nonlocal done, last_told
        done += steps
        if time.monotonic() - last_told >= _SECONDS_BETWEEN_LINES:
            log.info("%d%% of the work is done.", 100 * done // total)
            last_told = time.monotonic()

    yield count


@contextmanager
def _bar(total: int, what: str) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    # No time remaining: one model's steps can be a thousand times as slow as another's.
    columns = (what, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}")
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        compiling = _Compiling(lambda text: bar.update(task, description=text, refresh=True))
        with event.install_listener("numba:compile", compiling):
            yield lambda steps: bar.advance(task, steps)


class _Compiling(event.Listener):  # type: ignore[misc]
    """Counts the kernels as numba compiles them, since the bar stands still meanwhile."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show, self._kernels = show, 0
        self._depth = 0  # what a kernel calls is compiled within it

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._kernels += 1
            self._show(f"compiling kernel {self._kernels} (once only)")

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._show("")


def duration(seconds: float) -> str:
    """
    >>> duration(12.3), duration(400), duration(9000)
    ('12 seconds', '7 minutes', '2.5 hours')
    """
    if seconds < 90:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
