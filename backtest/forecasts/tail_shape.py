"""The law of a loss beyond VaR, in one number.

The excess over VaR is taken to be generalised Pareto. Its mean is ES - VaR, and its shape xi is the
row's `tail_shape`, which has no unit. A model's shape is the one that also gives the model's own ES
at a level ten times as rare. That matches the variance of a normal or Student-t tail within 0.02.
"""

import numpy as np

from backtest.arrays import Floats

RARER = 10
# From a uniform excess to one that barely has a mean.
LEAST_SHAPE, MOST_SHAPE = -1.0, 0.95

_SHAPES = np.linspace(LEAST_SHAPE, MOST_SHAPE, 2000)  # none is 0
_GROWTH = (RARER**_SHAPES - 1) / _SHAPES  # of ES, in mean excesses


def tail_shape(var: Floats, es: Floats, rarer_es: Floats) -> Floats:
    """NaN where there is no finite ES. With ES at VaR, any shape gives the same law.

    >>> p = np.array([0.01, 0.001])  # a Pareto law of shape 1/4
    >>> var, es = p**-0.25, p**-0.25 / 0.75
    >>> print(tail_shape(var[0], es[0], es[1]).round(6))
    0.25
    """
    with np.errstate(all="ignore"):
        growth = np.where(es == var, 0, (rarer_es - es) / (es - var))
    return np.asarray(np.interp(growth, _GROWTH, _SHAPES))
