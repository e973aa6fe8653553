"""Kernels: functions that numba compiles on first use, and that later processes load from disk.

numba's cache notices neither an edit to another file nor damage to its own. So a kernel's files
are named by a digest of all that it reads, and have a checksum beside them.
"""

import hashlib
import logging
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

from backtest.errors import ConfigError
from backtest.jit.machine import processor, say_not_kept

P = ParamSpec("P")
R = TypeVar("R")

# Without "nnan" and "ninf": a failed fit is told by its NaN.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp", "afn"}
_SHAPES_CODE = re.compile("NUMBA_(?!CACHE_DIR|.*THREAD)")  # of the environment

_loading = threading.Lock()


def helper(*, fast: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark a function that kernels call. It keeps its own `fast`.

    It is inlined, or the order of its sums could vary with what was compiled before.
    """
    return partial(_jitted, fast=fast, forceinline=True)


def kernel(signature: str, *, fast: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark an entry point, which is called from Python and releases the GIL.

    `signature` lists its parameters in numba's notation. `fast` lets sums be reordered for SIMD.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        loaded: Callable[P, R] | None = None

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            nonlocal loaded
            if loaded is None:  # once loaded, it does not wait while another is
                with _loading:
                    loaded = loaded or _load(function, signature, fast)
            return loaded(*args, **kwargs)

        return call

    return decorate


def _jitted(function: Any, fast: bool, **options: bool) -> Any:
    function.fast = fast  # for `_described`
    fastmath = _FASTMATH if fast else False
    return numba.njit(error_model="numpy", fastmath=fastmath, **options)(function)


def _load(function: Callable[P, R], signature: str, fast: bool) -> Callable[P, R]:
    if numba.config.DISABLE_JIT:
        raise ConfigError("NUMBA_DISABLE_JIT is set, but kernels must be compiled. Unset it.")
    key = repr((_described(function), signature, fast, _compiler()))
    # numba names the files after the function.
    name = f"{function.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    function.__qualname__, types = name, f"({signature},)"
    try:
        compiled = _jitted(function, fast, cache=True, nogil=True)
        _compile_or_reuse(compiled, types, name)
    except (OSError, RuntimeError):  # the disk is full, or numba finds no folder to write in
        say_not_kept()
        compiled = _jitted(function, fast, nogil=True)
        compiled.compile(types)
    compiled.disable_compile()
    return cast("Callable[P, R]", compiled)


def _compile_or_reuse(compiled: Any, types: str, name: str) -> None:
    """numba replaces each file whole, so a race between processes costs at most a compilation."""
    folder = Path(compiled.stats.cache_path)
    seal, pattern = folder / f"{name}.sha256", f"*.{name}-*.nb[ci]"

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(map(_contents, sorted(folder.glob(pattern))))).digest()

    if _contents(seal) != checksum():
        _say_compiling()
        for file in folder.glob(pattern):
            file.unlink(missing_ok=True)
    compiled.compile(types)
    if compiled.stats.cache_misses:
        seal.unlink(missing_ok=True)  # it may be another user's
        seal.write_bytes(checksum())


def _contents(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes()
    return b""


def _described(value: Any) -> object:
    """A function with the helpers and constants that numba freezes into it, as plain values."""
    if is_jitted(value):
        return _described(value.py_func), value.py_func.fast
    if isinstance(value, FunctionType):
        names = sorted(set(_names(value.__code__)) & set(value.__globals__))
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        read = [value.__globals__[name] for name in names]
        return _described([value.__code__, value.__defaults__, closure, read])
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _described(value.co_consts)
    if isinstance(value, tuple | list):
        return [_described(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType) else value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _compiler() -> tuple[object, ...]:
    """All that decides what a function becomes, apart from the function."""
    settings = sorted(each for each in os.environ.items() if _SHAPES_CODE.match(each[0]))
    return sys.version, numba.__version__, processor(), settings, Path(__file__).read_bytes()


@cache
def _say_compiling() -> None:
    logging.getLogger("backtest").info("Compiling kernels for this machine.")
