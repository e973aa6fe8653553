"""Whether the latest days are priced. If they are not, a loss and a VaR look too small."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.books import gaps
from backtest.books.book import Book
from backtest.data.closures import LONGEST_HOLIDAY, overdue, usual_closures
from backtest.data.series import Reading
from backtest.forecasts.frame import Forecasts
from backtest.forecasts.status import UNPRICED
from backtest.notes import Note
from backtest.words import listed, moment, quoted

_NOT_JUDGED = "That day is not judged, and the next has no forecast."
_ADD_A_HOLIDAY = "add the date to the portfolio's `holidays`"


class Unpriced(NamedTuple):
    date: pd.Timestamp
    note: Note
    since: pd.Timestamp | None  # the first day on which too much is missing to judge it


def unpriced_series(
    reading: Reading, holidays: Collection[object], beside: Sequence[Reading] = ()
) -> Unpriced | None:
    """Whether its file goes on after its last value, to a day that no holiday explains.

    For a book's calendar, the files of the series `beside` it count too.
    """
    dates = reading.values.index
    if not _are_days(dates):
        return None
    due = _later_days(dates[-1], [reading, *beside]).difference(pd.DatetimeIndex(list(holidays)))
    if (missed := due[~usual_closures(pd.DatetimeIndex(dates), due)]).empty:
        return None
    what, way_out = quoted(reading.name), f"delete the row or give --end {moment(dates[-1])}"
    if beside:
        what, way_out = f"its calendar {what}", _ADD_A_HOLIDAY
    return _unpriced(missed[-1], f"{what} has no new value", _NOT_JUDGED, way_out)


def unpriced(
    book: Book, dates: pd.Index, members: Sequence[Reading], holidays: Collection[object]
) -> Unpriced | None:
    """What is held over the last of the `dates`, and lacks a price that no holiday explains."""
    if not _are_days(dates):
        return None
    held = gaps.shares(book.on(slice(-2, None)))
    held = np.where(gaps.negligible(held), 0, held).max(axis=0)
    kept = book.only(np.flatnonzero(held))
    readings = [each for each in members if each.name in kept.factors]
    # A price is due on any later day of its own file, or of the file of an asset that is held.
    assets = {kept.factors[at] for at in kept.own_factors}
    recent = pd.DatetimeIndex(dates[-2 * LONGEST_HOLIDAY :])
    usual = recent.union(_later_days(dates[-1], (each for each in readings if each.name in assets)))
    due = [
        usual.union(_later_days(dates[-1], [each])) if each.file_dates[-1] > dates[-1] else usual
        for each in readings
    ]
    if not (behind := overdue(readings, due, holidays)):
        return None
    days = recent.union(pd.DatetimeIndex(list(behind.values())).unique())
    firsts = np.array([days.get_loc(behind[f]) if f in behind else len(days) for f in book.factors])
    # For each day and instrument, whether it lacks a price.
    missing = book.worst_of(np.arange(len(days))[:, None] >= firsts) & (held > 0)
    halted = np.zeros(len(held), dtype=bool)
    if book.quotes:  # a halt is a gap, for a proxy or the cautious rule, and not a late price
        halted = book.worst_of(book.quotes.ages[:, -1] > LONGEST_HOLIDAY)
    if not gaps.too_much(held[halted].sum()):
        missing &= ~halted
    if not missing.any():
        return None
    too_much = gaps.too_much((missing & ~halted) @ held)
    since = days[too_much.argmax()] if too_much[days <= dates[-1]].any() else None
    used = book.only(np.flatnonzero(missing[-1])).factors
    last = max(each[-1] for each, of in zip(due, readings, strict=True) if of.name in behind)
    outcome = "Its loss and the next forecast leave that out."
    if since is not None or last > dates[-1]:
        outcome = _NOT_JUDGED
    share, names = min(held[missing[-1]].sum(), 1), [name for name in used if name in behind]
    what = f"{100 * share:.3g}% of the book has no new price ({listed(names, 5)})"
    return _unpriced(last, what, outcome, _ADD_A_HOLIDAY)._replace(since=since)


def _unpriced(date: pd.Timestamp, what: str, outcome: str, way_out: str) -> Unpriced:
    text = (
        f"{moment(date)} is not priced: {what}, and no holiday of past years explains it. "
        f"{outcome} Run again with the prices, or if a market was closed, {way_out}."
    )
    return Unpriced(date, Note("unpriced", text), None)


def _are_days(dates: pd.Index) -> bool:
    return isinstance(dates, pd.DatetimeIndex) and dates.is_normalized


def _later_days(last: pd.Timestamp, readings: Iterable[Reading]) -> pd.DatetimeIndex:
    """Their files' dates after `last`. A file that goes on for long just has a longer history."""
    later = (each.file_dates[each.file_dates.searchsorted(last, "right") :] for each in readings)
    days = {day for dates in later if len(dates) <= LONGEST_HOLIDAY for day in dates}
    return pd.DatetimeIndex(sorted(days))


def filled_gaps(book: Book, window: int) -> dict[str, str]:
    """For each asset held at the last close that has a gap, what is done about it."""
    end = np.array([len(book)])
    today = book.on(end - 1)
    stale, young, refused = gaps.Gaps.of(today, book.listed, end - window)
    rule = "which is too much to carry" if refused[0] else "by the cautious rule"
    proxied = gaps.from_proxies(book, (end - window).clip(min=0), end) & (today.positions != 0)
    marks = {"with a proxy": proxied[0], rule: (stale | young)[0]}
    return {name: how for how, where in marks.items() for name in compress(book.names, where)}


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
