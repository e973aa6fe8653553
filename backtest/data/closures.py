"""Why a series has no new price: a holiday, a halt, or a feed that failed."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.tseries.offsets import Easter
from scipy.special import pdtrc

from backtest.arrays import Bools, Ints
from backtest.data.returns import streaks
from backtest.data.series import Reading

LONGEST_HOLIDAY = 10  # days. A price that is older is not recent

_BEFORE_A_HALT = 60  # prices, most of which must have moved
_YEAR = 250  # prices, which show how often one repeats by chance
_SELDOM = 0.2  # where more prices than this repeat, a repeat says nothing
_MARGIN = pd.Timedelta(days=2)
# A rule gives a holiday if the market closed on its last three occasions, or on its only two.
_OCCASIONS, _FEWEST_OCCASIONS = 3, 2
# Repeated prices mean a failed feed if chance would seldom repeat so many series on one day, or
# one series for so long.
_RARE_COUNT, _RARE_RUN, _SHORTEST_RUN = 1e-3, 1e-6, 4


def repeats(reading: Reading) -> Bools:
    """For each value, whether the series did not move."""
    values = reading.values.to_numpy()
    return np.asarray(
        (np.diff(values, prepend=np.nan) if reading.kind == "prices" else values) == 0
    )


def last_quotes(reading: Reading) -> Ints:
    """For each value, the place of the last real quote, which outside a halt is its own.

    Repeats count as a halt once they outlast any holiday, unless the price seldom moves anyway.
    """
    still = repeats(reading)
    places, repeated = np.arange(len(still)), streaks(still)
    if not (long := repeated > LONGEST_HOLIDAY).any():
        return places
    moved = (places - repeated).clip(min=0)
    lively = pd.Series(still).rolling(_BEFORE_A_HALT, LONGEST_HOLIDAY).mean().to_numpy() < 0.5
    return np.where(long & lively[moved], moved, places)


def overdue(
    readings: Sequence[Reading], due: Sequence[pd.DatetimeIndex], holidays: Collection[object]
) -> dict[str, pd.Timestamp]:
    """For each series that is behind, the first of its `due` days that no holiday explains.

    It is behind if it has ended, or repeats its price as chance would not.
    """
    missing: dict[str, pd.Timestamp] = {}
    repeated: dict[str, pd.Timestamp] = {}
    rates, told = [], pd.DatetimeIndex(list(holidays))
    for reading, days in zip(readings, due, strict=True):
        count = reading.values.index.searchsorted(days[-1], "right")
        dates, still = reading.values.index[:count], repeats(reading)[:count]
        run = int(np.append(still[::-1], False).argmin())
        before = still[: count - run][-_YEAR:]
        rates.append((before.sum() + 1) / (len(before) + 1))
        if rates[-1] > _SELDOM:
            run, rates[-1] = 0, 0.0
        if not count or (not run and dates[-1] == days[-1]):
            continue
        moved = pd.DatetimeIndex(dates[~still] if run else dates)
        unmoved = days[days > moved[-1]].difference(told)
        closed = usual_closures(moved, unmoved)
        closed[closed] = [not _is_traded(readings, dates, day) for day in unmoved[closed]]
        odd = unmoved[~closed]
        if (odd > dates[-1]).any():
            missing[reading.name] = odd[odd > dates[-1]][0]
        elif len(odd) >= _SHORTEST_RUN and rates[-1] ** len(odd) < _RARE_RUN:
            missing[reading.name] = odd[0]
        elif days[-1] in odd:
            repeated[reading.name] = odd[0]
    is_rare = len(repeated) > 1 and pdtrc(len(repeated) - 1, sum(rates)) < _RARE_COUNT
    return missing | (repeated if is_rare else {})


def _is_traded(readings: Sequence[Reading], dates: pd.Index, day: pd.Timestamp) -> bool:
    """Whether another series with the same `dates` for two years has a price on this later day."""
    kept = dates.to_numpy()[-2 * _YEAR :]
    others = (each.values.index for each in readings if each.values.index[-1] >= day > dates[-1])
    return any(
        day in other and np.array_equal(other.to_numpy()[other < day][-2 * _YEAR :], kept)
        for other in others
    )


def usual_closures(opened: pd.DatetimeIndex, days: pd.DatetimeIndex) -> Bools:
    """Whether each day follows a rule by which the market has kept closed of late."""
    found = np.zeros(len(days), dtype=bool)
    if days.empty:
        return found
    every = pd.date_range(opened[0] - _MARGIN, days.max() + _MARGIN)
    past, closed = (opened[0] <= every) & (every <= opened[-1]), ~every.isin(opened)
    # Every market closes at the weekend, which says nothing of a date.
    telling = past & ((every.day_of_week < 5) | (opened.day_of_week >= 5).any())
    rules = _rules(every)
    for at, place in enumerate(every.get_indexer(days)):
        alike = past & (rules["date"] == rules["date"][place])
        alike &= rules["weekday"] == rules["weekday"][place]
        for rule, key in _keys(rules, place, may_move=bool(closed[alike][-1:].all())):
            occasions = (past if rule == "weekday" else telling) & (rules[rule] == key)
            latest = closed[occasions][-_OCCASIONS:]
            found[at] |= len(latest) >= _FEWEST_OCCASIONS and latest.all()
    return found


def _rules(days: pd.DatetimeIndex) -> dict[str, Ints]:
    """For each way of fixing a holiday, a key for each day. A holiday has one key every year."""
    month, day, weekday = (np.asarray(each) for each in (days.month, days.day, days.day_of_week))
    years = np.arange(days[0].year, days[-1].year + 1)
    easters = pd.DatetimeIndex([pd.Timestamp(year, 1, 1) + Easter() for year in years.tolist()])
    in_month = 100 * month + 10 * weekday
    return {
        "weekday": weekday,
        "date": 100 * month + day,
        "week of the month": in_month + (day - 1) // 7,
        "week from its end": in_month + (np.asarray(days.days_in_month) - day) // 7,
        "Easter": np.asarray((days - easters[np.asarray(days.year) - years[0]]).days),
    }


def _keys(rules: Mapping[str, Ints], place: int, *, may_move: bool) -> Iterator[tuple[str, int]]:
    """A date that falls at the weekend may be kept on the Friday before or the Monday after."""
    yield from ((rule, keys[place]) for rule, keys in rules.items())
    for step in {0: (-1, -2), 4: (1,)}.get(int(rules["weekday"][place]), ()) * may_move:
        yield "date", rules["date"][place + step]
