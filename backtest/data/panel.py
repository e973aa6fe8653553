"""Returns of several series over the same periods, as a portfolio needs them."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data.options import ReturnRule
from backtest.data.returns import price_returns
from backtest.data.series import Reading
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, listed, quoted

LONGEST_HOLIDAY = 10  # in the book's days. A price that is older no longer values a position


def aligned_returns(
    readings: Sequence[Reading], rule: ReturnRule
) -> tuple[pd.DataFrame, list[Note]]:
    """One column for each reading, on the dates that all share, and notes on what was left out.

    Prices are aligned first, so that a move on another market's holiday falls into the next
    common day's return instead of being lost. Given returns and P&L can only be matched by date.
    """
    common = _common_index(readings)
    columns, notes = [], []
    for reading in readings:
        values, name = reading.values.loc[common], quoted(reading.name)
        inside = len(reading.values.loc[common[0] : common[-1]]) - len(common)
        if reading.kind != "prices":
            columns.append(values)
            fate = "their values are left out"
        elif rule != "difference" and values.min() <= 0:
            raise DataError(f"{name} has a price at or below zero, which has no {rule} return.")
        else:
            columns.append(price_returns(values, rule))
            fate = "their moves fall into the next common day"
        if inside:
            text = f"{name} has {counted(inside, 'date')} that another series lacks: {fate}."
            notes.append(Note("unshared-dates", text))
    frame = pd.concat(columns, axis=1, join="inner")
    # Prices include the last one before the start, so cut at the latest first return.
    return frame.loc[max(reading.returns.index[0] for reading in readings) :], notes


def _common_index(readings: Sequence[Reading]) -> pd.Index:
    names, common = [r.name for r in readings], reduce(pd.Index.intersection, _dates(readings))
    if len(common) < 2:
        raise DataError(
            f"{listed(names)} have {counted(len(common), 'date')} in common: too few for a return."
        )
    return common


def _dates(readings: Sequence[Reading]) -> list[pd.Index]:
    indexes = [reading.values.index for reading in readings]
    dated = np.array([isinstance(index, pd.DatetimeIndex) for index in indexes])
    if not dated.all():
        raise DataError(
            f"{quoted(readings[int(dated.argmin())].name)} has no dates, so it cannot be aligned "
            "with other series. Add a column of dates."
        )
    for reading in readings:
        if reading.values.index.has_duplicates:
            raise DataError(f"{quoted(reading.name)} has several values on one date. Add them up.")
    return indexes


class Panel(NamedTuple):
    """A book on its own calendar. The arrays have a row for each day and a column an asset."""

    dates: pd.DatetimeIndex
    returns: Floats  # NaN until the asset is listed, and zero on a day without a price
    positions: Floats  # held from that day's close; NaN if the asset has no recent price
    priced: Bools


def held_panel(
    readings: Sequence[Reading], given: pd.DataFrame, rule: ReturnRule, *, at_prices: bool
) -> Panel:
    """`given` has the positions in these assets from each date on which they change.

    With `at_prices` they are quantities, to be valued at each day's latest price.
    """
    for reading, index in zip(readings, _dates(readings), strict=True):
        if not index.is_normalized:
            raise DataError(
                f"{quoted(reading.name)} has several prices a day, and positions are held from a "
                "day's close. Keep the closing prices."
            )
    # Row 0 is what is held before the first date, so a search gives the row that is in force.
    held = np.vstack([np.zeros(len(readings)), given.ffill().fillna(0).to_numpy()])
    dates = _calendar(readings, given.index, held != 0)
    next_day = dates[1:].append(dates[-1:] + pd.Timedelta(days=1))
    positions, days = held[given.index.searchsorted(next_day)], np.arange(len(dates))
    returns, priced = np.empty(positions.shape), np.zeros(positions.shape, dtype=bool)
    for asset, reading in enumerate(readings):
        values = reading.values.loc[: dates[-1]]
        priced[dates.searchsorted(values.index), asset] = True
        returns[:, asset] = _returns_on(dates, values, reading, rule)
        latest = np.maximum.accumulate(np.where(priced[:, asset], days, -np.inf))
        worth = values.reindex(dates, method="ffill").to_numpy() if at_prices else 1.0
        valued = np.where(days - latest > LONGEST_HOLIDAY, np.nan, positions[:, asset] * worth)
        positions[:, asset] = np.where(positions[:, asset] == 0, 0.0, valued)
    return Panel(dates, returns, positions, priced)


def _calendar(readings: Sequence[Reading], changes: pd.Index, held: Bools) -> pd.DatetimeIndex:
    """The dates on which an asset that is held has a price.

    An asset that is bought later must not add days to the past. While the book is flat, it keeps
    the calendars of what it held last and of what it holds next.
    """
    every = pd.DatetimeIndex(reduce(pd.Index.union, (r.values.index for r in readings)))
    some = pd.Series(np.arange(len(held))).where(held.any(axis=1))
    last, following = (rows.to_numpy(int) for rows in (some.ffill().bfill(), some.bfill().ffill()))
    watched = held[last] | held[following]
    into, out_of = (watched[changes.searchsorted(every, side)] for side in ("left", "right"))
    priced = np.column_stack([every.isin(reading.values.index) for reading in readings])
    return every[np.any(priced & (into | out_of), axis=1)].rename("date")


def _returns_on(dates: pd.Index, values: pd.Series, reading: Reading, rule: ReturnRule) -> Floats:
    """A move on a date that the book does not have falls into its next day."""
    are_prices, adds = reading.kind == "prices", rule == "difference"
    if are_prices and not adds and values.min() <= 0:
        raise DataError(
            f"{quoted(reading.name)} has a price at or below zero, which has no simple return. "
            "Give the portfolio `unit: quantity` and `returns: difference`."
        )
    moves = price_returns(values, rule) if are_prices else values
    days, returns = dates.searchsorted(moves.index), np.full(len(dates), 0.0 if adds else 1.0)
    if adds:
        np.add.at(returns, days, moves.to_numpy())
    else:
        np.multiply.at(returns, days, 1 + moves.to_numpy())
        returns -= 1
    returns[: dates.searchsorted(reading.values.index[0]) + are_prices] = np.nan
    return returns
