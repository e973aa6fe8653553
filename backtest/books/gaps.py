"""A book's days, and what is done about an asset that lacks a history or a recent price.

Each rule goes by the positions' shares of the book, so that a negligible one decides nothing.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats, Ints
from backtest.books.book import Book
from backtest.data.closures import LONGEST_HOLIDAY

SMALL = 0.1  # the share of a book that the cautious rule may carry
NEGLIGIBLE = 1e-3  # of the mean position
_OPEN_ON_A_WEEKDAY, _OPEN_AT_A_WEEKEND = 0.01, 0.501  # the least shares that must have a price
# Shares are rounded, so that a negligible position cannot tip a round share over a limit.
_DECIMALS = 3

# The cautious rule takes an asset's SD from its recent days. If it has under the fewest, each day
# that it lacks counts as a large move.
_RECENT_DAYS, _FEWEST_DAYS, _UNKNOWN_MOVE = 250, 20, 0.05


def sizes(book: Book) -> Floats:
    """Each position's gross amount. A unit counts at its price, or its factor's level if higher."""
    amounts = np.abs(book.values)
    in_units = book.by_differences[book.own_factors]
    in_units[book.priced] = True
    if book.quotes and in_units.any():
        levels = np.abs(book.quotes.levels[book.own_factors[in_units]].T)
        notional = np.abs(book.positions[:, in_units]) * levels
        amounts[:, in_units] = np.fmax(amounts[:, in_units], notional)
    return np.nan_to_num(amounts)


def shares(book: Book) -> Floats:
    """Each position's share of its day's gross amount."""
    amounts = sizes(book)
    return np.asarray(amounts / np.maximum(_totals(amounts), np.finfo(float).tiny)[:, None])


def negligible(held: Floats) -> Bools:
    """Which of these `shares` are so small that together they are under 0.1% of the book."""
    return (held > 0) & (held * np.count_nonzero(held, axis=-1, keepdims=True) < NEGLIGIBLE)


def too_much(share: Floats) -> Bools:
    """Whether a share of the book is more than the cautious rule may carry."""
    return np.asarray(share.round(_DECIMALS) > SMALL)


def open_days(book: Book, dates: pd.DatetimeIndex, trading: Bools) -> Bools:
    """The dates on which enough of the book has a price. `trading` is days by factors.

    An asset that is bought later must not add days to the past. While the book is flat, it keeps
    the calendars of what it held last and of what it holds next.
    """
    held, trading = shares(book), trading[:, book.own_factors]
    some = pd.Series(np.arange(len(held))).where(held.any(axis=1))
    if some.isna().all():
        return np.ones(len(held), dtype=bool)
    open_share = np.zeros(len(held))
    for nearest in (some.ffill().bfill(), some.bfill().ffill()):
        out_of = nearest.to_numpy(int)
        for rows in (np.append(out_of[0], out_of[:-1]), out_of):
            open_share = np.maximum(open_share, _totals(held[rows] * trading))
    least = np.where(dates.day_of_week < 5, _OPEN_ON_A_WEEKDAY, _OPEN_AT_A_WEEKEND)
    return np.asarray(open_share.round(_DECIMALS) >= least)


class Gaps(NamedTuple):
    """Days by instruments: those that are held and have a gap that no proxy fills."""

    stale: Bools  # with no recent price
    young: Bools  # listed after the day's window starts
    refused: Bools  # for each day, whether they are too much of the book to carry

    @classmethod
    def of(cls, book: Book, listed: Ints, earliest: Ints) -> Self:
        """`listed` and each day's `earliest` are rows of one history."""
        held, unvalued = book.positions != 0, np.isnan(book.positions)
        stale, young = unvalued, held & (earliest[:, None] < listed)
        if quotes := book.quotes:
            old = quotes.ages > LONGEST_HOLIDAY
            if quotes.proxied is not None:
                old &= np.isnan(quotes.proxied)
            stale = stale | (held & book.worst_of(old.T))
        refused = np.asarray(unvalued.any(axis=1))
        if (stale | young).any():
            refused |= too_much(_totals(shares(book) * (stale | young)))
        return cls(stale, young, refused)


def from_proxies(book: Book, firsts: Ints, ends: Ints) -> Bools:
    """Windows by instruments: whether any of its history in that window is a proxy's."""
    if not book.quotes or book.quotes.proxied is None:
        return np.zeros((len(ends), len(book.instruments)), dtype=bool)
    so_far = np.pad(np.isfinite(book.quotes.proxied.T).cumsum(axis=0), ((1, 0), (0, 0)))
    return np.asarray(book.worst_of(so_far[ends] > so_far[firsts]))


def cautious_additions(past: Book, closes: Ints, earliest: Ints, carried: Bools) -> Floats:
    """Days by instruments: the SD of each one's P&L that is `carried`, over that of the rest.

    The cautious rule enlarges the rest of the book by these shares, as if the carried positions
    lost whenever it does. They are infinite or NaN where the rest has not moved.
    """
    days, added = np.flatnonzero(carried.any(axis=1)), np.zeros(carried.shape)
    if not len(days):
        return added
    book, carried, history = past.on(closes[days]), carried[days], past.history(int(closes[0]))
    rows = closes[days, None] - np.arange(_RECENT_DAYS)
    inside = rows >= earliest[days, None]

    def squares(made: Floats) -> Floats:
        return np.where(inside, np.take_along_axis(made, rows.clip(min=0), axis=1) ** 2, np.nan)

    rest = book.holding(np.where(carried, 0.0, book.positions)).revalue(np.nan_to_num(history))
    rest_sd, amounts = np.sqrt(np.nanmean(squares(rest), axis=1)), sizes(book)
    if past.quotes:
        history = np.where(past.quotes.ages > LONGEST_HOLIDAY, np.nan, history)
    for at in np.flatnonzero(carried.any(axis=0)):
        alone = book.only(np.array([at]))
        own = squares(alone.revalue(history[np.isin(book.factors, alone.factors)]))
        known = np.isfinite(own).sum(axis=1)
        unknown = np.maximum(_FEWEST_DAYS - known, 0)
        total = np.nansum(own, axis=1) + unknown * (_UNKNOWN_MOVE * amounts[:, at]) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            added[days, at] = np.where(
                carried[:, at], np.sqrt(total / (known + unknown)) / rest_sd, 0
            )
    return added


def raised(positions: Floats, carried: Bools, added: Floats) -> Floats:
    """The positions that are not `carried`, made larger to stand for those that are."""
    return np.where(carried, 0.0, positions * (1 + _totals(added))[:, None])


def _totals(amounts: Floats) -> Floats:
    """Each row's, term by term: an instrument that is not held must not change the rounding."""
    return amounts.cumsum(axis=1)[:, -1] if amounts.size else np.zeros(len(amounts))
