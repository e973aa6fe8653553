"""Cornish-Fisher VaR (Zangari 1996), rearranged so that its quantiles never cross.

With the skewness and kurtosis of real returns the expansion is often not increasing in z. Sorting
its values mends that, and changes nothing where it is
(Chernozhukov, Fernández-Val and Galichon 2010).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import backtest

Floats = NDArray[np.float64]

Z = np.linspace(8, -8, 4001)
WEIGHTS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


@backtest.register("cornish-fisher")
def cornish_fisher(
    losses: Floats, levels: Floats
) -> tuple[Floats, Floats, Callable[[float], float]]:
    """The normal law's quantiles, corrected for the window's skewness and kurtosis."""
    if losses.min() == losses.max():
        raise ValueError("the returns in the window do not vary")
    standard = (losses - losses.mean()) / losses.std()
    skew, kurtosis = np.mean(standard * standard**2), np.mean((standard**2) ** 2) - 3
    cubic = [kurtosis / 24 - skew**2 / 18, skew / 6, 1 - kurtosis / 8 + 5 * skew**2 / 36, -skew / 6]
    outcomes = losses.mean() + losses.std() * np.polyval(cubic, Z)
    worst_first = np.argsort(-outcomes)
    outcomes, weights = outcomes[worst_first], WEIGHTS[worst_first]
    beyond = np.cumsum(weights) - weights / 2
    var = np.interp(levels, beyond, outcomes)
    es = var + np.maximum(outcomes - var[:, None], 0) @ weights / levels
    return var, es, lambda loss: float(np.interp(-loss, -outcomes, beyond))
