"""Walks forward over series and books, which compute only what is not already saved.

A job holds each walk's block for the same days, so that books share the fits of their factors.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Ints
from backtest.books.book import Book
from backtest.engine.block import Block, Task, outcomes, sharing, tasks
from backtest.engine.checkpoint import Checkpoint, Saved
from backtest.engine.given import own_columns, require_columns
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, assembled
from backtest.engine.workers import Workers
from backtest.forecasts.frame import Forecasts
from backtest.models.base import Contributions, Request
from backtest.models.columns import DATES, Data

# The residuals that a job may keep, over all its factors. It has at least 16 days, since that many
# windows are fitted at once.
_RESIDUALS_PER_JOB, _FEWEST_DAYS = 4_000_000, 16


class Walk:
    """`columns` hold whatever the models read beside the returns, with a row for each return.

    If these are a `book`'s returns, it has the same rows.
    """

    def __init__(
        self,
        returns: pd.Series,
        plan: Plan,
        saved: Saved | None = None,
        columns: Data | None = None,
        book: Book | None = None,
    ) -> None:
        self.returns, self.book = returns, book
        self.data = {**(columns or {}), **own_columns(returns)}
        plan = plan.starting(returns.name, self.data.get(DATES), book)
        plan.check_length(returns.name, len(returns))
        self.plan = plan.suited_to(self.data, book)
        for model in self.plan.models:
            require_columns(model, self.data, returns.name)
        self.origins = plan.origins(len(returns))
        # Books line up by date. A lone series may have no dates.
        self.dates = self.data[DATES][self.origins - 1] if book else self.origins
        name = str(returns.name)
        self.checkpoint = Checkpoint(name, self.data, book, self.origins, self.plan, saved)
        self.reused = plan.steps(len(returns)) - sum(map(len, self.checkpoint.missing.values()))

    def block(self, models: tuple[int, ...], origins: Ints) -> Block:
        return Block.cut(self.plan, models, self.data, origins, self.book)

    def finished(self) -> Forecasts:
        """The forecasts. Call it after `run_walks`."""
        realised = outcomes(self.data, self.book, self.origins, self.plan.horizon)
        return assembled(self.returns, self.plan, self.checkpoint.settle(), realised)

    def contributions(self) -> list[Contributions | None]:
        """Each model's parts of VaR and ES by asset, for the day after the data."""
        tomorrow = self.plan.schedule(self.plan.first, self.origins[-1:])
        request = Request(self.plan.aim, tomorrow, self.data, np.array([np.nan]), book=self.book)
        with np.errstate(all="ignore"):
            return [model.contributions(request) for model in self.plan.models]


class _Share(NamedTuple):
    walk: int
    task: Task


@dataclass(frozen=True)
class _Job:
    blocks: tuple[Block, ...]

    def run(self) -> list[list[Rows]]:
        shared: dict[Hashable, Any] = {}
        blocks = (replace(b, request=replace(b.request, shared=shared)) for b in self.blocks)
        return [block.run() for block in blocks]


def run_walks(
    walks: Sequence[Walk], workers: Workers, advance: Callable[[int], object] | None = None
) -> None:
    """Compute the days that were not found saved. Several walks must all be of books.

    `advance` is told of finished days times models, each walk's `plan.steps` in all.
    """
    advance = advance or (lambda _: None)

    def block(share: _Share) -> Block:
        walk = walks[share.walk]
        return walk.block(share.task.models, walk.origins[share.task.days])

    advance(sum(walk.reused for walk in walks))
    every_job = list(_divided(walks))
    for holds_gil in (False, True):
        batch = [shares for shares in every_job if shares[0].task.holds_gil == holds_gil]
        jobs = (_Job(tuple(map(block, shares))) for shares in batch)
        for number, found in workers.run(jobs, holds_gil=holds_gil) if batch else ():
            for (at, task), results in zip(batch[number], found, strict=True):
                for model, rows in zip(task.models, results, strict=True):
                    walks[at].checkpoint.keep(model, task.days, rows)
                advance(len(task.days) * len(task.models))


def _divided(walks: Sequence[Walk]) -> Iterator[list[_Share]]:
    """Cut the missing dates into jobs. All dates of a job need the same walks and models."""
    needs: dict[tuple[int, ...], dict[int, Ints]] = {}
    for at, walk in enumerate(walks):
        for models, days in sharing(walk.plan, walk.checkpoint.missing):
            needs.setdefault(models, {})[at] = walk.dates[days]
    for models, of_walk in needs.items():
        dates = reduce(np.union1d, of_walk.values())
        needed = np.array([np.isin(dates, own) for own in of_walk.values()])
        patterns, kinds = np.unique(needed.T, axis=0, return_inverse=True)
        for kind, pattern in enumerate(patterns):
            together = np.array(list(of_walk))[pattern].tolist()
            for task in _tasks([walks[at] for at in together], models, dates[kinds == kind]):
                due = walks[together[0]].dates[task.days]
                yield [
                    _Share(at, task._replace(days=np.searchsorted(walks[at].dates, due)))
                    for at in together
                ]


def _tasks(walks: Sequence[Walk], models: tuple[int, ...], dates: Ints) -> Iterator[Task]:
    """The first walk's tasks, cut shorter where there are many factors."""
    first = walks[0]
    plan, days = first.plan, np.searchsorted(first.dates, dates)
    size = len(days)
    if factors := {name for walk in walks if walk.book for name in walk.book.factors}:
        last = [s for at in models for s in plan.schedules(plan.models[at], first.origins[-1:])]
        window, refit = max(s.days.sizes[0] for s in last), min(s.refit for s in last)
        fits = max(_RESIDUALS_PER_JOB // (len(factors) * window) // _FEWEST_DAYS, 1) * _FEWEST_DAYS
        size = fits * max(refit // plan.stride, 1)
    for start in range(0, len(days), size):
        yield from tasks(plan, first.origins, dict.fromkeys(models, days[start : start + size]))
