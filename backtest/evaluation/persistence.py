"""How much a case's recent past says about its next day. Under a correct model it says nothing."""

from functools import lru_cache

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.forecasts.frame import Case

SOON = 10  # days
_WEIGHTS = 0.94 ** np.arange(100)  # RiskMetrics' decay


def persistence(case: Case) -> dict[str, float]:
    """The columns that these measures add to the summary.

    Where periods overlap, each is the mean over the interleaved series that have it.
    """
    if case.overlap > 1:
        return dict(pd.DataFrame(map(persistence, case.interleaved())).mean())
    loss, var = case.loss[case.forecast], case.var[case.forecast]
    return {
        "repeat_ratio_1": repeat_ratio(loss > var, 1),
        f"repeat_ratio_{SOON}": repeat_ratio(loss > var, SOON),
        "volatility_lag": volatility_lag(loss, var),
        "constant_var_lag": _constant_var_lag(np.abs(loss).tobytes()),
    }


@lru_cache(maxsize=1)  # the cases of a series mostly have the same moves
def _constant_var_lag(moves: bytes) -> float:
    sizes = np.frombuffer(moves)
    return volatility_lag(sizes, np.ones_like(sizes))


def repeat_ratio(violations: Bools, within: int) -> float:
    """Pairs of violations at most `within` days apart, over the mean of that count on shuffling."""
    days, length = np.flatnonzero(violations), violations.size
    if days.size < 2:
        return np.nan
    pairs = (np.searchsorted(days, days + within, side="right") - np.arange(days.size) - 1).sum()
    places = (length - np.arange(1, min(within, length) + 1)).sum()
    return float(pairs / places * length * (length - 1) / (days.size * (days.size - 1)))


def volatility_lag(loss: Floats, var: Floats) -> float:
    """The correlation of the rank of |loss| / VaR with a moving average of its earlier ranks.

    Where VaR moves with volatility it is 0, with a standard error of 1 / sqrt(days) whatever the
    law of the losses. Where VaR lags, it is positive. It uses every day, so it shows a lag that a
    few violations cannot.
    """
    sizes = np.abs(loss[var > 0]) / var[var > 0]
    if sizes.size < 2:
        return np.nan
    ranks = centred_ranks(sizes)
    return correlation(ranks[1:], recent(ranks))


def centred_ranks(values: Floats) -> Floats:
    """Ties share a rank."""
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(ties) - (ties + values.size) / 2)[place])


def recent(values: Floats) -> Floats:
    """For each day but the first, a moving sum of the values before it."""
    return np.convolve(values, _WEIGHTS)[: values.size - 1]


def correlation(one: Floats, other: Floats) -> float:
    """Of values that are already centred."""
    scale = np.sqrt(np.sum(one**2) * np.sum(other**2))
    return float(np.sum(one * other) / scale) if scale else np.nan
