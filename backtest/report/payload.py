"""Pack a page's charts as JSON, with each distinct array stored once, in binary."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Below this length, a reference costs as much as the numbers themselves.
_SHORTEST_PACKED = 8


class Payload:
    """page.js turns each `{"$array": n}` back into a typed array, or into dates."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, bytes], int] = {}

    def pack(self, value: Any) -> Any:
        """Plain JSON values for `value`, its arrays replaced by references."""
        if isinstance(value, str | int) or value is None:
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if isinstance(value, Mapping):
            return {key: self.pack(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.pack(item) for item in value]
        if hasattr(value, "isoformat"):
            return value.isoformat()
        return self._pack_array(np.asarray(value))

    def json(self, **content: Any) -> str:
        """The arrays and the packed `content`, safe inside a script element."""
        arrays = [[kind, base64.b64encode(data).decode()] for kind, data in self._places]
        text = json.dumps({**content, "arrays": arrays}, separators=(",", ":"), allow_nan=False)
        return text.replace("<", "\\u003c")

    def _pack_array(self, array: NDArray[Any]) -> Any:
        if array.ndim > 1:
            return [self._pack_array(row) for row in array]
        if array.size < _SHORTEST_PACKED or array.dtype.kind not in "fiuM":
            dated = array.dtype.kind == "M"
            return self.pack((array.astype("M8[ms]").astype(str) if dated else array).tolist())
        return {"$array": self._places.setdefault(_binary(array), len(self._places))}


def _binary(array: NDArray[Any]) -> tuple[str, bytes]:
    """The array's kind, as page.js names it, and its little-endian bytes."""
    if array.dtype.kind == "M":
        days = array.astype("M8[D]")
        if (days == array).all():
            return "days", days.astype("<i4").tobytes()
        milliseconds = array.astype("M8[ms]").astype("<f8")
        return "times", np.where(np.isnat(array), np.nan, milliseconds).astype("<f8").tobytes()
    if array.dtype == np.float32:
        return "float32", array.astype("<f4").tobytes()
    if array.dtype.kind in "iu" and np.abs(array).max() < 2**31:
        return "int32", array.astype("<i4").tobytes()
    return "float64", array.astype("<f8").tobytes()
