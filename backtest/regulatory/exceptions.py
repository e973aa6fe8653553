"""Which days are exceptions, and how many stand in the window on each day."""

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Ints
from backtest.regulatory.regimes import PNLS, WINDOW


def exception_days(book: pd.DataFrame, var: str, missing_counts: bool) -> dict[str, Bools]:
    """Mark, for each P&L supplied, the days whose loss exceeds the column `var` (MAR32.5(1)).

    A loss equal to VaR is no exception. Where `missing_counts`, a day without a P&L is an
    exception of that P&L, and a day without VaR is an exception of each (MAR32.5(2)).
    """
    limit = book[var].to_numpy()
    losses = {pnl: -book[pnl].to_numpy() for pnl in PNLS if pnl in book}
    # A comparison with NaN is false, so these two differ on missing days alone.
    if missing_counts:
        return {pnl: ~(loss <= limit) for pnl, loss in losses.items()}
    return {pnl: loss > limit for pnl, loss in losses.items()}


def running_counts(marks: dict[str, Bools]) -> dict[str, Ints]:
    """Count each P&L's exceptions in the 250 days up to and including each day."""
    counts = {}
    for pnl, marked in marks.items():
        so_far = np.concatenate([np.zeros(WINDOW, np.int64), np.cumsum(marked, dtype=np.int64)])
        counts[pnl] = so_far[WINDOW:] - so_far[:-WINDOW]
    return counts


def governing(counts: dict[str, Ints]) -> Ints:
    """The larger of the P&Ls' counts, which is not the count of days on which either fails."""
    return np.asarray(np.maximum.reduce(list(counts.values())), np.int64)
