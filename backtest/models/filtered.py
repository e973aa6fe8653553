"""The forecaster that joins a volatility filter to a law of its standardised losses."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.errors import ConfigError
from backtest.models.base import (
    OK,
    Forecast,
    Forecaster,
    Request,
    TailForecast,
    Target,
    first_failure,
)
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.models.distributions.empirical_evt import Spliced
from backtest.models.volatility.base import Filter, Filtered
from backtest.models.volatility.constant import Unfiltered

SIMULATED_PATHS = 10_000
_FEWEST_TAIL_PATHS = 10

_Laws = Callable[[str], Distribution]  # each tail's, fitted when it is first asked for


@dataclass(frozen=True)
class FilteredForecaster(Forecaster):
    name: str
    filter: Filter
    law: Law

    @property
    def holds_gil(self) -> bool:
        return self.filter.holds_gil or self.law.holds_gil

    @property
    def shares(self) -> Hashable:
        # A slow law with no filter has no fit to share, and would only hold the others up.
        return self.filter, self.law.holds_gil and self.filter == Unfiltered()

    @property
    def digest(self) -> str | None:
        return self.law.code_digest()

    def check(self, target: Target) -> None:
        simulates = target.scaling == "simulate"
        if target.scaling == "tail-index" and not self.law.has_tail_index:
            problem = "has no Hill tail to scale by"
        elif simulates and not self.law.any_level:
            problem = "is a plug-in, which gives no law to simulate"
        elif simulates and min(target.levels) * SIMULATED_PATHS < _FEWEST_TAIL_PATHS:
            problem = f"cannot be simulated at levels below {_FEWEST_TAIL_PATHS / SIMULATED_PATHS}"
        else:
            return
        raise ConfigError(
            f"{problem}. Give it its own rule: {{model: {self.name}, scaling: sqrt}}."
        )

    def forecast(self, request: Request) -> Forecast:
        filtered, samples = request.once(self.filter, lambda: self._filter(request))
        target, fit = request.target, request.schedule.fit_of_day
        laws = cache(lambda tail: self.law.fit(samples[tail]))
        with_curve = request.curves and self.law.any_level
        asked = target.knots() if with_curve else np.array(target.levels)
        wanted = [int(np.flatnonzero(asked == level)[0]) for level in target.levels]
        reach = _simulated if target.scaling == "simulate" else _scaled
        tails = {}
        for tail in target.tails:
            found = reach(request, filtered, laws, tail, asked)
            assert found.es is not None
            tails[tail] = replace(
                found,
                var=found.var[:, wanted],
                es=found.es[:, wanted],
                es_curve=found.es if with_curve else None,
                parameters={name: values[fit] for name, values in laws(tail).parameters.items()},
            )
        parameters = {name: values[fit] for name, values in filtered.parameters.items()}
        return Forecast(tails, filtered.status, parameters)

    def _filter(self, request: Request) -> tuple[Filtered, dict[str, Sample]]:
        filtered = self.filter.run(request.data, request.schedule)
        ascending = cache(lambda: np.sort(filtered.residuals(), axis=1))
        sizes, levels = request.schedule.fits.sizes, np.array(request.target.levels)
        return filtered, {
            tail: Sample(filtered, ascending, sizes, sign, levels, request.target.seed)
            for tail, sign in LOSS_SIGN.items()
        }


def _scaled(
    request: Request, filtered: Filtered, laws: _Laws, tail: str, levels: Floats
) -> TailForecast:
    """The period's loss is one day's, times the horizon to the power 1/2 or xi."""
    law, fit, sign = laws(tail), request.schedule.fit_of_day, LOSS_SIGN[tail]
    power = law.parameters["xi"][fit] if request.target.scaling == "tail-index" else 0.5
    factor = request.target.horizon**power
    location, scale = factor * sign * filtered.mean, factor * filtered.scale
    var, es = (location[:, None] + scale[:, None] * part[fit] for part in law.risk(levels))
    pit = law.exceedance(fit, (sign * request.realised - location) / scale)
    return TailForecast(var, es, pit, status=law.status[fit])


def _simulated(
    request: Request, filtered: Filtered, laws: _Laws, tail: str, levels: Floats
) -> TailForecast:
    """Run the filter forward on shocks from the laws of this tail and of the opposite one.

    Each step uses the law's quantiles at evenly spaced levels, every one once (a Latin
    hypercube), and every day shuffles them in the same way, so noise does not shake the VaR.
    """
    fit, sign = request.schedule.fit_of_day, LOSS_SIGN[tail]
    own, opposite = laws(tail), laws("upper" if tail == "lower" else "lower")
    half = (np.arange(SIMULATED_PATHS // 2) + 0.5) / SIMULATED_PATHS
    own_var, own_es = own.risk(half)
    shocks = sign * np.hstack([own_var, -opposite.risk(half)[0]])
    status = first_failure(filtered.status, first_failure(own.status, opposite.status)[fit])

    paths = np.full((len(fit), SIMULATED_PATHS), np.nan)
    shuffles = _shuffles(request.target.horizon, request.target.seed)
    for day in np.flatnonzero(status == OK).tolist():
        paths[day] = sign * filtered.simulate(day, shocks[fit[day]][shuffles])
    outcomes = Spliced(-np.sort(-paths), np.full(len(fit), SIMULATED_PATHS), None, status, {})
    var, es = outcomes.risk(levels)
    es[np.isinf(own_es[fit, 0])] = np.inf  # no finite sample shows an infinite mean
    pit = outcomes.exceedance(np.arange(len(fit)), sign * request.realised)
    return TailForecast(var, es, pit, status=status)


@lru_cache(maxsize=2)
def _shuffles(horizon: int, seed: int) -> Ints:
    in_order = np.tile(np.arange(SIMULATED_PATHS), (horizon, 1))
    return np.random.default_rng(seed).permuted(in_order, axis=1)
