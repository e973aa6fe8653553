"""Call a kernel's machine code from Python, by numba's own calling convention."""

import re
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_bool, c_double, c_int, c_int64, c_void_p
from typing import Any, NamedTuple

import numpy as np

from backtest.jit.machine import MachineCode

_PARAMETER = re.compile(r"([biuf]\d)(?:\[((?::, )*(?::|::1))\])?(?:, |$)")
_NUMBERS = {"b": c_bool, "i": c_int64, "f": c_double}
_SUCCESS = (0, -2)  # numba's codes for returning a value, and for returning None


class Parameter(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int  # 0 for a number
    strided: bool

    def words(self, value: Any) -> tuple[Any, ...]:
        """Machine code would misread an array of any other kind, so that is refused."""
        dtype, ndim, strided = self
        if not ndim:
            return (value,)  # ctypes checks it
        plain = isinstance(value, np.ndarray) and not hasattr(value, "mask")
        if plain and value.dtype == dtype and value.ndim == ndim:
            shape, strides, flags = value.shape, value.strides, value.flags
            if flags.behaved if strided else flags.carray:
                # It has no owner in numba's runtime and none in Python, so nothing frees it.
                return None, None, value.size, value.itemsize, value.ctypes.data, *shape, *strides
        layout = "writeable" if strided else "writeable, C-contiguous"
        raise TypeError(f"a kernel needs a {layout} {ndim}-D array of {dtype}, got {value!r}.")


def parse(signature: str) -> list[Parameter]:
    """`f8, i8[:, ::1], b1[:]` is a double, a C-contiguous matrix, and flags with any stride."""
    if _PARAMETER.sub("", signature):
        raise ValueError(f"cannot read the signature {signature!r}.")
    return [
        Parameter(np.dtype(code), len(axes.split()), axes.endswith(":"))
        for code, axes in _PARAMETER.findall(signature)
    ]


def c_types(parameters: Sequence[Parameter]) -> list[Any]:
    """Places for the result and for an exception, and then each parameter's words."""
    kinds: list[Any] = [c_void_p, c_void_p]
    for dtype, ndim, _ in parameters:
        array = [c_void_p, c_void_p, c_int64, c_int64, c_void_p, *[c_int64] * 2 * ndim]
        kinds += array if ndim else [_NUMBERS[dtype.kind]]
    return kinds


def caller(name: str, code: MachineCode, parameters: Sequence[Parameter]) -> Callable[..., None]:
    entry: Any = CFUNCTYPE(c_int, *c_types(parameters))(code.address)  # it releases the GIL
    entry.code = code  # which must outlive it
    unread = [(c_void_p * 1)(), (c_void_p * 1)()]

    def call(*args: Any) -> None:
        words = unread.copy()
        for parameter, value in zip(parameters, args, strict=True):
            words += parameter.words(value)
        if entry(*words) not in _SUCCESS:  # nothing else raises: indices and divisors go unchecked
            raise MemoryError(f"{name} could not make an array that it needs.")

    return call
