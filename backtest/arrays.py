"""Names for the array types that pass between layers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class EsCurve(NamedTuple):
    """Each day's forecast tail, as its ES at falling levels: what a simulated p-value draws from.

    The mean loss between knots p > q is (p ES(p) - q ES(q)) / (p - q), and beyond the last knot
    it is that knot's ES. Every level that is forecast is a knot.
    """

    levels: Floats
    es: NDArray[np.float32]  # days by knots, NaN on a failed day
