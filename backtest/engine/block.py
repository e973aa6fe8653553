"""The unit of work: models that share their fits, over some days of one series.

Models are named by their position in the plan, and days by theirs among the origins.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, forecast_rows
from backtest.forecasts.tail_shape import RARER
from backtest.models.base import Model, Request
from backtest.models.columns import RETURNS, Data

# The returns in all of a task's windows: enough to fill the SIMD lanes, few enough to share out.
_RETURNS_PER_TASK = 500_000
# Where that makes this many tasks, they are doubled in size, since each costs a few ms of Python.
_MANY_TASKS = 40
DAYS_PER_SLOW_TASK = 25

# The limit is the whole process's. Threads take turns, or one would restore what another had set.
_blas_limit = threading.RLock()


class Task(NamedTuple):
    models: tuple[int, ...]
    days: Ints
    holds_gil: bool


@dataclass(frozen=True)
class Block:
    """It carries all that it needs, so it runs alike in a thread, a process or on a cluster."""

    models: tuple[Model, ...]
    request: Request

    @classmethod
    def cut(
        cls,
        plan: Plan,
        positions: tuple[int, ...],
        data: Data,
        origins: Ints,
        book: Book | None = None,
    ) -> "Block":
        models = tuple(plan.models[position] for position in positions)
        schedule = plan.schedule(models[0].window, origins)
        first = min(int(plan.reach(model, origins[:1]).earliest[0]) for model in models)
        past = {
            column: data[column][first : origins[-1]]
            for model in models
            for column in model.forecaster.columns(data)
        }
        reads_book = any(model.forecaster.reads_book for model in models)
        held = book.on(slice(first, origins[-1])) if book and reads_book else None
        realised = outcomes(data, book, origins, plan.horizon)
        return cls(models, Request(plan.aim, schedule.without(first), past, realised, held))

    def run(self) -> list[Rows]:
        request = replace(self.request, memo={})  # the shared fits are freed on return
        in_python = any(model.forecaster.holds_gil for model in self.models)
        # A failed fit flows on as NaN, and its status says why.
        with np.errstate(all="ignore"), one_blas_thread() if in_python else nullcontext():
            return [_rows(model, request) for model in self.models]


def _rows(model: Model, request: Request) -> Rows:
    """A model with a whole law is also asked for rarer levels, which give its tail's shape."""
    levels = request.target.levels
    rarer = [level / RARER for level in levels if model.forecaster.any_level]
    target = replace(request.target, levels=(*levels, *rarer))
    return forecast_rows(model.forecast(replace(request, target=target)), len(levels))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds by its number of threads, which would differ with the number of workers."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)

    with _blas_limit, threadpool_limits(1):
        yield


def outcomes(data: Data, book: Book | None, origins: Ints, horizon: int) -> Floats:
    """What each forecast is judged by. A book that trades is held as it was at the origin."""
    if book is None or book.fixed:
        return period_returns(data[RETURNS], origins, horizon)
    return book.realised(origins, horizon)


def period_returns(returns: Floats, origins: Ints, horizon: int) -> Floats:
    """The sum of the `horizon` returns from each origin on. NaN where the series ends first."""
    days = origins[:, None] + np.arange(horizon)
    sums = returns[np.minimum(days, len(returns) - 1)].sum(axis=1)
    return np.where(origins + horizon <= len(returns), sums, np.nan)


def sharing(plan: Plan, missing: dict[int, Ints]) -> list[tuple[tuple[int, ...], Ints]]:
    """Group the models that share their fits and need the same days."""
    groups: list[tuple[list[int], set[tuple[object, bytes]]]] = []
    for position, days in missing.items():
        needs = days.tobytes()
        group, fits = [position], {(fit, needs) for fit in plan.models[position].fits}
        for linked in [other for other in groups if other[1] & fits]:
            groups.remove(linked)
            group, fits = linked[0] + group, linked[1] | fits
        groups.append((group, fits))
    return [(tuple(sorted(group)), missing[group[0]]) for group, _ in groups]


def tasks(plan: Plan, origins: Ints, missing: dict[int, Ints]) -> Iterator[Task]:
    """Divide the days that are still to be forecast."""
    for group, days in sharing(plan, missing):
        models = [plan.models[position] for position in group]
        holds_gil = any(model.forecaster.holds_gil for model in models)
        longest = max(int(plan.reach(model, origins[-1:]).days.sizes[0]) for model in models)
        size = max(DAYS_PER_SLOW_TASK, _RETURNS_PER_TASK // longest)
        if len(days) >= _MANY_TASKS * size:
            size *= 2
        if holds_gil or any(plan.target(model).scaling == "simulate" for model in models):
            size = DAYS_PER_SLOW_TASK
        # Whole refit intervals where they are short, so that few fits are made twice.
        keeps_state = any(model.forecaster.keeps_state for model in models)
        refit = max(each.refit for model in models for each in plan.schedules(model, origins))
        if plan.stride == 1 and (keeps_state or refit <= 10 * size):
            size = -(-size // refit) * refit
        for first in range(0, len(days), size):
            yield Task(group, days[first : first + size], holds_gil)
