"""Forecast every day of a series with every model, computing only what is not already saved."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ladder
from backtest.engine.block import Block, period_returns
from backtest.engine.frames import fits_frame, forecast_frame, tomorrow_frame
from backtest.engine.ledger import Ledger
from backtest.engine.plan import Plan
from backtest.engine.rows import Rows
from backtest.engine.saved import SavedWork
from backtest.engine.tasks import sharing, tasks
from backtest.engine.workers import Workers


@dataclass(frozen=True)
class SeriesForecasts:
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    tomorrow: pd.DataFrame
    ladders: dict[tuple[str, str], Ladder]
    computed: int  # days times models
    reused: int


def forecast_series(
    returns: pd.Series,
    plan: Plan,
    workers: Workers,
    saved: SavedWork | None = None,
    advance: Callable[[int], object] | None = None,
) -> SeriesForecasts:
    """`advance` is told of finished days times models, `plan.steps` in all."""
    name, values = str(returns.name), _values(returns, plan)
    origins = plan.origins(len(values))
    results, reused = _walk(name, values, plan, workers, saved, advance, ladders=True)
    dates, rungs = returns.index[origins[:-1]], plan.rungs()
    return SeriesForecasts(
        forecast_frame(
            name, plan, results, dates, period_returns(values, origins[:-1], plan.horizon)
        ),
        fits_frame(name, plan, results, dates, plan.fit_origins(origins)),
        tomorrow_frame(name, plan, results, returns.index[-1]),
        {
            (model.label, tail): Ladder(rungs, rows[f"{tail}/ladder"][:-1])
            for model, rows in zip(plan.models, results, strict=True)
            for tail in plan.tails
            if f"{tail}/ladder" in rows
        },
        plan.steps(len(values)) - reused,
        reused,
    )


def forecasts_alone(returns: pd.Series, plan: Plan, workers: Workers) -> pd.DataFrame:
    """The forecasts frame, without the cost of what only the tests and the report need."""
    name, values = str(returns.name), _values(returns, plan)
    origins = plan.origins(len(values))[:-1]
    results, _ = _walk(name, values, plan, workers, None, None, ladders=False)
    realised = period_returns(values, origins, plan.horizon)
    return forecast_frame(name, plan, results, returns.index[origins], realised)


def estimate_seconds(returns: pd.Series, plan: Plan, workers: Workers) -> float | None:
    """How long the models that run in Python will take, going by a few days of each."""
    values = _values(returns, plan)
    origins = plan.origins(len(values))
    fits = len(np.unique(plan.fit_origins(origins)))
    slow = {position: origins for position, model in enumerate(plan.models) if model.holds_gil}
    total = 0.0
    for group, _ in sharing(plan, slow):
        timings = []
        # The first try pays for imports, and is left out.
        for origin in origins[np.linspace(0, len(origins) - 1, 4).astype(int)]:
            start = time.perf_counter()
            Block.cut(plan, group, values, np.array([origin]), ladders=True).run()
            timings.append(time.perf_counter() - start)
        total += fits * float(np.mean(timings[1:]))
    return total / workers.count if slow else None


def _values(returns: pd.Series, plan: Plan) -> Floats:
    plan.check_length(returns.name, len(returns))
    return np.array(returns, dtype=np.float64)


def _walk(
    name: str,
    returns: Floats,
    plan: Plan,
    workers: Workers,
    saved: SavedWork | None,
    advance: Callable[[int], object] | None,
    *,
    ladders: bool,
) -> tuple[list[Rows], int]:
    """Each model's rows, tomorrow's last, and how many of them were found saved."""
    origins = plan.origins(len(returns))
    ledger = Ledger(name, returns, origins, plan, saved)
    reused = plan.steps(len(returns)) - sum(map(len, ledger.missing.values()))
    advance = advance or (lambda _: None)
    advance(reused)
    every_task = list(tasks(plan, origins, ledger.missing))
    for holds_gil in (False, True):
        batch = [task for task in every_task if task.holds_gil == holds_gil]
        blocks = (
            Block.cut(plan, task.models, returns, origins[task.days], ladders) for task in batch
        )
        with ledger.keeping(at_once=holds_gil) as keep:
            for number, results in workers.run(blocks, holds_gil=holds_gil) if batch else ():
                task = batch[number]
                for model, rows in zip(task.models, results, strict=True):
                    keep(model, task.days, rows)
                advance(len(task.days) * len(task.models))
    return [ledger.settle(model) for model in range(len(plan.models))], reused
