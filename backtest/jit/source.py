"""What a kernel is written with, and what is read from it without numba."""

from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def helper(*, fast: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark a function that kernels call. It is inlined, and keeps its own `fast`."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        vars(function)["fast"] = fast
        return function

    return decorate


def call_address(address: int, words: tuple[int, ...]) -> None:
    """Call the C function at `address` with these integers and addresses."""
    raise TypeError("only a kernel can call an address.")


def globals_read(function: Any) -> dict[str, Any]:
    """Those that the function names. numba freezes their values into the machine code."""
    names = {name for code in _nested(function.__code__) for name in code.co_names}
    known = function.__globals__
    return {name: known[name] for name in sorted(names) if name in known}


def describe(value: Any) -> object:
    """A function with its helpers and constants, in a form whose repr changes when they do."""
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__code__, value.__defaults__, closure, [*globals_read(value).items()]
        return describe((*parts, getattr(value, "fast", None)))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, describe(value.co_consts)
    if isinstance(value, tuple | list):
        return [*map(describe, value)]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType) else value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
