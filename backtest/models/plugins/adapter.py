"""A user's function as a tail law."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.forecasts.status import Statuses, all_ok
from backtest.models.base import Forecast, Request
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.models.filtered import FilteredForecaster
from backtest.models.plugins.answers import FAULTS, Exceedance, blame, checked, probability


class PluginLaw(Law):
    name: str
    packed: Any  # a Packed
    digest: str
    arguments: dict[str, Any]

    holds_gil = True
    any_level = False

    def code_digest(self) -> str:
        return self.digest

    def fit(self, sample: Sample) -> Distribution:
        fits, levels = len(sample.sizes), sample.levels_by_fit()
        var, es = np.full((2, fits, len(sample.levels)), np.nan)
        answers = _Answers(var, es, all_ok(fits))
        for fit, (row, size) in enumerate(zip(sample.losses(), sample.sizes, strict=True)):
            losses = row[:size]
            if np.isnan(losses).any():  # the filter failed, and says so
                continue
            try:
                answer = self.packed.code(losses, levels[fit].copy(), **self.arguments)
                var[fit], es[fit], answers.exceedances[fit] = checked(answer, levels[fit])
            except FAULTS as error:
                answers.status[fit] = blame(self.name, error)
        return answers


class FunctionForecaster(FilteredForecaster):
    """A filter and a `PluginLaw`, which may give VaR alone."""

    def forecast(self, request: Request) -> Forecast:
        return replace(super().forecast(request), es_optional=True)


@dataclass(frozen=True)
class _Answers:
    var: Floats
    es: Floats
    status: Statuses
    exceedances: dict[int, Exceedance | None] = field(default_factory=dict)
    parameters: dict[str, Floats] = field(default_factory=dict)

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        return self.var, self.es

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        days = zip(fits.tolist(), losses, strict=True)
        return np.array([probability(self.exceedances.get(fit), loss) for fit, loss in days])
