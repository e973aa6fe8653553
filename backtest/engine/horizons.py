"""From a filter and a law to the forecast for a period of one or more days."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.engine.plan import SIMULATED_PATHS
from backtest.models.base import OK, Statuses
from backtest.models.distributions.base import Distribution
from backtest.models.distributions.empirical_evt import Spliced
from backtest.models.volatility.base import Filtered


class Forecast(NamedTuple):
    var: Floats  # days by levels
    es: Floats
    pit: Floats
    status: Statuses


def scaled(
    filtered: Filtered,
    law: Distribution,
    fit: Ints,
    sign: float,
    levels: Floats,
    losses: Floats,
    factor: Floats | float,
) -> Forecast:
    """The period's loss is `factor` times one day's."""
    location, scale = factor * sign * filtered.mean, factor * filtered.scale
    var, es = (location[:, None] + scale[:, None] * part[fit] for part in law.risk(levels))
    pit = law.exceedance(fit, (losses - location) / scale)
    return Forecast(var, es, pit, _first_failure(filtered.status, law.status[fit]))


def simulated(
    filtered: Filtered,
    laws: tuple[Distribution, Distribution],
    fit: Ints,
    sign: float,
    levels: Floats,
    losses: Floats,
    horizon: int,
    seed: int,
) -> Forecast:
    """Run the filter forward on shocks from the laws of this tail and of the opposite one.

    Each step uses the law's quantiles at evenly spaced levels, every one once (a Latin
    hypercube), and every day shuffles them in the same way, so noise does not shake the VaR.
    """
    half = (np.arange(SIMULATED_PATHS // 2) + 0.5) / SIMULATED_PATHS
    (own, own_es), (opposite, _) = (law.risk(half) for law in laws)
    shocks = sign * np.hstack([own, -opposite])
    status = _first_failure(filtered.status, _first_failure(laws[0].status, laws[1].status)[fit])

    paths = np.full((len(fit), SIMULATED_PATHS), np.nan)
    for day in np.flatnonzero(status == OK).tolist():
        paths[day] = sign * filtered.simulate(day, shocks[fit[day]][_shuffles(horizon, seed)])
    outcomes = Spliced(-np.sort(-paths), np.full(len(fit), SIMULATED_PATHS), None, status, {})
    var, es = outcomes.risk(levels)
    es[np.isinf(own_es[fit, 0])] = np.inf  # no finite sample shows an infinite mean
    return Forecast(var, es, outcomes.exceedance(np.arange(len(fit)), losses), status)


@lru_cache(maxsize=2)
def _shuffles(horizon: int, seed: int) -> Ints:
    in_order = np.tile(np.arange(SIMULATED_PATHS), (horizon, 1))
    return np.random.default_rng(seed).permuted(in_order, axis=1)


def _first_failure(first: Statuses, second: Statuses) -> Statuses:
    return np.where(first == OK, second, first)
