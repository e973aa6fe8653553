"""Call a kernel's machine code from Python.

Its arguments go as one row of 8-byte words, in the order of numba's calling convention: ctypes
would take longer over each word than many kernels take in all.
"""

import re
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, addressof, c_char, c_char_p, c_int
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from backtest.jit.machine import MachineCode

_PARAMETER = re.compile(r"([biuf]\d)(?:\[((?::, )*(?::|::1))\])?(?:, |$)")
_NUMBERS = {"b": "i8", "i": "i64", "f": "double"}
_PACKED = {"ptr": "Q", "i64": "q", "double": "d", "i8": "?7x"}
_SUCCESS = (0, -2)  # numba's codes for returning a value, and for returning None
_Start = c_char * 0


class Parameter(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int  # 0 for a number
    strided: bool


def parse(signature: str) -> list[Parameter]:
    """`f8, i8[:, ::1], b1[:]` is a double, a C-contiguous matrix, and flags with any stride."""
    if _PARAMETER.sub("", signature):
        raise ValueError(f"cannot read the signature {signature!r}.")
    return [
        Parameter(np.dtype(code), len(axes.split()), axes.endswith(":"))
        for code, axes in _PARAMETER.findall(signature)
    ]


def word_types(parameters: Sequence[Parameter]) -> list[str]:
    """As LLVM names them. An array is two owners, its size, item size, data, shape and strides."""
    kinds = []
    for dtype, ndim, _ in parameters:
        array = ["ptr", "ptr", "i64", "i64", "ptr", *["i64"] * 2 * ndim]
        kinds += array if ndim else [_NUMBERS[dtype.kind]]
    return kinds


def caller(name: str, code: MachineCode, parameters: Sequence[Parameter]) -> Callable[..., None]:
    entry: Any = CFUNCTYPE(c_int, c_char_p)(code.address)  # it releases the GIL
    entry.code = code  # which must outlive it
    pack = Struct("=" + "".join(_PACKED[kind] for kind in word_types(parameters))).pack

    def call(*args: Any) -> None:
        words: list[Any] = []
        for (dtype, ndim, strided), value in zip(parameters, args, strict=True):
            if not ndim:
                words.append(value)  # packing checks it
                continue
            # Machine code would misread an array of any other kind.
            plain = type(value) is np.ndarray or isinstance(value, np.memmap)
            fits = plain and value.dtype == dtype and value.ndim == ndim
            if not (fits and (value.flags.behaved if strided else value.flags.carray)):
                layout = "writeable" if strided else "writeable, C-contiguous"
                raise TypeError(f"{name} needs a {layout} {ndim}-D array of {dtype}: {value!r}.")
            start = value.ctypes.data if strided else addressof(_Start.from_buffer(value))
            words += (0, 0, value.size, value.itemsize, start)  # with no owner, nothing frees it
            words += value.shape + value.strides
        if entry(pack(*words)) not in _SUCCESS:  # no index or divisor is checked
            raise MemoryError(f"{name} could not make an array that it needs.")

    return call
