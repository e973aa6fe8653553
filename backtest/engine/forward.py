"""`walk_forward`: the engine as one call on a pandas Series."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from backtest.conventions import DEFAULT_LEVELS, DEFAULT_MODELS, DEFAULT_WINDOW, TAILS
from backtest.data.checks import persistence
from backtest.engine.plan import Plan
from backtest.engine.walk import forecasts_alone
from backtest.engine.workers import Workers
from backtest.errors import DataError
from backtest.models.model import Scaling
from backtest.models.registry import Entry, resolve_models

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
    chosen = resolve_models(entries, list(np.atleast_1d(window)))
    plan = Plan(chosen, levels, tails, burn_in, expanding, refit, seed, horizon, scaling)
    with Workers(jobs) as workers:
        return forecasts_alone(_checked(returns), plan, workers)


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
