"""The squared true range, from the high and the low that stand beside a close.

A day's value comes from its own row and the close before it, and from no other row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data import column_names as usual
from backtest.data.checks import place
from backtest.data.column_names import beside, is_adjusted
from backtest.data.options import ReturnRule
from backtest.data.table import Table
from backtest.notes import Note
from backtest.words import counted, quoted

RANGE = "range"

# A Brownian motion's mean squared range over its mean squared return (Parkinson 1980).
_RANGE_PER_RETURN = 4 * np.log(2)
_ROUNDING = 1e-4  # of the price
_WIDEST = 3  # a bar is impossible if high / low exceeds the day's price ratio by this factor
_WIDE = 12  # times the median range


class Bars(NamedTuple):
    """The names of the columns. `close` is on the scale of the other two, if any column is."""

    high: str
    low: str
    close: str | None


def find_bars(table: Table, column: str) -> Bars | None:
    """Only a close has them: a day's high comes after its open, and would be a look ahead."""
    found = beside(column, table.columns, usual.HIGH, usual.LOW)
    if found is None:
        return None
    high, low = found
    if is_adjusted(high) or not is_adjusted(column):
        return Bars(high, low, column)
    for names in (usual.CLOSE, usual.PRICE):
        plain = beside(column, table.columns, usual.HIGH, names)
        if plain and not is_adjusted(plain[1]):
            return Bars(high, low, plain[1])
    return Bars(high, low, None)


def squared_range(
    rows: Table, column: str, bars: Bars, prices: pd.Series, rule: ReturnRule
) -> tuple[Floats, list[Note]]:
    """ln(max(high, last close) / min(low, last close))², for each of `prices` but the first.

    `rows` has a row for each price. Where returns are differences, so is the range.
    """
    in_logs = rule != "difference"

    def scaled(values: Floats) -> Floats:
        return np.log(np.where(values > 0, values, np.nan)) if in_logs else values

    def read(name: str) -> Floats:
        return scaled(rows.parse(name).values[1:])

    move = np.diff(scaled(prices.to_numpy()))
    high, low = read(bars.high), read(bars.low)
    close = np.full(len(move), np.nan) if bars.close is None else read(bars.close)

    if not in_logs and bars.close is not None:
        # Differences, unlike ratios, shrink with the adjustment of the close.
        factor = np.divide(prices.to_numpy()[1:], close, out=np.ones(len(move)), where=close > 0)
        high, low, close = high * factor, low * factor, close * factor

    # The last close is put on the scale of this day's bar, which undoes any adjustment.
    last = close - move
    true = np.maximum(high, last) - np.minimum(low, last)
    slack = _ROUNDING if in_logs else _ROUNDING * np.abs(close)
    inside = (low - slack <= close) & (close <= high + slack)
    size = np.maximum(np.where(inside, true, high - low), np.abs(move))

    absent = np.isnan(high - low) | (high == low)
    impossible = ~absent & ((high < low) | (in_logs & (size - np.abs(move) > np.log(_WIDEST))))
    sound = ~absent & ~impossible
    if not sound.any():
        raise rows.error(f"{quoted(bars.high)} and {quoted(bars.low)} give no day a range.")
    faults = {
        "missing-ranges": absent,
        "impossible-bars": impossible,
        "close-outside-bar": sound & ~inside & (bars.close is not None),
        "wide-ranges": sound & (size - np.abs(move) > _WIDE * np.median(size[sound])),
    }
    notes = [_taken(column, bars), *_fault_notes(faults, prices.index[1:])]
    return np.where(sound, size**2, _RANGE_PER_RETURN * move**2), notes


def _taken(column: str, bars: Bars) -> Note:
    text = f"Took the true range from {quoted(bars.high)} and {quoted(bars.low)}"
    if bars.close == column:
        return Note("range-taken", f"{text}.")
    if bars.close is not None:
        return Note(
            "range-taken", f"{text}, adjusted as {quoted(column)} is to {quoted(bars.close)}."
        )
    return Note(
        "range-unadjusted",
        f"{text}. They may not be adjusted as {quoted(column)} is, and there is no plain close to "
        "tell, so it is the larger of the day's own range and its return.",
    )


_FROM_RETURN = "There the range is estimated from the return."
_FAULTS = {
    "missing-ranges": ("no high or low, or the two equal", _FROM_RETURN),
    "impossible-bars": (
        f"a high below the low, or over {_WIDEST} times it beyond the day's move",
        _FROM_RETURN,
    ),
    "close-outside-bar": (
        "a close that is not between the low and the high",
        "There the range is the larger of the day's own and its return.",
    ),
    "wide-ranges": (
        f"a range that exceeds the return by over {_WIDE} times the usual range",
        "It is used as it is: check the high and the low.",
    ),
}


def _fault_notes(faults: dict[str, Bools], index: pd.Index) -> Iterator[Note]:
    for code, where in faults.items():
        if len(days := np.flatnonzero(where)):
            first, last = place(index, int(days[0])), place(index, int(days[-1]))
            when = f"at {first}" if len(days) == 1 else f"from {first} to {last}"
            fault, remedy = _FAULTS[code]
            yield Note(code, f"{counted(len(days), 'day')} with {fault}, {when}. {remedy}")
