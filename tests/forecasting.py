"""Short ways for tests to reach the engine."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd

from backtest.engine.plan import Plan
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.models.registry import resolve_models


def walked(walk, jobs=1):
    """Its tables, and how many days times models were found saved, and computed.

    `jobs` is a number, or `Workers` that are already running.
    """
    with nullcontext(jobs) if isinstance(jobs, Workers) else Workers(jobs) as workers:
        run_walks([walk], workers)
    found, computed = walk.finished(), walk.plan.steps(len(walk.returns)) - walk.reused
    tables = {"forecasts": found.rows, "fits": found.fits, "tomorrow": found.tomorrow}
    return SimpleNamespace(**tables, reused=walk.reused, computed=computed)


def forecast(returns, models, window, saved=None, jobs=1, columns=None, **plan):
    plan = Plan(resolve_models(models, [window]), **plan)
    return walked(Walk(pd.Series(returns), plan, saved, columns), jobs)


def fit_once(window, model, realised=0.0, levels=(0.01,), tail="lower", **plan):
    """The parameters fitted to one window, and the forecast rows for the day after it."""
    returns = np.r_[window, np.full(plan.get("horizon", 1), realised)]
    result = forecast(returns, [model], len(window), levels=levels, tails=[tail], **plan)
    parameters = dict(zip(result.fits["parameter"], result.fits["value"], strict=True))
    return parameters, result.forecasts
