"""How kernels are compiled: on first use, once, and kept on disk where that is possible.

numba's cache does not notice an edited callee in another file, so a kernel and its helpers
share a file.
"""

import logging
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")

# Without "nnan" and "ninf": a failed fit is told by its NaN.
FASTMATH = {"contract", "reassoc", "nsz", "arcp", "afn"}

_compiling = threading.RLock()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _say_once("Compiling kernels for this machine.")

    def on_end(self, _: object) -> None:
        pass


@cache
def _say_once(message: str) -> None:
    logging.getLogger("backtest").info(message)


def _options(fast: bool) -> dict[str, Any]:
    return {"nogil": True, "error_model": "numpy", "fastmath": FASTMATH if fast else False}


def compile_now(function: Callable[..., Any], signature: str, *, fast: bool = False) -> Any:
    """Compile `function` for its one signature, or load it from the cache."""
    with _compiling, event.install_listener("numba:compile", _Announcer()):
        try:
            return numba.njit(signature, cache=True, **_options(fast))(function)
        except (RuntimeError, OSError):  # no cache folder can be written, or the disk is full
            _say_once("Kernels cannot be kept. Set NUMBA_CACHE_DIR to a folder that you can write.")
            return numba.njit(signature, **_options(fast))(function)


def kernel(signature: str, *, fast: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark an entry point, called from Python. `fast` lets sums be reordered for SIMD."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        compiled = cache(lambda: compile_now(function, signature, fast=fast))

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            with _compiling:
                machine_code = compiled()
            return cast("R", machine_code(*args, **kwargs))

        return call

    return decorate


def helper(*, fast: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark a function that kernels in the same file call."""
    return cast("Callable[[Callable[P, R]], Callable[P, R]]", numba.njit(**_options(fast)))
