"""Split a frame into a book for each desk, and pair each day's P&L with its VaR."""

from dataclasses import dataclass

import pandas as pd

from backtest.errors import ConfigError, DataError, unknown_name
from backtest.regulatory.base import WINDOW
from backtest.regulatory.business_days import expected_days
from backtest.regulatory.rules import AMOUNTS, FORECASTS, PNLS, Rules


@dataclass(frozen=True)
class Book:
    """One desk's `days` up to the as-of date, indexed by date.

    `skipped` are the rows since the window's first day that could not be tested and do not count.
    `absent` are the dates since then on which only other desks have a row. `lacking` are all
    the business days, of any age, that are not among `days`. `ahead` is the row of forecasts for
    the day after the last, and is empty unless VaR is dated on the day it was computed.
    """

    desk: str
    days: pd.DataFrame
    skipped: pd.DataFrame
    absent: pd.DatetimeIndex
    lacking: pd.DatetimeIndex
    ahead: pd.DataFrame

    @property
    def window(self) -> pd.DataFrame:
        return self.days.iloc[-WINDOW:]


def split_books(frame: pd.DataFrame, rules: Rules) -> tuple[list[Book], list[str]]:
    """The books, bank-wide first, and the desks that have no day to test by the as-of date."""
    desks = list(frame["desk"].unique())
    if rules.bank is not None and rules.bank not in desks:
        raise ConfigError(unknown_name("bank-wide book", rules.bank, desks), ("bank",))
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
    desks.sort(key=lambda desk: desk != rules.bank)
    books = [book for desk in desks if (book := found.get(desk))]
    if not books:
        raise DataError("no day has both a VaR and a P&L, so there is nothing to test.")
    if rules.bank not in (None, books[0].desk):
        raise ConfigError(
            f"{rules.bank!r} has no day with VaR and P&L by the as-of date.", ("bank",)
        )
    return books, [desk for desk in desks if not found.get(desk)]


def _book(desk: str, days: pd.DataFrame, calendar: pd.DatetimeIndex, rules: Rules) -> Book | None:
    since_opening = calendar[calendar >= days.index[0]]
    absent = since_opening.difference(days.index)
    holidays = pd.DatetimeIndex(rules.holidays)
    absent = absent.difference(holidays)
    if rules.calendar == "shared":
        days = days.reindex(days.index.union(absent))
    as_of = pd.Timestamp(rules.as_of or calendar[-1])
    expected = expected_days(days.index, calendar, as_of, rules.holidays)
    ahead = days.iloc[:0]
    absent = absent[absent <= days.index[-1]]
    if rules.var_dated == "computed":
        ahead = days.iloc[-1:].filter(FORECASTS)
        expected = expected[expected > days.index[0]]
        # Drop the first day, which has no earlier VaR and must not count as a missing day.
        days = days.assign(**{name: days[name].shift() for name in FORECASTS if name in days})[1:]

    pnls = [pnl for pnl in PNLS if pnl in days]
    testable = days["var_99"].notna() & days[pnls].notna().any(axis=1) | rules.missing_counts
    days, skipped = days[testable], days[~testable]
    if days.empty:
        return None
    # Drop this desk's empty columns as not supplied, unless their blanks are exceptions.
    required = ["var_99", *pnls] if rules.missing_counts else []
    blank = [name for name in AMOUNTS if name in days and days[name].isna().all()]
    days = days.drop(columns=[name for name in blank if name not in required])
    start = days.index[-WINDOW] if len(days) >= WINDOW else calendar[0]
    skipped, absent = skipped[skipped.index >= start], absent[absent >= start]
    return Book(desk, days, skipped, absent, expected.difference(days.index), ahead)
