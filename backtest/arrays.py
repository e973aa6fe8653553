"""Names for the array types that pass between layers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Ladder(NamedTuple):
    """Each day's forecast tail, as its ES at falling levels: what a simulated p-value draws from.

    The mean loss between rungs p > q is (p ES(p) - q ES(q)) / (p - q), and beyond the last rung
    it is that rung's ES. Every level that is forecast is a rung.
    """

    levels: Floats
    es: NDArray[np.float32]  # days by rungs, NaN on a failed day
