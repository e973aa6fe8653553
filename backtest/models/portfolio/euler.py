"""Each asset's part in a VaR or an ES: its position times the derivative by that position.

Risk doubles when every position does, so these parts add up to the whole (Euler's theorem).
Arrays of risks are tails by measures (VaR, then ES) by assets or books by levels.
"""

from collections.abc import Callable

import numpy as np

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN
from backtest.forecasts.status import OK
from backtest.models.base import Forecast, Target

# A step, as a share of the book's SD, and how nearly the parts that it gives must add up. The
# first is exact. The second is for models whose optimiser's last digits would swamp it.
_STEPS = ((1e-5, 1e-6), (1e-2, 2e-2))
_FEWEST_A_SIDE = 5  # scenarios that are averaged with the VaR's own


def risks(forecast: Forecast) -> Floats:
    """NaN where it failed."""
    found = []
    for tail, each in forecast.tails.items():
        both = each.var, np.nan * each.var if each.es is None else each.es
        found.append(np.where((forecast.status_of(tail) == OK)[:, None], both, np.nan))
    return np.array(found)


def differentiated(
    measure: Callable[[Floats], Floats], positions: Floats, made: Floats
) -> Floats | None:
    """By central differences. None if they do not add up, as when a fit jumps to another peak.

    `measure` takes a step for each asset. Its last axis but one is the asset whose position moved.
    The steps are sized by what each position `made` on each day of the window.
    """
    sizes = np.sqrt(np.square(made).sum(axis=1))
    book = np.sqrt(np.square(made.sum(axis=0)).sum())
    unit = np.abs(positions) * np.where(sizes > 0, book / sizes, 1)
    for step, tolerance in _STEPS:
        up, down = measure(step * unit), measure(-step * unit)
        parts = (up - down) * (positions / (2 * step * unit))[:, None]
        whole = np.median((up + down) / 2, axis=-2)
        known = np.isfinite(whole)  # an ES may be infinite
        error = np.abs(parts.sum(axis=-2) - whole)[known]
        if known.any() and error.mean() <= tolerance * np.abs(whole[known]).mean():
            return np.asarray(parts)
    return None


def by_scenarios(made: Floats, target: Target) -> Floats:
    """From each asset's P&L in each scenario.

    Its part in ES is its mean loss over the book's worst np. One scenario is too few to share out
    VaR, so those that rank within np / 2 of it are averaged.
    """
    count, levels = made.shape[1], np.array(target.levels)[:, None]
    ranks, worst = np.arange(count), count * levels
    near = np.abs(ranks - np.floor(worst + 1e-9)) <= np.maximum(worst / 2, _FEWEST_A_SIDE)
    weights = np.array([near, np.clip(worst - ranks, 0, 1)])
    weights /= weights.sum(axis=2, keepdims=True)
    parts = []
    for tail in target.tails:
        losses = LOSS_SIGN[tail] * made
        parts.append(np.einsum("is,mls->mil", losses[:, np.argsort(-losses.sum(axis=0))], weights))
    return np.array(parts)


def rescaled(parts: Floats, total: Floats) -> Floats:
    """In the same shares, adding up to `total`. An infinite ES has no parts."""
    factor = np.where(np.isfinite(total), total / parts.sum(axis=-2), np.nan)
    return np.asarray(parts * factor[..., None, :])
