"""The change of variable that both likelihoods rest on.

Put the extremes on [0, 1] as z, and let t = xi / scale. Then w = ln(1 + t z) / t is exponential
if z is generalised Pareto, and Gumbel if z is a generalised extreme value. What remains for a
given t is concave, so only the bend, ln(1 + t), has to be searched.
"""

import numpy as np

from backtest.arrays import Floats

LEAST_BEND, MOST_BEND = -20.0, 30.0


def straighten(z: Floats, t: Floats) -> Floats:
    """w for each t, along a new last axis. `z` is one sample, or one for each t."""
    t = np.where(t == 0, 1e-100, t)[..., None]
    return np.asarray(np.log1p(t * z) / t)
