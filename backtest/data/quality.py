"""Notes on what looks wrong in a series. Nothing here alters a value."""

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data.grid import counted

# A long weekend or a week's holiday is no gap.
_SHORTEST_GAP = np.timedelta64(8, "D")
_GAP_STEPS = 2.5
_SHORTEST_STALE_RUN = 5
_SPIKE_DEVIATIONS = 12
_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_SPLIT_RATIOS = np.array([2, 3, 4, 5, 7, 10, 20, 100, 1000])


def place(index: pd.Index, position: int) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        return f"observation {position + 1:,}"
    return str(index[position]).removesuffix(" 00:00:00")


def persistence(values: Floats) -> float:
    """The correlation of each value's rank with the last: near 1 for prices, 0 for returns."""
    ranks = pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 1.0


def quality_notes(values: pd.Series, are_prices: bool) -> list[str]:
    numbers, index = values.to_numpy(), values.index
    if len(numbers) < 3:
        return []
    notes = _calendar(index) + _stale_runs(numbers, index) + missing_codes(values)
    if not are_prices:
        return notes + _spikes(numbers, index)
    positive = numbers.min() > 0
    moves = np.diff(np.log(numbers) if positive else numbers)
    return notes + _spikes(moves, index[1:]) + (_splits(moves, index[1:]) if positive else [])


def missing_codes(values: pd.Series) -> list[str]:
    numbers = values.to_numpy()
    coded = np.isin(numbers, _MISSING_CODES)
    if not coded.any() or numbers[~coded].min(initial=0) < numbers[coded].max() / 2:
        return []
    code = f"{numbers[coded][0]:g}"
    return [
        f"{counted(int(coded.sum()), 'value')} like {code}, first at "
        f"{place(values.index, int(coded.argmax()))}, may be a code for no value; "
        f"--missing={code} skips it."
    ]


def _calendar(index: pd.Index) -> list[str]:
    if not isinstance(index, pd.DatetimeIndex):
        return []
    steps = np.diff(index.to_numpy())
    usual = np.sort(steps)[len(steps) // 2]
    days, notes = usual / np.timedelta64(1, "D"), []
    if days > 4:
        notes.append(f"Rows are about {days:.0f} days apart, so a period is not a day.")
    weekdays = np.bincount(index.day_of_week, minlength=7)
    if days == 1 and weekdays[6] > 10 * (weekdays[4] + 1):
        notes.append(
            "There are Sundays but no Fridays: a time zone may have moved dates a day back."
        )
    gaps = (steps >= _SHORTEST_GAP) & (steps > usual * _GAP_STEPS)
    if gaps.any():
        at = int(steps.argmax())
        notes.append(
            f"{counted(int(gaps.sum()), 'gap')} in the dates; the longest is "
            f"{steps[at] // np.timedelta64(1, 'D'):,} days, from {place(index, at)} to "
            f"{place(index, at + 1)}."
        )
    return notes


def _stale_runs(numbers: Floats, index: pd.Index) -> list[str]:
    starts = np.flatnonzero(np.r_[True, np.diff(numbers) != 0])
    lengths = np.diff(starts, append=len(numbers))
    count = int((lengths >= _SHORTEST_STALE_RUN).sum())
    if not count:
        return []
    at = int(starts[lengths.argmax()])
    return [
        f"{counted(count, 'stale run')} of {_SHORTEST_STALE_RUN} or more equal values; the longest "
        f"has {lengths.max():,} at {numbers[at]:g}, from {place(index, at)}."
    ]


def _far_out(moves: Floats) -> Bools:
    sizes = np.abs(moves)
    # 1.48 times the median size estimates a normal SD, and no outlier can raise it.
    return (
        sizes > _SPIKE_DEVIATIONS * 1.48 * np.median(sizes[sizes > 0]) if sizes.any() else sizes > 0
    )


def _reversed_next(moves: Floats) -> Bools:
    return np.r_[np.abs(moves[1:] + moves[:-1]) < 0.25 * np.abs(moves[:-1]), False]


def _spikes(moves: Floats, index: pd.Index) -> list[str]:
    spikes = _far_out(moves) & _reversed_next(moves)
    if not spikes.any():
        return []
    at = int(np.where(spikes, np.abs(moves), 0).argmax())
    return [
        f"{counted(int(spikes.sum()), 'spike')} reversed the next day, as a wrong price would be; "
        f"the largest is {moves[at]:+.3g} at {place(index, at)}."
    ]


def _splits(moves: Floats, index: pd.Index) -> list[str]:
    near = np.flatnonzero(_far_out(moves) & (np.abs(moves) > 0.6))
    undone = _reversed_next(moves)
    near = near[~undone[near] & ~undone[near - 1]]
    distances = np.abs(np.abs(moves[near, None]) - np.log(_SPLIT_RATIOS))
    near = near[distances.min(axis=1) < 0.06]
    if not len(near):
        return []
    return [
        f"{counted(len(near), 'jump')} like a split or a change of units: the price is multiplied "
        f"by {np.exp(moves[near[0]]):.3g} at {place(index, int(near[0]))}. Is it adjusted?"
    ]
