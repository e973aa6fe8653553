"""Returns and inputs that were given in Python, checked and made into a forecaster's columns."""

import numpy as np
import pandas as pd

from backtest.data.checks import persistence
from backtest.errors import DataError
from backtest.models.base import DATES, INPUT, RETURNS, Data, Model
from backtest.words import moment

_WANDERING = 0.95


def checked_returns(returns: pd.Series) -> pd.Series:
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


def own_columns(returns: pd.Series) -> Data:
    """The returns, and their dates if they have any."""
    values, index = np.array(returns, dtype=np.float64), returns.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return {RETURNS: values}
    return {RETURNS: values, DATES: index.tz_localize(None).as_unit("us").asi8}


def input_columns(inputs: pd.DataFrame | pd.Series | None, returns: pd.Series) -> Data:
    """Each input on the days of the returns, matched by index. A day that it lacks is NaN."""
    if inputs is None:
        return {}
    if isinstance(inputs, pd.Series) and inputs.name is not None:
        inputs = inputs.to_frame()
    if not isinstance(inputs, pd.DataFrame):
        raise DataError(
            f"inputs must be a DataFrame with a named column for each, got a "
            f"{type(inputs).__name__}. Pass pandas.DataFrame({{'vix': vix}})."
        )
    for what, labels in {"column": inputs.columns.map(str), "row at": inputs.index}.items():
        if labels.has_duplicates:
            repeated = moment(labels[labels.duplicated()][0])
            raise DataError(f"inputs has more than one {what} {repeated}. Keep one of them.")
    columns = {}
    for name, values in inputs.reindex(returns.index).items():
        if not pd.api.types.is_numeric_dtype(values):
            raise DataError(f"the input {name!r} holds {values.dtype}, not numbers. Drop it.")
        if values.isna().all():
            raise DataError(
                f"the input {name!r} has no value on any day of {returns.name}, whose index "
                f"starts at {returns.index[0]!r}. Give both the same kind of index."
            )
        columns[f"{INPUT}{name}"] = np.array(values.to_numpy(np.float64, na_value=np.nan))
    return columns


def require_columns(model: Model, data: Data, series: object) -> None:
    for column in model.forecaster.columns(data):
        if column not in data:
            name = column.removeprefix(INPUT)
            what = repr(name) if name == column else f"the input {name!r}"
            raise DataError(f"{model.label} needs {what}, which {series} lacks.")
