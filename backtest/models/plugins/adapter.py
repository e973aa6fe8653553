"""A user's function as a tail law."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import model_validator

from backtest.arrays import Floats, Ints
from backtest.errors import ConfigError
from backtest.forecasts.status import Statuses, all_ok
from backtest.models.base import Forecast, Request, Target
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.models.filtered import FilteredForecaster
from backtest.models.plugins.answers import FAULTS, Exceedance, blame, checked, probability
from backtest.models.plugins.packed import Packed
from backtest.models.plugins.stateful import HORIZON
from backtest.models.plugins.survey import digest_of
from backtest.models.volatility.constant import Unfiltered


class PluginLaw(Law):
    name: str
    packed: Any  # a Packed
    digest: str
    arguments: Any  # given as a dict, and packed
    horizon: int | None = None  # for a function that takes it

    holds_gil = True
    any_level = False
    has_parameters = False  # a function keeps nothing from one call to the next

    @model_validator(mode="before")
    @classmethod
    def _pack_arguments(cls, given: dict[str, Any]) -> dict[str, Any]:
        """An option may itself be code, or an object whose state does not show."""
        digest = given["digest"] + digest_of(given["arguments"])
        return given | {"digest": digest, "arguments": Packed(given["arguments"])}

    def code_digest(self) -> str:
        return self.digest

    def fit(self, sample: Sample) -> Distribution:
        function, arguments = self.packed.code, self.arguments.code
        arguments = arguments | ({HORIZON: self.horizon} if self.horizon else {})
        fits, levels = len(sample.sizes), sample.levels_by_fit()
        var, es = np.full((2, fits, len(sample.levels)), np.nan)
        answers = _Answers(var, es, all_ok(fits))
        for fit, (row, size) in enumerate(zip(sample.losses(), sample.sizes, strict=True)):
            losses = row[:size]
            if np.isnan(losses).any():  # the filter failed, and says so
                continue
            try:
                answer = function(losses, levels[fit].copy(), **arguments)
                var[fit], es[fit], answers.exceedances[fit] = checked(answer, levels[fit])
            except FAULTS as error:
                answers.status[fit] = blame(self.name, error)
        return answers


@dataclass(frozen=True)
class FunctionForecaster(FilteredForecaster):
    """A filter and a `PluginLaw`, which may give VaR alone."""

    direct: bool = False  # whether the function takes the horizon

    def check(self, target: Target) -> None:
        if not self.direct:
            super().check(target)
        elif target.horizon > 1 and self.filter != Unfiltered():
            raise ConfigError(
                "forecasts the horizon itself, and a filter's volatility is for one day. Use the "
                "function without the filter."
            )

    def forecast(self, request: Request) -> Forecast:
        model, target = self, request.target
        if self.direct:  # its answer is left as it is, as one for a single day would be
            model = replace(self, law=self.law.model_copy(update={HORIZON: int(target.horizon)}))
            request = replace(request, target=replace(target, horizon=1, scaling="sqrt"))
        return replace(FilteredForecaster.forecast(model, request), es_optional=True)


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
