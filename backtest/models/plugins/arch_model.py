"""A model built with the arch package, as a plug-in with `fit` and `predict`."""

import inspect
import sys
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN
from backtest.errors import ConfigError
from backtest.forecasts.status import NO_VARIATION, NOT_CONVERGED
from backtest.models.plugins.packed import by_value


def is_arch_model(model: object) -> bool:
    """arch is slow to import, and whoever holds one of its models has imported it."""
    base = sys.modules.get("arch.univariate.base")
    return base is not None and isinstance(model, base.ARCHModel)


class ArchModel:
    """a model of the arch package, as arch itself estimates it"""

    def __init__(self, model: Any) -> None:
        if model.y is not None or model.x is not None:
            raise ConfigError(
                "the arch model holds data, and each window brings its own. Build it without, as "
                "in arch_model(None, p=1, o=1, q=1)."
            )
        parts = (model.name, model.volatility.name, model.distribution.name)
        self.name = ", ".join(parts)
        self._template = by_value(model)

    def fit(self, losses: Floats, tail: str) -> None:
        returns = LOSS_SIGN[tail] * losses
        if np.ptp(returns) == 0:
            raise ValueError(NO_VARIATION)
        # arch's optimiser needs a variance near 1, so daily returns are fitted in percent.
        self.scale_ = 10.0 ** np.round(-np.log10(returns.std()))
        result = _estimate(self._template, (self.scale_ * returns).tobytes())
        if result.convergence_flag != 0:
            raise ValueError(NOT_CONVERGED)
        self.params_, self.loglik_ = result.params, result.loglikelihood
        self.loglik_ += result.nobs * np.log(self.scale_)

    def predict(
        self, losses: Floats, levels: Floats, tail: str
    ) -> tuple[Floats, Floats, Callable[[float], float]]:
        sign, parameters = LOSS_SIGN[tail], self.params_.to_numpy()
        model = _on(self._template, self.scale_ * sign * losses)
        ahead = model.forecast(parameters, horizon=1, reindex=False)
        mean = sign * ahead.mean.iloc[-1, 0] / self.scale_
        sd = np.sqrt(ahead.variance.iloc[-1, 0]) / self.scale_
        law = model.distribution
        shape = parameters[len(parameters) - law.num_params :]
        shocks = law.ppf(levels if sign < 0 else 1 - levels, shape)
        # The shocks have a mean of zero, so the moment above a point is minus the one below it.
        beyond = -np.array([law.partial_moment(1, shock, shape) for shock in shocks]) / levels

        def exceedance(loss: float) -> float:
            below = float(law.cdf(np.array([sign * (loss - mean) / sd]), shape)[0])
            return below if sign < 0 else 1 - below

        return mean + sd * sign * shocks, mean + sd * beyond, exceedance


def _on(template: bytes, returns: Floats) -> Any:
    """The same model, with data."""
    model = cloudpickle.loads(template)
    names = set(inspect.signature(type(model)).parameters) - {"y", "x", "rescale"}
    settings = {name: getattr(model, name) for name in names}
    if model.name.startswith("AR") and np.ndim(model.lags) == 2:
        settings["lags"] = model.lags[0]  # arch stores each lag as a span, but takes only lags
    return type(model)(returns, rescale=False, **settings)


@lru_cache(maxsize=1)  # both tails ask for the same fit
def _estimate(template: bytes, returns: bytes) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `fit` checks the convergence itself
        return _on(template, np.frombuffer(returns).copy()).fit(disp="off", show_warning=False)
