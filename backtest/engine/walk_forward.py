"""Forecast every day of a series with every model, computing only what is not already saved."""

import datetime as dt
import logging
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from backtest.arrays import Ints
from backtest.conventions import DEFAULT_LEVELS, DEFAULT_MODELS, DEFAULT_WINDOW, TAILS
from backtest.engine.block import DAYS_PER_SLOW_TASK, sharing
from backtest.engine.given import Returns, every_series
from backtest.engine.plan import Plan, Refit, first_day
from backtest.engine.tables import failed_members
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.forecasts.cautions import crossed_levels
from backtest.forecasts.frame import LABELS
from backtest.keywords import in_python
from backtest.models.base import Scaling
from backtest.models.registry import Entry, as_entries, resolve_models
from backtest.validation import naming_the_key

_QUICK_SECONDS = 0.02  # for a day


@in_python
def walk_forward(
    returns: Returns,
    models: Entry | Sequence[Entry] = DEFAULT_MODELS,
    window: int | Sequence[int] = DEFAULT_WINDOW,
    levels: Sequence[float] = DEFAULT_LEVELS,
    tails: Sequence[str] = TAILS,
    jobs: int | None = None,
    *,
    test_from: str | int | dt.date | None = None,
    burn_in: int | None = None,
    expanding: bool = False,
    refit: Refit = 1,
    seed: int = 0,
    horizon: int = 1,
    scaling: Scaling | None = None,
    overlap: bool = False,
    inputs: pd.DataFrame | pd.Series | None = None,
) -> pd.DataFrame:
    """Forecast each day's VaR and ES from the returns before it.

    Loss, VaR and ES are positive for losses, in the units of the returns.

    Parameters
    ----------
    returns
        One series of returns or P&L. A missing value is skipped. Or a file or a frame of prices,
        which is read as by `read_series`, and whose high and low give the input `range`. A frame
        of several series is read as by `run`: as returns if each is often negative, or as prices.
    models
        One model or several. Each is a name from `list_models`, a function or class as `register`
        describes, an object of such a class, or an arch model without data. A mapping gives one
        its options, as in `{"model": "gpd-pot", "fraction": 0.05, "label": "mine"}`.
    window
        The returns in each fit. Several windows give a model for each.
    levels
        Tail probabilities. 0.99 is read as 0.01.
    tails
        `lower` for a long position, `upper` for a short one, or both.
    jobs
        The number of workers, by default one a core. Results do not depend on it.
    test_from
        The first day to forecast. A year or a month stands for its first day.
    burn_in
        The returns before the first forecast, by default the longest window.
    expanding
        Whether the window grows, in place of rolling. With `test_from` it holds all the past.
    refit
        The days between estimations, or `never` to fit once. Filters are still updated daily.
        A model may have its own `refit` and `expanding`.
    seed
        The seed of every random draw.
    horizon
        The days in each forecast.
    scaling
        How a horizon is reached: `sqrt`, `tail-index` or `simulate`. By default `pooled`,
        `blend` and `steady` simulate, and the others take `sqrt`.
    overlap
        Whether a period starts every day. By default each starts where the last one ended.
    inputs
        Extra series for the models that read them, a column for each. A row holds what was
        known at that day's close, and a value is carried forwards for at most 5 days. The returns
        are cut to start with the latest of them. For `garchx` and `gjrx`, square a volatility.

    Returns
    -------
    pandas.DataFrame
        A row for each `series`, `model`, `tail`, `level` and `date`, with
        `loss`, `var`, `es`, `pit`, `violation`, `status`, `horizon`, `end`, `tail_shape`, and the
        return's `mean` and `volatility` where a model has them. Pass it to `judge` for a verdict.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.read_series("builtin:sp500")
    >>> forecasts = backtest.walk_forward(returns, "normal", levels=[0.01], tails=["lower"])
    >>> len(forecasts), int(forecasts["violation"].sum())
    (4030, 94)
    """
    with naming_the_key():
        chosen = resolve_models(as_entries(models), list(np.atleast_1d(window)))
    design = burn_in, expanding, refit, seed, horizon, scaling, overlap, first_day(test_from)
    plan = Plan(chosen, levels, tails, *design)
    given = every_series(returns, inputs, chosen)
    walks, frames = [Walk(series, plan, columns=columns) for series, columns in given], []
    with Workers(jobs) as workers:
        for walk in walks:
            run_walks([walk], workers)
            forecasts = walk.finished()
            for note in (*crossed_levels(forecasts), *failed_members(forecasts)):
                about = f"{walk.returns.name}: {note}" if len(walks) > 1 else note
                logging.getLogger("backtest").warning(about)
            frames.append(forecasts.rows)
    return frames[0] if len(frames) == 1 else _stacked(frames)


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Labels stay categories only if every frame has the same ones."""
    kinds = {name: union_categoricals([one[name][:0] for one in frames]).dtype for name in LABELS}
    return pd.concat([one.astype(kinds) for one in frames], ignore_index=True)


def estimate_seconds(walk: Walk, workers: Workers) -> float | None:
    """How long the models that run in Python will take, going by a few days of each."""
    plan, origins = walk.plan, walk.origins
    slow = {place: origins for place, model in enumerate(plan.models) if model.forecaster.holds_gil}

    def pace(group: tuple[int, ...], days: Ints) -> float:
        start = time.perf_counter()
        walk.block(group, days).run()
        return (time.perf_counter() - start) / len(days)

    total = 0.0
    for group, _ in sharing(plan, slow):
        own = [plan.schedules(plan.models[place], origins)[0].fit_origins for place in group]
        fits = np.unique(own)
        spread = fits[np.unique(np.linspace(0, len(fits) - 1, 4).astype(int)), None]
        paces = [pace(group, day) for day in spread]
        # The first try pays for imports, and is left out if there are others.
        per_fit = float(np.mean(paces[1:] or paces))
        if per_fit < _QUICK_SECONDS:  # much of that is the block's own cost, which its days share
            per_fit = pace(group, fits[:DAYS_PER_SLOW_TASK])
        total += len(fits) * per_fit
    return total / workers.count if slow else None
