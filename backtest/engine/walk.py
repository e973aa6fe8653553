"""Forecast every day of a series with every model, computing only what is not already saved."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints, Ladder
from backtest.engine.block import Block, period_returns
from backtest.engine.fingerprints import day_fingerprints, recipe
from backtest.engine.frames import fits_frame, forecast_frame, tomorrow_frame
from backtest.engine.plan import Plan
from backtest.engine.rows import Rows, join, take
from backtest.engine.saved import SavedWork
from backtest.engine.workers import Workers

# Returns in a block's windows together: enough to fill the lanes, few enough to share out.
_BLOCK_SIZE = 500_000
_SLOW_BLOCK_DAYS = 25


@dataclass(frozen=True)
class SeriesForecasts:
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    tomorrow: pd.DataFrame
    ladders: dict[tuple[str, str], Ladder]
    computed: int  # days times models
    reused: int


class _Task(NamedTuple):
    models: tuple[int, ...]
    days: Ints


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
    """How long the models that run in Python will take, from a few days of each. None if none do."""
    values = _values(returns, plan)
    origins = plan.origins(len(values))
    fits = len(np.unique(plan.fit_origins(origins)))
    slow = {position: origins for position, model in enumerate(plan.models) if model.holds_gil}
    total = 0.0
    for group, _ in _sharing(plan, slow):
        models, timings = tuple(plan.models[position] for position in group), []
        # The first try pays for imports, and is left out.
        for origin in origins[np.linspace(0, len(origins) - 1, 4).astype(int)]:
            start = time.perf_counter()
            Block.cut(plan, models, values, np.array([origin]), ladders=True).run()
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
    every_day = np.arange(len(origins))
    fingerprints = cache(lambda window: day_fingerprints(returns, origins, window, plan))
    recipes = [recipe(name, model, plan) for model in plan.models] if saved else []
    pieces: list[list[tuple[Ints, Rows]]] = [[] for _ in plan.models]
    missing = dict.fromkeys(range(len(plan.models)), every_day)
    for position, model in enumerate(plan.models):
        if saved and (found := saved.load(recipes[position])):
            known, places = np.unique(found["fingerprint"], return_index=True)
            at = pd.Index(known).get_indexer(fingerprints(model.window))
            pieces[position].append((every_day[at >= 0], take(found, places[at[at >= 0]])))
            missing[position] = every_day[at < 0]
    reused = plan.steps(len(returns)) - sum(map(len, missing.values()))
    if advance:
        advance(reused)

    tasks = list(_tasks(plan, origins, missing))
    for holds_gil in (False, True):
        blocks = [
            (number, Block.cut(plan, models, returns, origins[task.days], ladders))
            for number, task in enumerate(tasks)
            for models in [tuple(plan.models[position] for position in task.models)]
            if any(model.holds_gil for model in models) == holds_gil
        ]
        for number, results in workers.run(blocks, holds_gil=holds_gil) if blocks else ():
            task = tasks[number]
            for position, rows in zip(task.models, results, strict=True):
                if saved:
                    rows["fingerprint"] = fingerprints(plan.models[position].window)[task.days]
                    saved.add(recipes[position], rows)
                pieces[position].append((task.days, rows))
            if advance:
                advance(len(task.days) * len(task.models))

    whole = []
    for position, parts in enumerate(pieces):
        order = np.argsort(np.concatenate([days for days, _ in parts]))
        whole.append(take(join([rows for _, rows in parts]), order))
        if saved:
            saved.settle(recipes[position], whole[-1])
    return whole, reused


def _sharing(plan: Plan, missing: dict[int, Ints]) -> list[tuple[tuple[int, ...], Ints]]:
    """Group the models that need the same filter on the same windows."""
    groups: dict[object, list[int]] = {}
    for position, days in missing.items():
        model = plan.models[position]
        groups.setdefault((model.filter, model.window, days.tobytes()), []).append(position)
    return [(tuple(group), missing[group[0]]) for group in groups.values()]


def _tasks(plan: Plan, origins: Ints, missing: dict[int, Ints]) -> Iterator[_Task]:
    for group, days in _sharing(plan, missing):
        models = [plan.models[position] for position in group]
        longest = origins[-1] - plan.window_starts(origins[-1:], models[0].window)[0]
        size = max(_SLOW_BLOCK_DAYS, _BLOCK_SIZE // int(longest))
        if any(model.holds_gil or plan.scaling_of(model) == "simulate" for model in models):
            size = _SLOW_BLOCK_DAYS
        # Whole refit intervals where they are short, so that few fits are made twice.
        if plan.refit <= 10 * size:
            size = -(-size // plan.refit) * plan.refit
        for first in range(0, len(days), size):
            yield _Task(group, days[first : first + size])
