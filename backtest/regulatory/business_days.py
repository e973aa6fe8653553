"""Which days a book should have a row for, with no exchange's calendar to go by."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from pandas.tseries.holiday import EasterMonday, GoodFriday, USFederalHolidayCalendar

from backtest.arrays import Bools

LONG_GAP = 10  # weekdays: longer than any market's holidays

# A day of the week counts as a trading day if more than this share of the dates fall on it.
_TRADING_DAY_SHARE = 0.05


def trading_week(dates: pd.DatetimeIndex) -> Bools:
    """The days of the week, from Monday, on which a book trades."""
    weekdays = np.bincount(dates.day_of_week, minlength=7) > _TRADING_DAY_SHARE * len(dates)
    return weekdays if weekdays.sum() >= 5 else np.arange(7) < 5


def spacing(dates: pd.DatetimeIndex) -> int:
    """The usual number of weekdays from one row to the next."""
    days = dates.to_numpy("M8[D]")
    return int(np.median(np.busday_count(days[:-1], days[1:])).clip(1)) if len(days) > 1 else 1


def weekdays_after(last: pd.Timestamp, until: pd.Timestamp) -> int:
    return int(np.busday_count(np.datetime64(last, "D") + 1, np.datetime64(until, "D") + 1))


def is_stale(last: pd.Timestamp, due: pd.Timestamp) -> bool:
    """Whether data that end on `last` are too old to say anything of the day `due`."""
    return weekdays_after(last, due) > LONG_GAP


def expected_days(
    dates: pd.DatetimeIndex,
    calendar: pd.DatetimeIndex,
    as_of: pd.Timestamp,
    holidays: Sequence[date],
) -> pd.DatetimeIndex:
    """The business days from a book's first date on. `calendar` has the dates of all books.

    A trading weekday that no book has is one too, unless it is a holiday of a market that
    the books follow: they are closed on two thirds of its holidays.
    """
    # A month past its last date a book is stale, and no later day matters.
    end = min(as_of, dates[-1] + pd.Timedelta(days=31))
    every = pd.date_range(dates[0], end, name="date", unit=dates.unit)
    known = every.isin(calendar)
    open_days = trading_week(dates)[every.day_of_week]
    gaps = open_days & ~known
    for listed in _common_holidays(dates[0].year, end.year) if gaps.any() else ():
        closed = open_days & every.isin(listed)
        if 3 * (closed & known).sum() <= closed.sum():
            gaps &= ~closed
    return every[(known | gaps) & ~every.isin(pd.DatetimeIndex(holidays))]


@cache
def _common_holidays(first: int, last: int) -> list[pd.DatetimeIndex]:
    """The usual holidays of the euro area, of London, of New York, and New Year's Day."""
    span = f"{first}-01-01", f"{last}-12-31"
    days = pd.date_range(*span)
    day = days.month * 100 + days.day
    friday, monday = GoodFriday.dates(*span), EasterMonday.dates(*span)
    london = (days.day_of_week == 0) & day.isin([103, *range(501, 508), *range(525, 532)])
    london |= (days.day_of_week == 0) & day.isin(range(825, 832))
    london |= (days.day_of_week < 2) & day.isin([1227, 1228])
    return [
        days[day.isin([101, 501, 1225, 1226])].append([friday, monday]),
        days[day.isin([101, 1225, 1226]) | london].append([friday, monday]),
        USFederalHolidayCalendar().holidays(*span).append(friday),
        days[day == 101],
    ]
