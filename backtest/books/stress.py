"""What one day's positions would have made on every past day, and their worst year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.books import gaps
from backtest.books.book import Book
from backtest.jit import helper, kernel

STRESS_DAYS = 250
_DAYS_AT_ONCE = 128


class Stressed(NamedTuple):
    """A window's first and last rows, and its empirical VaR and ES."""

    first: int
    last: int
    var: float
    es: float


class Years(NamedTuple):
    """For each close, the rows of the worst year up to it, and that year's VaR. -1 is no row."""

    first: Ints
    last: Ints
    searched_from: Ints
    var: Floats


class Past(NamedTuple):
    """What was held at one close, and all that was then known of its factors."""

    book: Book  # of that one day
    moves: Floats  # factors by days, with proxies; NaN before each is listed
    listed: Ints  # each instrument's first day
    first: int  # the first day on which the cautious rule can carry all that is not yet listed
    added: Floats  # for each instrument listed after that, its risk over that of the rest

    @classmethod
    def of(cls, book: Book, day: int) -> "Past":
        """The book must hold something on that `day`. No later row is read."""
        past = book.on(slice(day + 1)).only(np.flatnonzero(book.positions[day]))
        close = np.array([day])
        (first,), _, (added,) = _not_yet_listed(past, close)
        return cls(past.on(close), past.history(day), past.listed, int(first), added)

    def made(self, scenarios: Floats, starts: Ints) -> Floats:
        """The P&L, as instruments by scenarios. `starts` has the first day of each scenario.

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


def _not_yet_listed(past: Book, closes: Ints) -> tuple[Ints, Bools, Floats]:
    """For each close: `Past.first`, the instruments held that list after it, and `Past.added`."""
    today, listed, starts = past.on(closes), past.listed, np.unique(past.listed)
    lacking = gaps.shares(today) @ (listed[:, None] > starts)
    first = starts[np.argmax(~gaps.too_much(lacking), axis=1)]
    young = (listed > first[:, None]) & (today.positions != 0)
    return first, young, gaps.cautious_additions(past, closes, first, young)


def worst_window(losses: Floats, level: float, days: int = STRESS_DAYS) -> Stressed | None:
    """The run of days with the highest empirical VaR, or None if there are too few.

    Of several such, it is the latest with the highest ES. Any NaN must come before the losses.

    >>> worst_window(np.array([np.nan, 9, 0, 0, 0, 4, 3, 0, 0]), 0.25, days=4)
    Stressed(first=5, last=8, var=3.0, es=4.0)
    """
    years = worst_years(losses, np.array([len(losses) - 1]), level, days)
    first, last, var = int(years.first[0]), int(years.last[0]), float(years.var[0])
    if last < 0:
        return None
    beyond = np.maximum(losses[first : last + 1] - var, 0).sum()
    return Stressed(first, last, var, float(var + beyond / (days * level)))


def worst_years(losses: Floats, closes: Ints, level: float, days: int = STRESS_DAYS) -> Years:
    """For each of the `closes`, the `worst_window` of the losses up to it."""
    losses = np.ascontiguousarray(losses[: closes.max() + 1], np.float64)
    var, last = np.full(len(losses), np.nan), np.full(len(losses), -1, np.int64)
    skipped, top = int(np.isnan(losses).sum()), np.empty(int(days * level + 1e-9) + 1)
    _worst_so_far(losses, skipped, days, top, var, last)
    last = last[closes]
    first, searched_from = (np.where(last < 0, -1, row) for row in (last - days + 1, skipped))
    return Years(first, last, searched_from, var[closes])


def worst_years_of_book(
    book: Book, closes: Ints, level: float, signs: Sequence[float]
) -> list[Years]:
    """The worst year so far for the positions at each close. A loss is a sign times the P&L.

    There is none where the book is flat or cannot be valued, or has less than a year of history.
    """
    found = [worst_years(np.full(len(book), np.nan), closes, level) for _ in signs]  # all blank
    positions = book.positions[closes]
    valued = np.flatnonzero(positions.any(axis=1) & ~np.isnan(positions).any(axis=1))
    for days in _sharing_a_history(book, closes, valued):
        for places, made, rest in _pasts(book, closes[days]):
            for years, sign in zip(found, signs, strict=True):
                losses = sign * made + np.maximum(sign * rest, 0)
                own = worst_years(losses, closes[days[places]], level)
                for column, values in zip(years, own, strict=True):
                    column[days[places]] = values
    return found


def _sharing_a_history(book: Book, closes: Ints, days: Ints) -> Iterator[Ints]:
    """Runs of these `days` in which no proxy is scaled anew."""
    cuts = np.diff(days // _DAYS_AT_ONCE) != 0
    if book.quotes and book.quotes.scales is not None:
        cuts |= np.diff(book.quotes.scales[:, closes[days]]).any(axis=0)
    yield from filter(len, np.split(days, np.flatnonzero(cuts) + 1))


def _pasts(book: Book, closes: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
    """`Past.daily` for many closes at once. Each run of closes that share it is given once.

    It comes in two parts: the P&L of the instruments that were listed, and the cautious rule's
    P&L for the others, which counts only if it is a loss.
    """
    held = np.flatnonzero(book.positions[closes].any(axis=0))
    past = book.on(slice(closes[-1] + 1)).only(held)
    today, listed, starts = past.on(closes), past.listed, np.unique(past.listed)
    first, young, added = _not_yet_listed(past, closes)
    new = np.flatnonzero(today.changed | young.any(axis=1) | (np.diff(first, prepend=-1) != 0))
    today, first, young, added = today.on(new), first[new], young[new], added[new]

    moves = np.nan_to_num(past.history(int(closes[0])))
    made, rest = np.zeros((2, len(today), len(past)))
    for start, end in zip(starts, [*starts[1:], len(past)], strict=True):
        known = today.holding(np.where(listed > start, 0.0, today.positions))
        made[:, start:end] = known.revalue(moves[:, start:end])
        rest[:, start:end] = added[:, listed > start].sum(axis=1, keepdims=True)
    if young.any():
        rest *= today.holding(np.where(young, 0.0, today.positions)).revalue(moves)
    made[np.arange(len(past)) < first[:, None]] = np.nan
    runs = np.split(np.arange(len(closes)), new[1:])
    yield from zip(runs, made, rest, strict=True)


@helper()
def _admit(top: Floats, loss: float) -> None:
    """`top` holds the largest losses, the largest first."""
    for place in range(len(top)):
        if loss > top[place]:
            loss, top[place] = top[place], loss


@kernel("f8[::1], i8, i8, f8[::1], f8[::1], i8[::1]")
def _worst_so_far(
    losses: Floats, first: int, days: int, top: Floats, var: Floats, last: Ints
) -> None:
    """The window is searched again only when one of its `top` losses leaves it."""
    best_var, best_sum, best_last = -np.inf, -np.inf, -1
    for end in range(first + days - 1, len(losses)):
        if best_last < 0 or losses[end - days] >= top[-1]:
            for place in range(len(top)):
                top[place] = -np.inf
            new = end - days + 1
        else:
            new = end
        for day in range(new, end + 1):
            if losses[day] > top[-1]:
                _admit(top, losses[day])
        if top[-1] >= best_var:
            total = 0.0
            for loss in top:
                total += loss
            if top[-1] > best_var or total >= best_sum:
                best_var, best_sum, best_last = top[-1], total, end
        var[end], last[end] = best_var, best_last
