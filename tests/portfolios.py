"""Books of positions, given straight to the engine."""

import numpy as np
import pandas as pd

from backtest.books.book import Book
from backtest.books.stress import Past, worst_window
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.models.registry import resolve_models
from tests.forecasting import walked


def book(returns, positions, models, window, saved=None, names=None, name="book", **plan):
    """`returns` and `positions` are days by assets. One row of positions is held throughout."""
    positions = np.broadcast_to(np.array(positions, dtype=float), returns.shape)
    names = names or [f"A{asset:03}" for asset in range(returns.shape[1])]
    held = np.vstack([positions[:1], positions[:-1]])
    own = np.where(held == 0, 0, held * returns).sum(axis=1)
    series = pd.Series(own, pd.bdate_range("2001-01-01", periods=len(own)), name=name)
    plan = Plan(resolve_models(models, [window]), **plan)
    return Walk(series, plan, saved, book=Book.of_assets(names, returns, positions))


def stressed(book, day, level):
    """The worst year for one close's positions, found as `risk` finds it."""
    positions = book.positions[day]
    if not positions.any() or np.isnan(positions).any():
        return None
    return worst_window(-Past.of(book, day).daily(), level)


def walk(*arguments, jobs=1, **named):
    return walked(book(*arguments, **named), jobs)
