"""Short ways for tests to reach the engine."""

import numpy as np
import pandas as pd

from backtest.engine.plan import Plan
from backtest.engine.walk_forward import forecast_series
from backtest.engine.workers import Workers
from backtest.models.registry import resolve_models


def forecast(returns, models, window, saved=None, jobs=1, columns=None, **plan):
    plan = Plan(resolve_models(models, [window]), **plan)
    with Workers(jobs) as workers:
        return forecast_series(pd.Series(returns), plan, workers, saved, columns=columns)


def fit_once(window, model, realised=0.0, levels=(0.01,), tail="lower", **plan):
    """The parameters fitted to one window, and the forecast rows for the day after it."""
    returns = np.r_[window, np.full(plan.get("horizon", 1), realised)]
    result = forecast(returns, [model], len(window), levels=levels, tails=[tail], **plan)
    parameters = dict(zip(result.fits["parameter"], result.fits["value"], strict=True))
    return parameters, result.forecasts
