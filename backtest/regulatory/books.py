"""Split a frame into a book for each desk, fund or account, and pair each P&L with its VaR."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.markets import Market, trading_week
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.regulatory.business_days import expected_days
from backtest.regulatory.rules import Scope

Row = dict[str, Any]
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Book:
    """One desk's `rows` up to the as-of date, and the `days` that they give to test, by date.

    `skipped` are the rows since the window's first day that could not be tested and do not count.
    `absent` are the dates since then on which only other desks have a row. `lacking` are all
    the business days, of any age, that are not among `days`.
    """

    desk: str
    rules: Scope
    as_of: pd.Timestamp
    rows: pd.DataFrame
    days: pd.DataFrame
    skipped: pd.DataFrame
    absent: pd.DatetimeIndex
    lacking: pd.DatetimeIndex
    market: Market

    @cached_property
    def window(self) -> pd.DataFrame:
        return self.days.iloc[-self.rules.window :]

    @cached_property
    def pnls(self) -> list[str]:
        return [pnl for pnl in self.rules.PNLS if pnl in self.days]

    @cached_property
    def filled(self) -> pd.DataFrame:
        """The days, with a blank row for each that is lacking."""
        if self.lacking.empty:
            return self.days
        return self.days.reindex(self.days.index.union(self.lacking))

    def days_after(self, dates: Any, days: Any) -> Any:
        """The dates so many business days on. Beyond the data, only named holidays are known."""
        return np.busday_offset(
            np.asarray(dates, "M8[D]"), days, "backward", busdaycal=self._calendar
        ).astype("M8[ns]")

    @cached_property
    def _calendar(self) -> np.busdaycalendar:
        dates = self.rows.index.union(self.lacking).to_numpy("M8[D]")
        closed = np.setdiff1d(np.arange(dates[0], dates[-1]), dates, assume_unique=True)
        holidays = np.append(closed, np.array(self.rules.holidays, "M8[D]"))
        if self.rules.market:  # a mere best fit must not put off a deadline
            ahead = self.market.holidays(self.rows.index[-1].year, self.as_of.year + 2)
            holidays = np.append(holidays, ahead[ahead > dates[-1]])
        return np.busdaycalendar(trading_week(self.window.index).astype(int).tolist(), holidays)


def split_books(frame: pd.DataFrame, rules: Scope) -> tuple[list[Book], list[str]]:
    """The books, bank-wide first, and the desks that have no day to test by the as-of date."""
    desks = list(frame["desk"].unique())
    for key, names in rules.named_books.items():
        for name in (name for name in names if name not in desks):
            what = "bank-wide book" if name == rules.head else rules.NOUN
            raise ConfigError(unknown_name(what, name, desks), (key,))
    known = frame if rules.as_of is None else frame[frame["date"] <= pd.Timestamp(rules.as_of)]
    if known.empty:
        raise DataError(
            f"the data start on {frame['date'].min():%Y-%m-%d}, after the as-of date {rules.as_of}."
        )
    calendar = pd.DatetimeIndex(known["date"].unique(), name="date").sort_values()
    found = {
        desk: _book(desk, rows.drop(columns="desk").set_index("date").sort_index(), calendar, rules)
        for desk, rows in known.groupby("desk", sort=False, observed=True)
    }
    desks.sort(key=lambda desk: desk != rules.head)
    books = [book for desk in desks if (book := found.get(desk))]
    if not books:
        raise DataError(
            f"no day has both a {rules.MEASURE} and a P&L, so there is nothing to test."
        )
    if rules.head not in (None, books[0].desk):
        raise ConfigError(
            f"{rules.head!r} has no day with VaR and P&L by the as-of date.", ("bank",)
        )
    return books, [desk for desk in desks if not found.get(desk)]


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The books' rows of one table."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _book(desk: str, rows: pd.DataFrame, calendar: pd.DatetimeIndex, rules: Scope) -> Book | None:
    own = rows.index
    # A run's portfolio may hold nothing on a day, which is then neither tested nor missing.
    flat = own[rows.pop("flat")] if "flat" in rows else own[:0]
    if (rows := rows.drop(index=flat)).empty:
        return None
    absent = (
        calendar[calendar >= own[0]].difference(own).difference(pd.DatetimeIndex(rules.holidays))
    )
    if rules.calendar == "shared":
        rows = rows.reindex(rows.index.union(absent))
    absent = absent[absent <= rows.index[-1]]
    paired = rules.paired(rows)

    pnls = [pnl for pnl in rules.PNLS if pnl in paired]
    known = {name: ~np.isnan(paired[name].to_numpy()) for name in rules.AMOUNTS if name in paired}
    testable = known[rules.VAR] & np.any([known[pnl] for pnl in pnls], axis=0)
    testable |= rules.missing_counts
    days, skipped = paired[testable], paired[~testable]
    if days.empty:
        return None
    # Drop this desk's empty columns as not supplied, unless their blanks are exceptions.
    required = [rules.VAR, *pnls] if rules.missing_counts else []
    if blank := [
        name for name in known if name not in required and not known[name][testable].any()
    ]:
        days = days.drop(columns=blank)

    as_of = pd.Timestamp(rules.as_of or calendar[-1])
    as_of = max(rules.last_testable(as_of, rows), paired.index[-1])
    market = rules.market_of(own)
    expected = expected_days(own, as_of, market, rules.holidays)
    if rules.calendar == "shared":
        expected = expected.union(absent)
    lacking = expected[expected >= paired.index[0]].difference(days.index).difference(flat)
    start = days.index[-rules.window] if len(days) >= rules.window else calendar[0]
    skipped, absent = skipped[skipped.index >= start], absent[absent >= start]
    return Book(desk, rules, as_of, rows, days, skipped, absent, lacking, market)
