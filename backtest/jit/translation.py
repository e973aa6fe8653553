"""Have numba turn a kernel into LLVM's assembly language."""

from collections.abc import Callable
from ctypes import c_bool, c_double, c_int64, c_void_p
from functools import cache
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from backtest.jit.calling import c_types, parse
from backtest.jit.machine import ENTRY
from backtest.jit.source import call_address, globals_read

# Without "nnan" and "ninf": a failed fit is told by its NaN.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp", "afn"}

_LLVM_TYPES = {c_void_p: "ptr", c_int64: "i64", c_double: "double", c_bool: "i8"}


def to_llvm(function: Callable[..., None], signature: str) -> str:
    dispatcher = _jitted(function, inlined=False)
    dispatcher.compile(f"void({signature})")
    kinds, compiled = list(dispatcher.overloads.items())[-1]
    module = binding.parse_assembly(dispatcher.inspect_llvm(kinds), binding.create_context())
    entry = module.get_function(compiled.fndesc.llvm_func_name)
    takes = ["ptr" if word.type.is_pointer else str(word.type) for word in entry.arguments]
    if takes != [_LLVM_TYPES[kind] for kind in c_types(parse(signature))]:
        raise RuntimeError(
            f"numba {numba.__version__} passes arguments in a way that backtest does not know. "
            "Upgrade backtest, or install an earlier numba."
        )
    entry.name = ENTRY
    return str(module)


@cache
def _jitted(function: Any, inlined: bool = True) -> Any:
    """Helpers are inlined, or the order of their sums could vary with what was compiled before."""
    if function is call_address:
        return _call_address
    names = {
        name: _jitted(value) if isinstance(value, FunctionType) else value
        for name, value in globals_read(function).items()
    }
    code, defaults, closure = function.__code__, function.__defaults__, function.__closure__
    return numba.njit(
        FunctionType(code, function.__globals__ | names, None, defaults, closure),
        error_model="numpy",
        fastmath=_FASTMATH if function.fast else False,
        forceinline=inlined,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


@intrinsic  # type: ignore[untyped-decorator]
def _call_address(_: Any, address: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = [builder.extract_value(arguments[1], place) for place in range(len(words))]
        callee = ir.FunctionType(ir.VoidType(), [word.type for word in each])
        builder.call(builder.inttoptr(arguments[0], callee.as_pointer()), each)
        return context.get_dummy_value()

    return types.void(address, words), emit
