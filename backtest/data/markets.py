"""Which market's calendar a series of dates follows, and that market's holidays.

The calendars are the financial ones of the `holidays` package, which is imported only when a day
needs explaining.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools
from backtest.errors import ConfigError, nearest_name
from backtest.words import joined

Days = NDArray[np.datetime64]
DAY = np.timedelta64(1, "D")

NO_MARKET = "none"

# A day of the week counts as a trading day if more than this share of the dates fall on it.
_TRADING_DAY_SHARE = 0.05
# Many calendars start only a few years ago, and on a long history would lose to a similar old one.
_RECENT = 730 * DAY
# Most weekdays are a holiday somewhere, so one day without a row shows nothing.
_FEWEST_HOLIDAYS = 2


@dataclass(frozen=True)
class Market:
    """A market by its code. Several codes are those that some dates cannot tell apart."""

    codes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.codes)

    def __str__(self) -> str:
        return joined(self.codes, "or", most=3) if self else NO_MARKET

    @property
    def first_year(self) -> int:
        """No holiday is known before it."""
        return max(map(_first_year, self.codes))

    def holidays(self, first: int, last: int) -> Days:
        """The days from the year `first` to the year `last` on which all the codes are closed."""
        closed = [_holidays(code, first, last) for code in self.codes]
        return reduce(np.intersect1d, closed) if closed else np.array([], "M8[D]")


def market_named(name: str) -> Market:
    """
    >>> market_named("xetr").holidays(2025, 2025)[-4:].astype(str).tolist()
    ['2025-12-24', '2025-12-25', '2025-12-26', '2025-12-31']
    """
    from holidays import list_supported_financial

    if name.strip().casefold() == NO_MARKET:
        return Market()
    codes = {code.casefold(): code for code in list_supported_financial()}
    if code := codes.get(name.strip().casefold()):
        return Market((code,))
    nearest = nearest_name(name, codes.values())
    hint = f" Did you mean {nearest}?" if nearest else ""
    raise ConfigError(
        f"unknown market {name!r}.{hint} Give {NO_MARKET}, or an exchange's ISO 10383 code: "
        f"{', '.join(_codes())}."
    )


def best_market(dates: pd.DatetimeIndex) -> Market:
    """The market whose holidays best explain the trading weekdays that sorted, daily `dates` lack.

    A market gains a point for each of its holidays that they lack and loses two for each that they
    have. The last two years decide, and then the whole history. No market fits with a score below
    zero, or on the evidence of one day.
    """
    if spacing(dates) > 1:
        return Market()
    days, week = dates.to_numpy("M8[D]"), trading_week(dates).tolist()
    every = np.arange(days[0], days[-1] + DAY)
    # For each day since the first: what a market scores by being closed on it.
    points = np.where(np.isin(every, days), -2, 1) * np.is_busday(every, week)
    if np.count_nonzero(points > 0) < _FEWEST_HOLIDAYS:
        return Market()

    def scored(code: str, since: np.datetime64) -> NDArray[np.int64]:
        closed = _holidays(code, pd.Timestamp(since).year, dates[-1].year)
        within = closed[(closed >= since) & (closed <= days[-1])]
        return np.asarray(points[(within - days[0]).astype(np.int64)])

    recent = {code: scored(code, max(days[0], days[-1] - _RECENT)) for code in _codes()}
    scores = {
        code: found.sum()
        for code, found in recent.items()
        if found.sum() >= 0 and np.count_nonzero(found > 0) >= _FEWEST_HOLIDAYS
    }
    return Market(_highest({code: scored(code, days[0]).sum() for code in _highest(scores)}))


def trading_week(dates: pd.DatetimeIndex) -> Bools:
    """The days of the week, from Monday, on which there is trading."""
    weekdays = np.bincount(dates.day_of_week, minlength=7) > _TRADING_DAY_SHARE * len(dates)
    return weekdays if weekdays.sum() >= 5 else np.arange(7) < 5


def spacing(dates: pd.DatetimeIndex) -> int:
    """The usual number of weekdays from one row to the next."""
    days = dates.to_numpy("M8[D]")
    return int(np.median(np.busday_count(days[:-1], days[1:])).clip(1)) if len(days) > 1 else 1


def _highest(scores: dict[str, np.int64]) -> tuple[str, ...]:
    best = max(scores.values(), default=0)
    return tuple(code for code, score in scores.items() if score == best)


@cache
def _codes() -> list[str]:
    """Each calendar's code. Euronext's cities differ, but are listed as its aliases, as XMIL is."""
    from holidays import list_supported_financial

    main = list_supported_financial(include_aliases=False)
    return sorted(code for code in list_supported_financial() if code in main or code[0] == "X")


def _first_year(code: str) -> int:
    from holidays import financial_holidays

    return financial_holidays(code).start_year


@cache
def _holidays(code: str, first: int, last: int) -> Days:
    from holidays import financial_holidays

    return np.array(sorted(financial_holidays(code, years=range(first, last + 1))), "M8[D]")
