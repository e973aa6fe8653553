"""One day's positions under the whole of their past, and the worst year of it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from backtest.arrays import Floats, Ints
from backtest.books import gaps
from backtest.books.book import Book

STRESS_DAYS = 250


class Stressed(NamedTuple):
    """A window's first and last rows, and its empirical VaR and ES."""

    first: int
    last: int
    var: float
    es: float


class Past(NamedTuple):
    """What was held at one close, and all that was then known of its factors."""

    book: Book  # of that one day
    moves: Floats  # factors by days, with proxies; NaN before each is listed
    listed: Ints  # each instrument's first day
    first: int  # the first day on which no more of the book lacks a history than may be carried
    added: Floats  # for each instrument listed after that, its risk over that of the rest

    @classmethod
    def of(cls, book: Book, day: int) -> "Past":
        """The book must hold something on that `day`. No later row is read."""
        past = book.on(slice(day + 1)).only(np.flatnonzero(book.positions[day]))
        close, listed = np.array([day]), past.listed
        today, starts = past.on(close), np.unique(listed)
        lacking = (listed > starts[:, None]) @ gaps.shares(today)[0]
        first = int(starts[np.argmax(lacking.round(3) <= gaps.SMALL)])
        added = np.zeros(len(listed))
        if (young := listed > first).any():
            (added,) = gaps.cautious_additions(past, close, np.array([first]), young[None])
        return cls(today, past.history(day), listed, first, added)

    def made(self, scenarios: Floats, starts: Ints) -> Floats:
        """Instruments by scenarios, each of which takes its moves from the day `starts` on.

        By the cautious rule, an instrument that was not yet listed loses when the rest does. It
        never gains. Before the `first` day it has no P&L.
        """
        (made,) = self.book.revalue(np.nan_to_num(scenarios), by_instrument=True)
        rest = np.minimum(made[self.listed <= self.first].sum(axis=0), 0)
        cautious = np.where(starts < self.first, np.nan, self.added[:, None] * rest)
        return np.where(starts < self.listed[:, None], cautious, made)

    def daily(self) -> Floats:
        """The book's P&L under each day's moves. It is NaN before the `first`."""
        return np.asarray(self.made(self.moves, np.arange(self.moves.shape[1])).sum(axis=0))


def worst_window(losses: Floats, level: float, days: int = STRESS_DAYS) -> Stressed | None:
    """The run of days with the highest empirical VaR, or None if there are too few.

    Of several such, it is the latest with the highest ES. Any NaN must come before the losses.

    >>> worst_window(np.array([np.nan, 9, 0, 0, 0, 4, 3, 0, 0]), 0.25, days=4)
    Stressed(first=5, last=8, var=3.0, es=4.0)
    """
    skipped = int(np.isnan(losses).sum())
    if len(losses) - skipped < days:
        return None
    losses, worse = losses[skipped:], int(days * level + 1e-9)
    windows = sliding_window_view(losses, days)
    # The answer is at least the VaR of any few windows, which rules out most of the others.
    least = np.sort(windows[::days])[:, -1 - worse].max()
    counts = np.r_[0, np.cumsum(losses >= least)]
    firsts = np.flatnonzero(counts[days:] - counts[:-days] > worse)
    top = np.sort(windows[firsts])[:, : -2 - worse : -1]
    var = top[:, -1]
    es = var + (top - var[:, None]).sum(axis=1) / (days * level)
    best = np.lexsort((es, var))[-1]
    first = skipped + int(firsts[best])
    return Stressed(first, first + days - 1, float(var[best]), float(es[best]))


def stressed(book: Book, day: int, level: float) -> Stressed | None:
    """The worst year for the positions at that `day`'s close, among those that had ended by then.

    None if the book is flat or cannot be valued, or has less than a year of history.
    """
    positions = book.positions[day]
    if not positions.any() or np.isnan(positions).any():
        return None
    return worst_window(-Past.of(book, day).daily(), level)
