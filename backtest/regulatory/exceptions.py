"""Which days are exceptions, how many stand in the window, and when each will leave it."""

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Ints
from backtest.regulatory.base import WINDOW
from backtest.regulatory.books import Book
from backtest.regulatory.business_days import trading_week
from backtest.regulatory.rules import PNLS, REMARKS, Rules


def exception_days(book: pd.DataFrame, var: str, missing_counts: bool) -> dict[str, Bools]:
    """Mark, for each P&L supplied, the days whose loss exceeds the column `var` (MAR32.5(1)).

    A loss equal to VaR is no exception. Where `missing_counts`, a day without a P&L is an
    exception of that P&L, and a day without VaR is an exception of each (MAR32.5(2)).
    """
    limit = book[var].to_numpy()
    losses = {pnl: -book[pnl].to_numpy() for pnl in PNLS if pnl in book}
    # Any comparison with NaN is false, so negating `<=` also marks the missing days.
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
    """The larger of the P&Ls' counts. The rules do not count the union of their days."""
    return np.asarray(np.maximum.reduce(list(counts.values())), np.int64)


def exception_register(book: Book, rules: Rules) -> pd.DataFrame:
    """A row for each day on which either P&L is an exception at 99% (MAR32.12).

    `excess` is the larger loss less VaR, and is blank where a missing value alone makes the day
    an exception. An exception is outstanding until the user gives a cause or a comment.
    """
    window = book.window
    marks = exception_days(window, "var_99", rules.missing_counts)
    either = np.logical_or.reduce(list(marks.values()))
    days = window[either].reindex(columns=["var_99", *PNLS, *REMARKS])
    var = days["var_99"].to_numpy()
    loss = -np.fmin.reduce(days[list(PNLS)].to_numpy(), axis=1)
    loss[~(loss > var)] = np.nan
    cause, comment = (days[name].astype("string").fillna("").to_numpy() for name in REMARKS)
    return pd.DataFrame(
        {
            "date": days.index,
            "desk": book.desk,
            "var_99": var,
            **{pnl: days[pnl].to_numpy() for pnl in PNLS},
            "excess": loss - var,
            "loss_to_var": loss / np.where(var > 0, var, np.nan),
            "counts_in": _names({pnl: marked[either] for pnl, marked in marks.items()}),
            "missing": _names({name: days[name].isna().to_numpy() for name in ("var_99", *marks)}),
            "cause": cause,
            "comment": comment,
            "status": np.where((cause == "") & (comment == ""), "outstanding", "explained"),
        }
    )


def _names(marks: dict[str, np.ndarray]) -> list[str]:
    return [
        ", ".join(name for name, marked in zip(marks, day, strict=True) if marked)
        for day in zip(*marks.values(), strict=True)
    ]


def expiry(book: Book, rules: Rules) -> pd.DataFrame:
    """When each exception leaves the window, and the count that then remains if no more come.

    `days_left` is exact. `leaves_on` is that many of the book's trading weekdays ahead. Holidays
    are not known, and each one delays the true date by a day.
    """
    window = book.window
    marks = np.array(list(exception_days(window, "var_99", rules.missing_counts).values()))
    (places,) = np.nonzero(marks.any(axis=0))
    remaining = (marks.sum(axis=1, keepdims=True) - marks.cumsum(axis=1)).max(axis=0)[places]
    days_left = places + 1 + WINDOW - len(window)
    weekmask = trading_week(window.index).astype(int).tolist()
    today = np.datetime64(window.index[-1], "D")
    return pd.DataFrame(
        {
            "desk": book.desk,
            "date": window.index[places],
            "days_left": days_left,
            "leaves_on": np.busday_offset(today, days_left, "backward", weekmask).astype("M8[ns]"),
            "exceptions_after": remaining,
        }
    )
