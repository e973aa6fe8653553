"""Forecast every day of a series with every model, computing only what is not already saved."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest.arrays import EsCurve
from backtest.conventions import DEFAULT_LEVELS, DEFAULT_MODELS, DEFAULT_WINDOW, TAILS
from backtest.engine.block import Block, period_returns, sharing, tasks
from backtest.engine.checkpoint import Checkpoint, SavedWork
from backtest.engine.crossing import crossed_levels
from backtest.engine.given import checked_returns, input_columns, own_columns, require_columns
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, fits_frame, forecast_frame, tomorrow_frame
from backtest.engine.workers import Workers
from backtest.models.base import RETURNS, Data, Scaling
from backtest.models.registry import Entry, as_entries, resolve_models
from backtest.validation import naming_the_key


def walk_forward(
    returns: pd.Series,
    models: Entry | Sequence[Entry] = DEFAULT_MODELS,
    window: int | Sequence[int] = DEFAULT_WINDOW,
    levels: Sequence[float] = DEFAULT_LEVELS,
    tails: Sequence[str] = TAILS,
    jobs: int | None = None,
    *,
    burn_in: int | None = None,
    expanding: bool = False,
    refit: int = 1,
    seed: int = 0,
    horizon: int = 1,
    scaling: Scaling = "sqrt",
    inputs: pd.DataFrame | pd.Series | None = None,
) -> pd.DataFrame:
    """Forecast each day's VaR and ES from the returns before it.

    The result has a row for each model, tail, level and day. A missing return is skipped. The
    arguments mean what the config keys of the same names do, and `jobs` defaults to every core.

    >>> import backtest
    >>> returns = backtest.read_series("builtin:sp500")
    >>> forecasts = backtest.walk_forward(returns, "normal", levels=[0.01], tails=["lower"])
    >>> len(forecasts), int(forecasts["violation"].sum())
    (4030, 94)
    """
    with naming_the_key():
        chosen = resolve_models(as_entries(models), list(np.atleast_1d(window)))
    plan = Plan(chosen, levels, tails, burn_in, expanding, refit, seed, horizon, scaling)
    series = checked_returns(returns)
    name, data = str(series.name), model_data(series, plan, input_columns(inputs, series))
    with Workers(jobs) as workers:
        results, _ = _walk(name, data, plan, workers, None, None, curves=False)
    origins = plan.origins(len(series))[:-1]
    realised = period_returns(data[RETURNS], origins, plan.horizon)
    forecasts = forecast_frame(name, plan, results, series.index[origins], realised)
    if own := [model.label for model in chosen if model.forecaster.keeps_state]:
        for note in crossed_levels(forecasts[forecasts["model"].isin(own)]):
            logging.getLogger("backtest").warning(note)
    return forecasts


@dataclass(frozen=True)
class SeriesForecasts:
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    tomorrow: pd.DataFrame
    es_curves: dict[tuple[str, str], EsCurve]
    computed: int  # days times models
    reused: int


def forecast_series(
    returns: pd.Series,
    plan: Plan,
    workers: Workers,
    saved: SavedWork | None = None,
    advance: Callable[[int], object] | None = None,
    columns: Data | None = None,
) -> SeriesForecasts:
    """`columns` hold whatever the models read beside the returns, with a row for each return.

    `advance` is told of finished days times models, `plan.steps` in all.
    """
    name, data = str(returns.name), model_data(returns, plan, columns)
    origins = plan.origins(len(returns))
    results, reused = _walk(name, data, plan, workers, saved, advance, curves=True)
    dates, model = returns.index[origins[:-1]], plan.models[0]
    realised = period_returns(data[RETURNS], origins[:-1], plan.horizon)
    knots = plan.target(model).knots()
    return SeriesForecasts(
        forecast_frame(name, plan, results, dates, realised),
        fits_frame(name, plan, results, dates, plan.schedule(model.window, origins).fit_origins),
        tomorrow_frame(name, plan, results, returns.index[-1]),
        {
            (model.label, tail): EsCurve(knots, rows[f"{tail}/es_curve"][:-1])
            for model, rows in zip(plan.models, results, strict=True)
            for tail in plan.tails
            if f"{tail}/es_curve" in rows
        },
        plan.steps(len(returns)) - reused,
        reused,
    )


def estimate_seconds(returns: pd.Series, plan: Plan, workers: Workers) -> float | None:
    """How long the models that run in Python will take, going by a few days of each."""
    data, origins = model_data(returns, plan, None), plan.origins(len(returns))
    fits = len(plan.schedule(plan.first, origins).fits)
    slow = {place: origins for place, model in enumerate(plan.models) if model.forecaster.holds_gil}
    total = 0.0
    for group, _ in sharing(plan, slow):
        timings = []
        # The first try pays for imports, and is left out.
        for origin in origins[np.linspace(0, len(origins) - 1, 4).astype(int)]:
            start = time.perf_counter()
            Block.cut(plan, group, data, np.array([origin]), curves=True).run()
            timings.append(time.perf_counter() - start)
        total += fits * float(np.mean(timings[1:]))
    return total / workers.count if slow else None


def model_data(returns: pd.Series, plan: Plan, columns: Data | None) -> Data:
    """The columns that the models may read, once it is sure that none lacks one."""
    plan.check_length(returns.name, len(returns))
    data = {**(columns or {}), **own_columns(returns)}
    for model in plan.models:
        require_columns(model, data, returns.name)
    return data


def _walk(
    name: str,
    data: Data,
    plan: Plan,
    workers: Workers,
    saved: SavedWork | None,
    advance: Callable[[int], object] | None,
    *,
    curves: bool,
) -> tuple[list[Rows], int]:
    """Each model's rows, tomorrow's last, and how many of them were found saved."""
    origins = plan.origins(len(data[RETURNS]))
    checkpoint = Checkpoint(name, data, origins, plan, saved)
    reused = len(origins) * len(plan.models) - sum(map(len, checkpoint.missing.values()))
    advance = advance or (lambda _: None)
    advance(reused)
    every_task = list(tasks(plan, origins, checkpoint.missing))
    for holds_gil in (False, True):
        batch = [task for task in every_task if task.holds_gil == holds_gil]
        blocks = (Block.cut(plan, task.models, data, origins[task.days], curves) for task in batch)
        with checkpoint.keeping(at_once=holds_gil) as keep:
            for number, results in workers.run(blocks, holds_gil=holds_gil) if batch else ():
                task = batch[number]
                for model, rows in zip(task.models, results, strict=True):
                    keep(model, task.days, rows)
                advance(len(task.days) * len(task.models))
    return [checkpoint.settle(model) for model in range(len(plan.models))], reused
