"""Arguments that come with the dates of their values, and results that keep them."""

import pandas as pd

from backtest.arrays import Floats
from backtest.errors import DataError


def check_same_days(**named: object) -> None:
    """Values are paired by position, so those that have dates must have the same ones."""
    dated = [
        (name, values.index)
        for name, values in named.items()
        if isinstance(values, pd.Series | pd.DataFrame)
        and isinstance(values.index, pd.DatetimeIndex | pd.PeriodIndex)
    ]
    for name, index in dated[1:]:
        first, own = dated[0]
        if not own.equals(index):
            raise DataError(
                f"{first} and {name} are not for the same days in the same order. Pair them with "
                f'{first}.align({name}, join="inner").'
            )


def labelled(values: Floats, *arguments: object) -> Floats | pd.Series:
    """Values for the last days of the arguments, on the index of the first that has one."""
    for given in arguments:
        if isinstance(given, pd.Series):
            return pd.Series(values, given.index[len(given) - len(values) :])
    return values
