"""Which days are exceptions, how many stand in the window, and when each will leave it."""

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Ints
from backtest.regulatory.base import WINDOW
from backtest.regulatory.books import Book
from backtest.regulatory.rules import REMARKS, Scope

Marks = dict[str, Bools]


def exception_days(
    days: pd.DataFrame, rules: Scope, at: str = "", *, strict: bool = False, waive: bool = True
) -> Marks:
    """Mark, for each P&L supplied, the days whose loss exceeds the VaR `rules.tested[at]`.

    A loss equal to VaR is no exception (MAR32.5(1)). Where missing days count, or if `strict`, a
    day without a P&L is an exception of that P&L, and a day without VaR of each (MAR32.5(2)).
    """
    limit, marks = days[rules.tested[at]].to_numpy(), {}
    for pnl in (pnl for pnl in rules.PNLS if pnl in days):
        loss = -days[pnl].to_numpy()
        # Any comparison with NaN is false, so negating `<=` also marks the missing days.
        marks[pnl] = ~(loss <= limit) if strict or rules.missing_counts else loss > limit
        if waive and f"waived_{pnl}" in days:
            marks[pnl] &= days[f"waived_{pnl}"].to_numpy() != 1
    return marks


def marks_by_level(days: pd.DataFrame, rules: Scope, **how: bool) -> dict[str, Marks]:
    """The exception days of each VaR that is tested and was supplied."""
    levels = [at for at, var in rules.tested.items() if var in days]
    return {at: exception_days(days, rules, at, **how) for at in levels}


def with_missing_days(book: Book) -> tuple[int, int, int]:
    """The window's days, its missing days and its exceptions, if those days counted."""
    window = book.filled.iloc[-book.rules.window :]
    marks = exception_days(window, book.rules, strict=True)
    missing = int(window[book.rules.VAR].isna().sum())
    return len(window), missing, max(int(marked.sum()) for marked in marks.values())


def running_counts(marks: Marks, window: int = WINDOW) -> dict[str, Ints]:
    """Count each P&L's exceptions in the window that ends on each day."""
    counts = {}
    for pnl, marked in marks.items():
        so_far = np.cumsum(marked, dtype=np.int64)
        counts[pnl] = so_far.copy()
        counts[pnl][window:] -= so_far[:-window]
    return counts


def governing(counts: dict[str, Ints]) -> Ints:
    """The larger of the P&Ls' counts. The rules do not count the union of their days."""
    return np.asarray(np.maximum.reduce(list(counts.values())), np.int64)


def daily_table(book: Book) -> pd.DataFrame:
    """The window as it was tested, so that a reviewer can repeat the count."""
    rules, window = book.rules, book.window
    marks = marks_by_level(book.days, rules)
    columns = {f"exception{at}_{pnl}": marks[at][pnl] for at in marks for pnl in marks[at]}
    columns |= {name: book.days[name].to_numpy() == 1 for name in window.filter(like="waived_")}
    rolling = governing(running_counts(marks[""], rules.window))
    return pd.DataFrame(
        {
            "desk": book.desk,
            "date": window.index,
            **{name: window[name].to_numpy() for name in rules.AMOUNTS if name in window},
            **{name: pd.array(marked[-len(window) :], "Int64") for name, marked in columns.items()},
            "rolling_exceptions": rolling[-len(window) :],
        }
    )


def exception_register(book: Book) -> pd.DataFrame:
    """A row for each day on which a P&L is an exception, waived or not (MAR32.12).

    `excess` is the larger loss less VaR, and is blank where a missing value alone makes the day
    an exception. An exception is outstanding until the user gives a cause or a comment.
    """
    rules, window = book.rules, book.window
    marks = exception_days(window, rules, waive=False)
    either = np.logical_or.reduce(list(marks.values()))
    days = window[either].reindex(columns=[rules.VAR, *rules.PNLS, *REMARKS])
    var = days[rules.VAR].to_numpy()
    loss = -np.fmin.reduce(days[list(rules.PNLS)].to_numpy(), axis=1)
    loss[~(loss > var)] = np.nan
    cause, comment = (days[name].astype("string").fillna("").to_numpy() for name in REMARKS)
    register = pd.DataFrame(
        {
            "date": days.index,
            "desk": book.desk,
            rules.VAR: var,
            **{pnl: days[pnl].to_numpy() for pnl in rules.PNLS},
            "excess": loss - var,
            "loss_to_var": loss / np.where(var > 0, var, np.nan),
            "counts_in": _names({pnl: marked[either] for pnl, marked in marks.items()}),
            "missing": _names({name: days[name].isna().to_numpy() for name in (rules.VAR, *marks)}),
            "cause": cause,
            "comment": comment,
            "status": np.where((cause == "") & (comment == ""), "outstanding", "explained"),
        }
    )
    if rules.regime.allows_waivers:
        standing = exception_days(window, rules)
        register["waived"] = _names({pnl: (marks[pnl] & ~standing[pnl])[either] for pnl in marks})
    if allowed := rules.regime.days_to_notify:
        register["notify_by"] = book.days_after(days.index, allowed)
    return register


def _names(marks: dict[str, np.ndarray]) -> list[str]:
    return [
        ", ".join(name for name, marked in zip(marks, day, strict=True) if marked)
        for day in zip(*marks.values(), strict=True)
    ]


def expiry(book: Book) -> pd.DataFrame:
    """When each exception leaves the window, and the count that then remains if no more come.

    `days_left` is exact. `leaves_on` is that many of the book's trading weekdays ahead. Each
    holiday that was not named delays the true date by a day.
    """
    window = book.window
    marks = np.array(list(exception_days(window, book.rules).values()))
    (places,) = np.nonzero(marks.any(axis=0))
    remaining = (marks.sum(axis=1, keepdims=True) - marks.cumsum(axis=1)).max(axis=0)[places]
    days_left = places + 1 + WINDOW - len(window)
    return pd.DataFrame(
        {
            "desk": book.desk,
            "date": window.index[places],
            "days_left": days_left,
            "leaves_on": book.days_after(window.index[-1:], days_left),
            "exceptions_after": remaining,
        }
    )
