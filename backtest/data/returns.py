"""Returns from prices, and runs of values that do not change."""

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Ints
from backtest.data.options import ReturnRule

RULE_WORDS = {"log": "log returns", "simple": "simple returns", "difference": "differences"}


def price_returns(prices: pd.Series, rule: ReturnRule) -> pd.Series:
    """ln(P_t / P_t-1), P_t / P_t-1 - 1 or P_t - P_t-1, each dated t.

    >>> price_returns(pd.Series([100.0, 125.0, 100.0]), "simple").tolist()
    [0.25, -0.2]
    """
    values = prices.to_numpy()
    changes = np.diff(np.log(values) if rule == "log" else values)
    if rule == "simple":
        changes = changes / values[:-1]
    return pd.Series(changes, prices.index[1:], name=prices.name, copy=False)


def streaks(marks: Bools) -> Ints:
    """For each place, how many marks in a row end there.

    >>> streaks(np.array([True, False, True, True])).tolist()
    [1, 0, 1, 2]
    """
    places = np.arange(len(marks))
    return places - np.maximum.accumulate(np.where(marks, -1, places))
