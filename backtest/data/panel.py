"""Returns of several series over the same periods, as a portfolio needs them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from backtest.data.options import ReturnRule
from backtest.data.returns import price_returns
from backtest.data.series import Reading
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, listed, quoted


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
    names = listed([reading.name for reading in readings])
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
    common = reduce(pd.Index.intersection, indexes)
    if len(common) < 2:
        raise DataError(
            f"{names} have {counted(len(common), 'date')} in common: too few for a return."
        )
    return common
