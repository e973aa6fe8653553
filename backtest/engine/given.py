"""Returns and inputs that were given in Python, checked and made into a forecaster's columns."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.data.checks import persistence
from backtest.data.inputs import Wanted
from backtest.data.joining import common_start, join_input
from backtest.data.options import ReadOptions
from backtest.data.series import Reading, load_every, load_series
from backtest.data.true_range import RANGE
from backtest.errors import AmbiguousSourceError, DataError
from backtest.models.base import Model
from backtest.models.columns import DATES, INPUT, RETURNS, Data
from backtest.notes import Note
from backtest.words import moment

Returns: TypeAlias = pd.Series | pd.DataFrame | str | os.PathLike[str]

_WANDERING = 0.95  # a positive series with a higher persistence holds prices
_OFTEN = 0.1  # returns have a larger share of negative values
_PASS_THE_RANGE = (
    "Pass the file or frame of prices in place of its returns, or "
    "inputs=backtest.read_range(prices) beside them."
)
_PASS_A_FRAME = "Pass inputs=pandas.DataFrame({'{name}': values})."
_log = logging.getLogger("backtest")


def holds_prices(given: Returns) -> bool:
    """A file or a frame of several columns is read as prices, and anything else as returns."""
    is_table = isinstance(given, pd.DataFrame) and given.shape[1] > 1
    return is_table or isinstance(given, str | os.PathLike)


def holds_returns(data: pd.Series | pd.DataFrame) -> bool:
    """Whether each column of numbers is often negative, as no price is."""
    numbers = pd.DataFrame(data).select_dtypes("number")
    negative = (numbers < 0).sum() > _OFTEN * (numbers.abs() > 0).sum()
    return bool(len(negative) and negative.all())


def holds_several(frame: pd.DataFrame, options: ReadOptions) -> bool:
    try:
        load_series(frame, options)
    except DataError as error:  # any other is raised when the frame is read for use
        return isinstance(error, AmbiguousSourceError)
    return False


def every_series(
    returns: Returns, inputs: pd.DataFrame | pd.Series | None, models: Sequence[Model]
) -> list[tuple[pd.Series, Data]]:
    """As `given_data`, for each series of a frame that may have several."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] > 1:
        options = ReadOptions(kind="returns" if holds_returns(returns) else None)
        if holds_several(returns, options):
            found = []
            for name, read in load_every(returns, options, None, _own(inputs, models)).items():
                if isinstance(read, DataError):
                    raise DataError(f"{name}: {read} Or drop it from the frame.")
                _log_notes(read)
                series = read.returns.rename(name)
                found.append(_with_inputs(series, read.extras.values, inputs, models))
            return found
    return [given_data(returns, inputs, models)]


def given_data(
    returns: Returns, inputs: pd.DataFrame | pd.Series | None, models: Sequence[Model]
) -> tuple[pd.Series, Data]:
    """The returns, and on their days the inputs that these models read. Notes are logged."""
    if not holds_prices(returns):
        return _with_inputs(_checked_returns(returns), {}, inputs, models)
    reading = _read_prices(returns, _own(inputs, models))
    return _with_inputs(reading.returns, reading.extras.values, inputs, models)


def _with_inputs(
    series: pd.Series,
    own: Mapping[str, Floats],
    inputs: pd.DataFrame | pd.Series | None,
    models: Sequence[Model],
) -> tuple[pd.Series, Data]:
    joined, notes = _joined(inputs, series.index, models)
    series, columns, cut = common_start(series, {**own, **joined})
    for note in notes + cut:
        _log.warning(note)
    return series, input_columns(columns)


def _own(inputs: pd.DataFrame | pd.Series | None, models: Sequence[Model]) -> Wanted | None:
    """What to read beside the prices: nothing, if the range is among the inputs."""
    given = [inputs.name] if isinstance(inputs, pd.Series) else getattr(inputs, "columns", ())
    return None if RANGE in given else inputs_wanted(models)


def _read_prices(source: Returns, wanted: Wanted | None) -> Reading:
    try:
        reading = load_series(source, ReadOptions(), wanted=wanted)
    except DataError as error:
        raise DataError(
            f"{error} A file or a frame is read here as prices, with no options. Pick a column of "
            "returns, or give the options to backtest.read_series and backtest.read_range."
        ) from None
    _log_notes(reading)
    return reading


def _log_notes(reading: Reading) -> None:
    for note in reading.notes:
        _log.info(note)
    for note in reading.extras.notes:
        _log.log(logging.INFO if note.code == "range-taken" else logging.WARNING, note)


def _checked_returns(returns: pd.Series) -> pd.Series:
    """The series on its own index, oldest first, without its missing values."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    if np.ndim(returns) != 1:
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


def as_dates(index: pd.Index) -> pd.Index:
    """Periods, date objects and text that is written year first, as dates. Others stay."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("string", "date", "datetime"):
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return index


def own_columns(returns: pd.Series) -> Data:
    """The returns, and their dates if they have any."""
    values, index = np.array(returns, dtype=np.float64), as_dates(returns.index)
    if not isinstance(index, pd.DatetimeIndex):
        return {RETURNS: values}
    return {RETURNS: values, DATES: index.tz_localize(None).as_unit("us").asi8}


def _joined(
    inputs: pd.DataFrame | pd.Series | None, days: pd.Index, models: Sequence[Model]
) -> tuple[dict[str, Floats], list[Note]]:
    if inputs is None:
        return {}, []
    if isinstance(inputs, pd.Series) and inputs.name is not None:
        inputs = inputs.to_frame()
    if not isinstance(inputs, pd.DataFrame):
        raise DataError(
            f"inputs must be a DataFrame with a named column for each, got a "
            f"{type(inputs).__name__}. Pass pandas.DataFrame({{'vix': vix}})."
        )
    names = inputs.columns.map(str)
    if names.has_duplicates:
        repeated = names[names.duplicated()][0]
        raise DataError(f"inputs has more than one column {repeated}. Keep one of them.")
    wanted, columns, notes = inputs_wanted(models, names), {}, []
    for name, (_, values) in zip(names, inputs.items(), strict=True):
        if name not in wanted:
            continue
        if not pd.api.types.is_numeric_dtype(values):
            raise DataError(f"the input {name!r} holds {values.dtype}, not numbers. Drop it.")
        numbers = pd.Series(values.to_numpy(np.float64, na_value=np.nan), values.index)
        columns[name], found = join_input(name, numbers, days, 0 if name == RANGE else None)
        if name in wanted.needed and (negative := columns[name] < 0).any():
            raise DataError(
                f"the input {name!r} is negative at {moment(days[negative.argmax()])}. A filter "
                "needs a variance, such as a squared volatility."
            )
        notes += found
    return columns, notes


def inputs_wanted(models: Sequence[Model], offered: Iterable[str] = ()) -> Wanted:
    """A model that reads every input gets the range too, whichever models run beside it."""
    reads = {column for model in models for column in model.forecaster.reads}
    prefers = {column for model in models for column in model.forecaster.prefers}
    needed, welcome = (
        frozenset(column.removeprefix(INPUT) for column in columns if column.startswith(INPUT))
        for columns in (reads - {INPUT}, prefers)
    )
    return Wanted(needed, welcome | {RANGE, *offered} if INPUT in reads else welcome)


def input_columns(inputs: Mapping[str, Floats]) -> Data:
    return {INPUT + name: values for name, values in inputs.items()}


def require_columns(model: Model, data: Data, series: object, way_out: str = "") -> None:
    """`way_out` says how to give an input, if not in Python. `{name}` stands for its name."""
    for column in model.forecaster.columns(data):
        if column in data:
            continue
        name = column.removeprefix(INPUT)
        if name == column:
            raise DataError(f"{model.label} needs {name!r}, which {series} lacks.")
        advice = way_out or (_PASS_THE_RANGE if name == RANGE else _PASS_A_FRAME)
        raise DataError(
            f"{model.label} needs the input {name!r}, which {series} lacks. "
            + advice.replace("{name}", name)
        )
