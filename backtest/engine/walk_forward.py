"""Forecast every day of a series with every model, computing only what is not already saved."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest.arrays import EsCurve
from backtest.conventions import DEFAULT_LEVELS, DEFAULT_MODELS, DEFAULT_WINDOW, TAILS
from backtest.data.checks import persistence
from backtest.engine.block import Block, period_returns, sharing, tasks
from backtest.engine.checkpoint import Checkpoint, SavedWork
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, fits_frame, forecast_frame, tomorrow_frame
from backtest.engine.workers import Workers
from backtest.errors import DataError
from backtest.models.base import RETURNS, Data, Scaling
from backtest.models.registry import Entry, resolve_models
from backtest.validation import naming_the_key

_WANDERING = 0.95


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
    if isinstance(models, str):
        models = [name.strip() for name in models.split(",")]
    entries = [models] if isinstance(models, Mapping) else list(models)
    with naming_the_key():
        chosen = resolve_models(entries, list(np.atleast_1d(window)))
    plan = Plan(chosen, levels, tails, burn_in, expanding, refit, seed, horizon, scaling)
    series = _checked(returns)
    name, data = str(series.name), _data(series, plan, None)
    with Workers(jobs) as workers:
        results, _ = _walk(name, data, plan, workers, None, None, curves=False)
    origins = plan.origins(len(series))[:-1]
    realised = period_returns(data[RETURNS], origins, plan.horizon)
    return forecast_frame(name, plan, results, series.index[origins], realised)


def _checked(returns: pd.Series) -> pd.Series:
    """The series on its own index, oldest first, without its missing values."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    if isinstance(returns, str) or np.ndim(returns) != 1:
        raise DataError(
            f"returns must be one pandas Series, got a {type(returns).__name__}. Pick a column, "
            "or read a file with backtest.read_series."
        )
    series = pd.Series(returns)
    name = "returns" if series.name is None else series.name
    if not pd.api.types.is_numeric_dtype(series):
        raise DataError(
            f"{name} holds {series.dtype}, not numbers. Read it with backtest.read_series."
        )
    series = series.astype(np.float64).dropna().rename(name)
    if np.isinf(series).any():
        raise DataError(
            f"{name} is infinite at {np.isinf(series).idxmax()}. Look for a price of zero."
        )
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()][0]
        raise DataError(f"{name} has more than one return at {repeated}. Keep one of them.")
    if series.min() > 0 and series.nunique() > 1 and persistence(series.to_numpy()) > _WANDERING:
        raise DataError(
            f"{name} is always positive and each value is close to the last, so it holds prices. "
            "Pass returns, such as backtest.read_series(prices)."
        )
    if isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        return series.sort_index()
    if not series.index.is_monotonic_increasing:
        raise DataError(
            f"the index of {name} is not in rising order. Give it dates with pandas.to_datetime, "
            "or, if it is oldest first already, call .reset_index(drop=True)."
        )
    return series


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
    name, data = str(returns.name), _data(returns, plan, columns)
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
    data, origins = _data(returns, plan, None), plan.origins(len(returns))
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


def _data(returns: pd.Series, plan: Plan, columns: Data | None) -> Data:
    plan.check_length(returns.name, len(returns))
    data = {**(columns or {}), RETURNS: np.array(returns, dtype=np.float64)}
    for model in plan.models:
        if lacking := [column for column in model.forecaster.reads if column not in data]:
            raise DataError(f"{model.label} needs {lacking[0]!r}, which {returns.name} lacks.")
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
