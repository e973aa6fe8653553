"""Whether a book's latest days are priced. Unpriced, a loss and a VaR look too small."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.books import gaps
from backtest.books.book import Book
from backtest.data.closures import LONGEST_HOLIDAY, overdue
from backtest.data.series import Reading
from backtest.experiment.run.config import Portfolio
from backtest.experiment.run.market import Market
from backtest.forecasts.frame import Forecasts
from backtest.forecasts.status import UNPRICED
from backtest.notes import Note
from backtest.words import listed, moment


class Unpriced(NamedTuple):
    date: pd.Timestamp
    note: Note
    since: pd.Timestamp | None  # from when too much is missing to judge a day or forecast the next


def unpriced(
    book: Book, dates: pd.Index, members: Sequence[Reading], portfolio: Portfolio, market: Market
) -> Unpriced | None:
    """What is held over the last of the `dates`, and lacks a price that no holiday explains."""
    if not (isinstance(dates, pd.DatetimeIndex) and dates.is_normalized):
        return None
    held = gaps.shares(book.on(slice(-2, None)))
    held = np.where(gaps.negligible(held), 0, held).max(axis=0)
    needed = set(book.only(np.flatnonzero(held)).factors)
    readings = [each for each in members if each.name in needed]
    later = _later_rows(dates[-1], readings, market)
    recent = dates[-2 * LONGEST_HOLIDAY :]
    due = [recent.append(later[each.sha256]) for each in readings]
    if not (behind := overdue(readings, due, portfolio.holidays or ())):
        return None
    days = recent.union(pd.DatetimeIndex(list(behind.values())).unique())
    firsts = np.array([days.get_loc(behind[f]) if f in behind else len(days) for f in book.factors])
    # Days by instruments.
    missing = book.worst_of(np.arange(len(days))[:, None] >= firsts) & (held > 0)
    halted = np.zeros(len(held), dtype=bool)
    if book.quotes:  # these have a proxy, or go by the cautious rule, or have no forecast already
        halted = book.worst_of(book.quotes.ages[:, -1] > LONGEST_HOLIDAY)
    if held[halted].sum().round(gaps.DECIMALS) <= gaps.SMALL:
        missing &= ~halted
    if not missing.any():
        return None
    too_much = ((missing & ~halted) @ held).round(gaps.DECIMALS) > gaps.SMALL
    since = days[too_much.argmax()] if too_much[days <= dates[-1]].any() else None
    used = book.only(np.flatnonzero(missing[-1])).factors
    last = max(each[-1] for each, of in zip(due, readings, strict=True) if of.name in behind)
    outcome = "Its loss and the next forecast leave that out."
    if since is not None or last > dates[-1]:
        outcome = "That day is not judged, and the next has no forecast."
    share, names = min(held[missing[-1]].sum(), 1), [name for name in used if name in behind]
    text = (
        f"{moment(last)} is not priced: {100 * share:.3g}% of the book has no new price "
        f"({listed(names, 5)}), and no holiday of past years explains it. {outcome} Run again with "
        "the prices, or if a market was closed, add the date to the portfolio's `holidays`."
    )
    return Unpriced(last, Note("unpriced", text), since)


def filled_gaps(book: Book, window: int) -> dict[str, str]:
    """For each asset held at the last close that has a gap, what is done about it."""
    end = np.array([len(book)])
    today = book.on(end - 1)
    stale, young, refused = gaps.Gaps.of(today, book.listed, end - window)
    rule = "which is too much to carry" if refused[0] else "by the cautious rule"
    proxied = gaps.from_proxies(book, (end - window).clip(min=0), end) & (today.positions != 0)
    marks = {"with a proxy": proxied[0], rule: (stale | young)[0]}
    return {name: how for how, where in marks.items() for name in compress(book.names, where)}


def _later_rows(
    last: pd.Timestamp, readings: Sequence[Reading], market: Market
) -> Mapping[str, pd.DatetimeIndex]:
    """By file, its dates after the book's last. One that runs on for long holds other history."""
    later = {each.sha256: set[pd.Timestamp]() for each in readings}
    for each in market.series.values():
        if isinstance(each, Reading) and each.sha256 in later and each.values.index[-1] > last:
            later[each.sha256].update(each.values.index[each.values.index > last])
    return {
        file: pd.DatetimeIndex(sorted(days) if len(days) <= LONGEST_HOLIDAY else [])
        for file, days in later.items()
    }


def withheld(found: Forecasts, since: pd.Timestamp) -> Forecasts:
    """Without the forecasts whose losses reach that day, and without tomorrow's."""
    assert found.tomorrow is not None

    def blanked(rows: pd.DataFrame, where: pd.Series) -> pd.DataFrame:
        numbers = rows.columns.intersection(["var", "es", "pit", "tail_shape", "violation"])
        status = rows["status"].cat.add_categories(UNPRICED).mask(where, UNPRICED)
        return rows.assign(status=status, **{name: rows[name].mask(where) for name in numbers})

    rows, tomorrow = found.rows, found.tomorrow
    return replace(
        found,
        rows=blanked(rows, rows["end"] >= since),
        tomorrow=blanked(tomorrow, tomorrow["after"] >= since),
    )
