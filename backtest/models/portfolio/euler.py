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
_BEND = 0.1  # the share of the scenarios that are the book's tail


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

    Its part in VaR is its expected loss given that the book loses VaR, and its part in ES the mean
    of that over the book's worst np scenarios. Those few are too noisy to be read as they are.
    """
    count, levels = made.shape[1], np.array(target.levels)[:, None]
    ranks, worst = np.arange(count), count * levels
    weights = np.array([ranks == np.floor(worst + 1e-9), np.clip(worst - ranks, 0, 1)])
    weights /= weights.sum(axis=2, keepdims=True)
    parts = []
    for tail in target.tails:
        losses = LOSS_SIGN[tail] * made
        expected = _given_the_book(losses[:, np.argsort(-losses.sum(axis=0))])
        parts.append(np.einsum("is,mls->mil", expected, weights))
    return np.array(parts)


def _given_the_book(losses: Floats) -> Floats:
    """Each asset's losses regressed on the book's, which fall from the first scenario to the last.

    The line may bend where the book's tail starts, as an option's does. Each asset's bend is shrunk
    by the share of its square that noise explains. Large scenarios are noisier, and weigh less.
    """
    book = losses.sum(axis=0)
    weights = 1 / np.sqrt(2 + np.nan_to_num(np.square(book - book.mean()) / book.var()))
    beyond = np.maximum(book - book[int(_BEND * len(book))], 0)
    basis = np.linalg.qr(np.transpose([weights, weights * book, weights * beyond]))[0]
    weighted = weights * losses
    terms = np.einsum("is,sk->ik", weighted, basis)
    errors = weighted - np.einsum("ik,sk->is", terms, basis)
    noise = np.einsum("is,s->i", np.square(errors), np.square(basis[:, 2]))
    terms[:, 2] *= np.fmax(1 - noise / np.square(terms[:, 2]), 0)
    # The book has no bend against itself, so the assets' must still add up to none.
    terms[:, 2] -= terms[:, 2].sum() * terms[:, 1] / terms[:, 1].sum()
    return np.asarray(np.einsum("ik,sk->is", terms, basis) / weights)


def capped(parts: Floats, alone: Floats) -> Floats:
    """No part above its position's risk alone. The others take up the excess, as they have room.

    The two are estimated apart, so noise can put them in the wrong order. Where the book's risk is
    above the sum of its positions', as a VaR may be, the parts are left as they are.
    """
    excess, room = np.maximum(parts - alone, 0), np.maximum(alone - parts, 0)
    used = excess.sum(axis=-2, keepdims=True) / room.sum(axis=-2, keepdims=True)
    return np.where((used > 0) & (used <= 1), parts - excess + used * room, parts)


def rescaled(parts: Floats, total: Floats) -> Floats:
    """In the same shares, adding up to `total`. An infinite ES has no parts."""
    factor = np.where(np.isfinite(total), total / parts.sum(axis=-2), np.nan)
    return np.asarray(parts * factor[..., None, :])
