"""Notes on what looks wrong in a series. Nothing here alters a value."""

import math

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.data.dates import TICKS_A_DAY
from backtest.words import counted, moment

# A long weekend or a week's holiday is no gap.
_SHORTEST_GAP_DAYS = 8
_SAMPLED = 1000
_GAP_STEPS = 2.5
_SHORTEST_STALE_RUN = 5
_SPIKE_DEVIATIONS = 12
_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_SPLIT_RATIOS = np.array([2, 3, 4, 5, 7, 10, 20, 100, 1000])


def place(index: pd.Index, position: int) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        return f"observation {position + 1:,}"
    return moment(index[position])


def persistence(values: Floats) -> float:
    """The rank correlation of each value with the last: near 1 for prices, near 0 for returns."""
    step = len(values) // _SAMPLED + 1
    pairs = np.array([values[:-1:step], values[1::step]])
    _, places, ties = np.unique(pairs, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2 - pairs.size / 2)[places].reshape(pairs.shape)
    return float(2 * ranks[0] @ ranks[1] / (ranks**2).sum()) if len(ties) > 1 else 1.0


def quality_notes(values: pd.Series, are_prices: bool) -> list[str]:
    numbers, index = values.to_numpy(), values.index
    if len(numbers) < 3:
        return []
    notes = _calendar(index) + _stale_runs(numbers, index) + missing_codes(values)
    if not are_prices:
        return notes + _outliers(numbers, index, are_log_returns=False)
    positive = numbers.min() > 0
    moves = np.diff(np.log(numbers) if positive else numbers)
    return notes + _outliers(moves, index[1:], are_log_returns=positive)


def missing_codes(values: pd.Series) -> list[str]:
    numbers = values.to_numpy()
    if numbers.min() > max(_MISSING_CODES):
        return []
    coded = np.isin(numbers, _MISSING_CODES)
    if not coded.any() or numbers[~coded].min(initial=0) < numbers[coded].max() / 2:
        return []
    code = f"{numbers[coded][0]:g}"
    return [
        f"{counted(int(coded.sum()), 'value')} like {code}, first at "
        f"{place(values.index, int(coded.argmax()))}, may be a code for no value; "
        f"--missing={code} skips it."
    ]


def _typical(values: Floats | Ints) -> float:
    """The median of evenly spaced values, at a step that meets every day of the week."""
    step = len(values) // _SAMPLED + 1
    while math.gcd(step, 5 * 6 * 7) > 1:
        step += 1
    sample = np.sort(values[::step])
    return float(sample[len(sample) // 2])


def _calendar(index: pd.Index) -> list[str]:
    if not isinstance(index, pd.DatetimeIndex):
        return []
    ticks = index.to_numpy().view(np.int64)
    steps = np.diff(ticks)
    usual = _typical(steps)
    notes = []
    if usual > 4 * TICKS_A_DAY:
        notes.append(f"Rows are about {usual / TICKS_A_DAY:.0f} days apart: a period is not a day.")
    # Day 0 of the clock was a Thursday.
    _, fridays, _, sundays, *_ = np.bincount(ticks[-100:] // TICKS_A_DAY % 7, minlength=7)
    if usual == TICKS_A_DAY and sundays > 5 * (fridays + 1):
        notes.append("There are Sundays but no Fridays: a time zone may have moved the dates.")
    gaps = np.count_nonzero(steps >= max(_SHORTEST_GAP_DAYS * TICKS_A_DAY, usual * _GAP_STEPS))
    if gaps:
        at = int(steps.argmax())
        notes.append(
            f"{counted(int(gaps), 'gap')} in the dates; the longest is "
            f"{steps[at] // TICKS_A_DAY:,} days, from {place(index, at)} to {place(index, at + 1)}."
        )
    return notes


def _stale_runs(numbers: Floats, index: pd.Index) -> list[str]:
    same = np.flatnonzero(numbers[1:] == numbers[:-1])
    if len(same) < _SHORTEST_STALE_RUN - 1:
        return []
    firsts = np.flatnonzero(np.diff(same, prepend=-2) > 1)
    starts, lengths = same[firsts], np.diff(firsts, append=len(same)) + 1
    count = int((lengths >= _SHORTEST_STALE_RUN).sum())
    if not count:
        return []
    at = int(starts[lengths.argmax()])
    return [
        f"{counted(count, 'stale run')} of {_SHORTEST_STALE_RUN} or more equal values; the longest "
        f"has {lengths.max():,} at {numbers[at]:g}, from {place(index, at)}."
    ]


def _outliers(moves: Floats, index: pd.Index, are_log_returns: bool) -> list[str]:
    sizes = np.abs(moves)
    if not sizes.any():
        return []
    # 1.48 times the median size estimates a normal SD, and no outlier can raise it.
    scale = 1.48 * _typical(sizes[sizes > 0])
    far = np.flatnonzero(sizes > _SPIKE_DEVIATIONS * scale)
    undone = np.abs(moves[far] + moves.take(far + 1, mode="clip")) < 0.25 * sizes[far]
    spikes, notes = far[undone], []
    if len(spikes):
        at = int(spikes[sizes[spikes].argmax()])
        notes.append(
            f"{counted(len(spikes), 'spike')} reversed the next day, as a wrong price would be; "
            f"the largest is {moves[at]:+.3g} at {place(index, at)}."
        )
    if are_log_returns and len(far):
        jumps = np.setdiff1d(far, [spikes, spikes + 1])
        jumps = jumps[np.abs(sizes[jumps, None] - np.log(_SPLIT_RATIOS)).min(axis=1) < 0.06]
        if len(jumps):
            notes.append(
                f"{counted(len(jumps), 'jump')} like a split or a change of units: the price is "
                f"multiplied by {np.exp(moves[jumps[0]]):.3g} at {place(index, int(jumps[0]))}."
            )
    return notes
