"""Link machine code to the C functions of numba's that it calls, such as those that allocate."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

from llvmlite import binding


def link(symbols: Sequence[str]) -> None:
    """Make sure that LLVM can find them all: it ends the process if it cannot.

    They come straight from numba's two extension modules. Those are private, so if that fails,
    numba is imported and links them itself, which is only slower.
    """
    for name in _missing(symbols):
        with suppress(Exception):
            binding.add_symbol(name, _exported()[name])
    if _missing(symbols):
        import_module("numba").njit("void()")(lambda: None)
    if missing := _missing(symbols):
        raise RuntimeError(f"compiled code calls {', '.join(missing)}, which cannot be found.")


def _missing(symbols: Sequence[str]) -> list[str]:
    return [name for name in symbols if not binding.address_of_symbol(name)]


@cache
def _exported() -> dict[str, int]:
    memory = _extension("numba.core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()  # as importing numba does, maybe while a kernel runs
    tables = {"NRT_": memory.c_helpers, "numba_": _extension("numba._helperlib").c_helpers}
    return {prefix + name: at for prefix, table in tables.items() for name, at in table.items()}


def _extension(name: str) -> Any:
    """Load a module of numba's without running the packages that hold it."""
    if "numba" in sys.modules:
        return import_module(name)
    numba: Any = find_spec("numba")
    folder = Path(numba.origin).parent.joinpath(*name.split(".")[1:-1])
    spec: Any = PathFinder.find_spec(name, [str(folder)])
    module = module_from_spec(spec)
    sys.modules.pop(name, None)  # so that numba can still import it in the usual way
    spec.loader.exec_module(module)
    return module
