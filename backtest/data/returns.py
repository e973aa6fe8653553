"""Returns from prices."""

import numpy as np
import pandas as pd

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
