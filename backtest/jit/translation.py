"""Have numba turn a kernel into LLVM's assembly language."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from backtest.errors import ConfigError
from backtest.jit.calling import parse, word_types
from backtest.jit.machine import ENTRY
from backtest.jit.source import call_address, globals_read

# Without "nnan" and "ninf": a failed fit is told by its NaN.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp", "afn"}

_FROM_A_WORD = {"ptr": "inttoptr", "i64": "bitcast", "double": "bitcast", "i8": "trunc"}


def to_llvm(function: Callable[..., None], signature: str) -> str:
    """The kernel, and an entry that calls it with the words that `calling.py` packs."""
    if numba.config.DISABLE_JIT:
        raise ConfigError("NUMBA_DISABLE_JIT is set, but kernels must be compiled. Unset it.")
    dispatcher = _jitted(function, inlined=False)
    dispatcher.compile(f"void({signature})")
    kinds, compiled = list(dispatcher.overloads.items())[-1]
    text, name = str(dispatcher.inspect_llvm(kinds)), compiled.fndesc.llvm_func_name
    module = binding.parse_assembly(text, binding.create_context())
    takes = [word.type for word in module.get_function(name).arguments]
    words = word_types(parse(signature))
    # The first two are places for the result and for an exception.
    if ["ptr" if kind.is_pointer else str(kind) for kind in takes] != ["ptr", "ptr", *words]:
        raise RuntimeError(
            f"numba {numba.__version__} passes arguments in a way that backtest does not know. "
            "Upgrade backtest, or install an earlier numba."
        )
    lines = [f"define i32 @{ENTRY}(i64* %words) {{"]
    for at, kind in enumerate(takes[:2]):
        lines += [f"%place{at} = alloca i64", f"%a{at} = bitcast i64* %place{at} to {kind}"]
    for at, (word, kind) in enumerate(zip(words, takes[2:], strict=True), 2):
        lines += [
            f"%place{at} = getelementptr i64, i64* %words, i64 {at - 2}",
            f"%word{at} = load i64, i64* %place{at}, align 1",
            f"%a{at} = {_FROM_A_WORD[word]} i64 %word{at} to {kind}",
        ]
    arguments = ", ".join(f"{kind} %a{at}" for at, kind in enumerate(takes))
    lines += [f'%status = call i32 @"{name}"({arguments})', "ret i32 %status", "}"]
    return "\n".join([text, *lines])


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
