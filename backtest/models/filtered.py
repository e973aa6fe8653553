"""The forecaster that joins a volatility filter to a law of its standardised losses."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN
from backtest.errors import ConfigError
from backtest.forecasts.status import OK, first_failure
from backtest.models.base import Forecast, Forecaster, Request, TailForecast, Target
from backtest.models.distributions.base import Distribution, Law, Sample, both_tails
from backtest.models.distributions.located import LocatedLaw, path_totals
from backtest.models.filters import Filter, Filtered
from backtest.models.paths import SHOCK_LEVELS, draw_paths
from backtest.models.stale import run_on_moves
from backtest.models.volatility.constant import Unfiltered

_LEAST_SIMULATED_LEVEL = 0.001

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
    def volatility(self) -> Filter:
        return self.filter

    @property
    def shares(self) -> Hashable:
        # A slow law with no filter has no fit to share, and would only hold the others up.
        return self.filter, self.law.holds_gil and self.filter == Unfiltered()

    @property
    def any_level(self) -> bool:
        return self.law.any_level

    @property
    def has_parameters(self) -> bool:
        return self.filter != Unfiltered() or self.law.has_parameters

    @property
    def digest(self) -> str | None:
        digests = self.filter.digest, self.law.code_digest()
        return "".join(digest for digest in digests if digest) or None

    @property
    def reads(self) -> tuple[str, ...]:
        return self.filter.reads

    def check(self, target: Target) -> None:
        simulates = target.scaling == "simulate"
        if target.scaling == "tail-index" and not self.law.has_tail_index:
            problem = "has no Hill tail to scale by"
        elif simulates and not self.law.any_level:
            problem = "is a plug-in, which gives no law to simulate"
        elif simulates and len(self.reads) > 1:
            problem = "reads an input, whose coming days cannot be simulated"
        elif simulates and min(target.levels) < _LEAST_SIMULATED_LEVEL:
            problem = f"cannot be simulated at levels below {_LEAST_SIMULATED_LEVEL}"
        else:
            return
        raise ConfigError(
            f"{problem}. Give it its own rule: {{model: {self.name}, scaling: sqrt}}."
        )

    def forecast(self, request: Request) -> Forecast:
        filtered, samples = request.once(self.filter, lambda: self._filter(request))
        target, fit = request.target, request.schedule.fit_of_day

        def laws(tail: str) -> Distribution:
            sample = replace(samples[tail], levels=np.array(target.levels))
            # A plug-in answers only for the levels that it was given.
            key = repr(self.law), tail, self.any_level or target.levels
            return request.once((self.filter, key), lambda: self.law.fit(sample))

        reach = _simulated if target.scaling == "simulate" else _scaled
        tails = {
            tail: replace(
                reach(request, filtered, laws, tail, np.array(target.levels)),
                parameters={name: values[fit] for name, values in laws(tail).parameters.items()},
            )
            for tail in target.tails
        }
        parameters = {name: values[fit] for name, values in filtered.parameters.items()}
        moments = (
            np.column_stack([filtered.mean, filtered.scale]) if filtered.standardises else None
        )
        return Forecast(tails, filtered.status, parameters, moments=moments)

    def _filter(self, request: Request) -> tuple[Filtered, dict[str, Sample]]:
        filtered = run_on_moves(self.filter, request.data, request.schedule)
        sizes, levels = request.schedule.fits.sizes, np.array(request.target.levels)
        return filtered, both_tails(filtered, sizes, levels, request.target.seed)


def _scaled(
    request: Request, filtered: Filtered, laws: _Laws, tail: str, levels: Floats
) -> TailForecast:
    """The period's loss is one day's, times the horizon to the power 1/2 or xi."""
    law, fit, sign = laws(tail), request.schedule.fit_of_day, LOSS_SIGN[tail]
    power = law.parameters["xi"][fit] if request.target.scaling == "tail-index" else 0.5
    factor = request.target.horizon**power
    location, scale = factor * sign * filtered.mean, factor * filtered.scale
    losses = LocatedLaw(law, fit, location, scale, filtered.moves)
    var, es = losses.risk(levels)
    return TailForecast(var, es, losses.exceedance(sign * request.realised), status=law.status[fit])


def _simulated(
    request: Request, filtered: Filtered, laws: _Laws, tail: str, levels: Floats
) -> TailForecast:
    """Run the filter forward on shocks from the laws of this tail and of the opposite one."""
    fit, sign = request.schedule.fit_of_day, LOSS_SIGN[tail]
    own, opposite = laws(tail), laws("upper" if tail == "lower" else "lower")
    (losses, beyond), (gains, _) = own.risk(SHOCK_LEVELS), opposite.risk(SHOCK_LEVELS)
    status = first_failure(filtered.status, first_failure(own.status, opposite.status)[fit])

    paths = draw_paths(request.target.horizon, request.target.seed)
    (var, es), pit = np.full((2, len(fit), len(levels)), np.nan), np.full(len(fit), np.nan)
    for day in np.flatnonzero(status == OK).tolist():
        shocks = sign * paths.shocks(losses[fit[day]], gains[fit[day]])
        totals = sign * path_totals(filtered, day, fit[day], shocks)
        if not np.isnan(totals).any():
            var[day], es[day], pit[day] = paths.risk(totals, levels, sign * request.realised[day])
    es[np.isinf(beyond[fit, -1])] = np.inf  # no finite sample shows an infinite mean
    return TailForecast(var, es, pit, status=status)
