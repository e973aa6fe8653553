"""Kernels: functions that numba compiles on first use, and that later processes load from disk.

A process that finds its kernels there never imports numba, which would take a tenth of a short run.
"""

import hashlib
import logging
import os
import re
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import ParamSpec

from backtest.jit.calling import caller, parse
from backtest.jit.machine import load
from backtest.jit.source import call_address, describe, helper
from backtest.version import installed

__all__ = ["call_address", "helper", "kernel"]

P = ParamSpec("P")

_SHAPES_CODE = re.compile("NUMBA_(?!CACHE_DIR|DISABLE_JIT|.*THREAD)")  # of the environment

_loading = threading.Lock()


def kernel(
    signature: str, *, fast: bool = False
) -> Callable[[Callable[P, None]], Callable[P, None]]:
    """Mark an entry point, called from Python, which leaves its results in arrays that it is given.

    `signature` lists its parameters in numba's notation. `fast` lets sums be reordered for SIMD.
    """

    def decorate(function: Callable[P, None]) -> Callable[P, None]:
        loaded: Callable[P, None] | None = None

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> None:
            nonlocal loaded
            if loaded is None:  # once loaded, it does not wait while another is
                with _loading:
                    loaded = loaded or _load(helper(fast=fast)(function), signature)
            loaded(*args, **kwargs)

        return call

    return decorate


def _load(function: Callable[..., None], signature: str) -> Callable[..., None]:
    def translate() -> str:
        _announce()
        from backtest.jit.translation import to_llvm

        return to_llvm(function, signature)

    code = load(repr((describe(function), signature, _translator())), translate)
    return caller(function.__name__, code, parse(signature))


@cache
def _translator() -> tuple[object, ...]:
    """All that decides what a function becomes, apart from the function and the processor."""
    own = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    settings = sorted(each for each in os.environ.items() if _SHAPES_CODE.match(each[0]))
    return sys.version, installed("numba"), settings, hashlib.sha256(own).digest()


@cache
def _announce() -> None:
    logging.getLogger("backtest").info("Compiling kernels for this machine.")
