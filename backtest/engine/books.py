"""Forecast books of positions together, so that an asset's filter is fitted once for them all.

A job holds each book's block for the same days. It carries all that they need, as one block does.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.engine.block import Block, Task, period_returns, sharing, tasks
from backtest.engine.checkpoint import Checkpoint, Saved
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows
from backtest.engine.walk_forward import prepared
from backtest.engine.walks import SeriesForecasts, Walk
from backtest.engine.workers import Workers
from backtest.models.base import (
    ASSET,
    DATES,
    FIXED,
    POSITION,
    RETURNS,
    Contributions,
    Data,
    Request,
    assets_in,
)

# Residuals that a job keeps, for all its assets together. But a fit takes 16 windows at once.
_RESIDUALS_PER_JOB, _FEWEST_DAYS = 4_000_000, 16


class Book:
    """One book's walk. `columns` hold its assets and positions, beside its own dated `returns`."""

    def __init__(self, returns: pd.Series, columns: Data, plan: Plan, saved: Saved | None) -> None:
        self.returns = returns
        self.plan, self.data = prepared(returns, plan, columns)
        self.assets = assets_in(columns)
        self.origins = plan.origins(len(returns))
        self.dates = self.data[DATES][self.origins - 1]
        self.checkpoint = Checkpoint(str(returns.name), self.data, self.origins, self.plan, saved)
        self.reused = plan.steps(len(returns)) - sum(map(len, self.checkpoint.missing.values()))
        # Over one day, the book's own return is that of the positions that the forecast was for.
        self.realised = period_returns(self.data[RETURNS], self.origins, plan.horizon)
        if plan.horizon > 1 and FIXED not in columns:
            self.realised[:-1] = sum(self.by_asset(self.origins[:-1]))

    def by_asset(self, origins: Ints) -> Iterator[Floats]:
        """What each asset made in each period, had there been no trade after its start."""
        for name in self.assets:
            position = self.data[POSITION + name][origins - 1]
            moves = period_returns(self.data[ASSET + name], origins, self.plan.horizon)
            yield np.where(position == 0, 0.0, position * moves)

    def block(self, task: Task) -> Block:
        block = Block.cut(self.plan, task.models, self.data, self.origins[task.days], True)
        return replace(block, request=replace(block.request, realised=self.realised[task.days]))

    def finished(self) -> SeriesForecasts:
        results = self.checkpoint.settle()
        return Walk(self.returns, self.plan, results, self.realised[:-1]).tables(self.reused)

    def contributions(self) -> list[Contributions | None]:
        """Each model's, for the day after the data."""
        tomorrow = self.plan.schedule(self.plan.first, self.origins[-1:])
        request = Request(self.plan.aim, tomorrow, self.data, self.realised[-1:])
        with np.errstate(all="ignore"):
            return [model.contributions(request) for model in self.plan.models]


class _Share(NamedTuple):
    book: int
    task: Task


@dataclass(frozen=True)
class _Job:
    blocks: tuple[Block, ...]

    def run(self) -> list[list[Rows]]:
        shared: dict[Hashable, Any] = {}
        blocks = (replace(b, request=replace(b.request, shared=shared)) for b in self.blocks)
        return [block.run() for block in blocks]


def forecast_books(
    books: Sequence[Book], workers: Workers, advance: Callable[[int], object] = lambda _: None
) -> None:
    """Compute the days that were not found saved. Each book is then `finished`."""
    advance(sum(book.reused for book in books))
    every_job = list(_divided(books))
    for holds_gil in (False, True):
        batch = [shares for shares in every_job if shares[0].task.holds_gil == holds_gil]
        jobs = (_Job(tuple(books[at].block(task) for at, task in shares)) for shares in batch)
        for number, found in workers.run(jobs, holds_gil=holds_gil) if batch else ():
            for (at, task), results in zip(batch[number], found, strict=True):
                for model, rows in zip(task.models, results, strict=True):
                    books[at].checkpoint.keep(model, task.days, rows)
                advance(len(task.days) * len(task.models))


def _divided(books: Sequence[Book]) -> Iterator[list[_Share]]:
    """Dates are cut into jobs among those that the same books still need for the same models."""
    needs: dict[tuple[int, ...], dict[int, Ints]] = {}
    for at, book in enumerate(books):
        for models, days in sharing(book.plan, book.checkpoint.missing):
            needs.setdefault(models, {})[at] = book.dates[days]
    for models, of_book in needs.items():
        dates = reduce(np.union1d, of_book.values())
        needed = np.array([np.isin(dates, own) for own in of_book.values()])
        patterns, kinds = np.unique(needed.T, axis=0, return_inverse=True)
        for kind, pattern in enumerate(patterns):
            together = np.array(list(of_book))[pattern].tolist()
            for task in _tasks([books[at] for at in together], models, dates[kinds == kind]):
                due = books[together[0]].dates[task.days]
                yield [
                    _Share(at, task._replace(days=np.searchsorted(books[at].dates, due)))
                    for at in together
                ]


def _tasks(books: Sequence[Book], models: tuple[int, ...], dates: Ints) -> Iterator[Task]:
    """The first book's tasks, cut shorter where there are many assets."""
    first, assets = books[0], len({name for book in books for name in book.assets})
    plan, days = first.plan, np.searchsorted(first.dates, dates)
    window = plan.schedule(plan.first, first.origins[-1:]).days.sizes[0]
    fits = max(_RESIDUALS_PER_JOB // (assets * window) // _FEWEST_DAYS, 1) * _FEWEST_DAYS
    size = fits * max(plan.refit // plan.stride, 1)
    for start in range(0, len(days), size):
        yield from tasks(plan, first.origins, dict.fromkeys(models, days[start : start + size]))
