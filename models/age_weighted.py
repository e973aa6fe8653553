"""Age-weighted historical simulation (Boudoukh, Richardson and Whitelaw 1998)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import backtest

Floats = NDArray[np.float64]


@backtest.register("age-weighted")
def age_weighted(
    losses: Floats, levels: Floats, decay: float = 0.99
) -> tuple[Floats, Floats, Callable[[float], float]]:
    """Historical simulation in which a day's weight falls by `decay` with each day of age."""
    if not 0 < decay <= 1:
        raise ValueError(f"decay must be above 0 and at most 1, got {decay}")
    weights = decay ** np.arange(len(losses))[::-1]
    weights /= weights.sum()
    worst_first = np.argsort(-losses)
    # The allowance keeps rounding from deciding a level that falls exactly between two losses.
    beyond = np.searchsorted(np.cumsum(weights[worst_first]), levels + 1e-12)
    var = losses[worst_first[beyond]]
    es = var + np.maximum(losses - var[:, None], 0) @ weights / levels
    # Half a day more, so that a record loss is unlikely and not impossible.
    days = len(losses)
    return var, es, lambda loss: (days * weights[losses >= loss].sum() + 0.5) / (days + 1)
