"""Which days a book should have a row for."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from backtest.data.markets import DAY, Market, trading_week

LONG_GAP = 10  # weekdays: longer than any market's holidays

# This long after its last date, a book is stale, so later days need not be listed.
_LOOK_BEYOND = pd.Timedelta(days=31)


def weekdays_after(last: pd.Timestamp, until: pd.Timestamp) -> int:
    return int(np.busday_count(np.datetime64(last, "D") + DAY, np.datetime64(until, "D") + DAY))


def is_stale(last: pd.Timestamp, due: pd.Timestamp) -> bool:
    """Whether data that end on `last` are too old to say anything of the day `due`."""
    return weekdays_after(last, due) > LONG_GAP


def expected_days(
    dates: pd.DatetimeIndex, as_of: pd.Timestamp, market: Market, holidays: Sequence[date]
) -> pd.DatetimeIndex:
    """The business days from the first of a book's `dates` on.

    A trading weekday without a row is one too, unless it is a holiday of the book's market.
    """
    end = min(as_of, dates[-1] + _LOOK_BEYOND)
    own = dates.to_numpy("M8[D]")
    every = np.arange(own[0], np.datetime64(end, "D") + DAY)
    closed = market.holidays(dates[0].year, end.year)
    is_open = np.is_busday(every, trading_week(dates).tolist(), closed) | np.isin(every, own)
    expected = every[is_open & ~np.isin(every, np.array(holidays, "M8[D]"))]
    return pd.DatetimeIndex(expected, name="date").as_unit(dates.unit)


def days_before(
    day: pd.Timestamp, count: int, dates: pd.DatetimeIndex, market: Market, holidays: Sequence[date]
) -> pd.Timestamp:
    """The date `count` business days before `day`, for a book with rows on `dates`."""
    closed = np.setdiff1d(market.holidays(dates[0].year, day.year), dates.to_numpy("M8[D]"))
    closed = np.append(closed, np.array(holidays, "M8[D]"))
    week = trading_week(dates).tolist()
    return pd.Timestamp(np.busday_offset(np.datetime64(day, "D"), -count, "backward", week, closed))
