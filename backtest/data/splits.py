"""Splits in prices that were not adjusted for them, which would be read as crashes."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.data.checks import place
from backtest.data.options import SplitRule, option
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, joined

_SMALLEST_JUMP = np.log(1.4)  # so that 3 shares for 2 is one
_JUMP_DEVIATIONS = 8
_FEWEST_AROUND, _AROUND = 10, 30  # other moves; and those on each side that show the volatility
_LASTING = 5  # prices on each side
# The day's own return blurs the ratio, by up to so many SDs or this much in log price.
_BLUR_DEVIATIONS, _LEAST_BLUR = 4, 0.06
_ROUND_RATIOS = np.array([*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100, 200, 250, 500, 1000])
_MOST_NAMED = 5
_HALT = 10, 100  # times the usual step between prices. A longer gap may be a hole in the data


def split_ratios(
    moves: pd.Series, what: str, rule: SplitRule | None, error: Callable[[str, int], DataError]
) -> tuple[Floats, list[Note]]:
    """For each log return, the new shares for an old one that `rule` adjusts it by, mostly 1.

    Without a rule, a split raises `error`, which takes a message and the move's position.
    """
    values, ratios = moves.to_numpy(), np.ones(len(moves))
    jumps = _lasting_jumps(values)
    splits = {at: ratio for at, ratio in jumps.items() if ratio != 1 and rule != "keep"}
    if rule is None:
        splits = {at: ratio for at, ratio in splits.items() if not _falls_after_halt(moves, at)}
    named = [f"{_in_words(ratio)} at {place(moves.index, at)}" for at, ratio in splits.items()]
    if splits and rule is None:
        first, more = next(iter(splits)), len(splits) - _MOST_NAMED
        raise error(
            f"{what} is multiplied by {np.exp(values[first]):.3g} and stays there, as after a "
            f"split: {joined(named[:_MOST_NAMED] + [f'{more} more'] * (more > 0))}. Give "
            f"{option('splits', 'adjust')} to take splits out of the returns, or --splits keep if "
            "the moves are real.",
            first,
        )
    ratios[list(splits)] = list(splits.values())
    notes = []
    if splits:
        text = f"Adjusted {what} for {counted(len(splits), 'split')}: {joined(named)}."
        notes.append(Note("splits-adjusted", text))
    if kept := [at for at in jumps if at not in splits]:
        text = (
            f"Kept {counted(len(kept), 'lasting jump')} like a split or a change of units: {what} "
            f"is multiplied by {np.exp(values[kept[0]]):.3g} at {place(moves.index, kept[0])}."
        )
        notes.append(Note("jumps", text))
    return ratios, notes


def _falls_after_halt(moves: pd.Series, at: int) -> bool:
    """Bad news halts a stock, so a fall on the day that it reopens is taken for a real one."""
    moved = moves.index[: at + 1][moves.to_numpy()[: at + 1] != 0]
    if moves.iloc[at] > 0 or not isinstance(moved, pd.DatetimeIndex) or len(moved) < 3:
        return False
    steps = np.diff(moved.to_numpy())
    return bool(_HALT[0] < steps[-1] / np.median(steps) < _HALT[1])


def _lasting_jumps(moves: Floats) -> dict[int, float]:
    """Each one's position, and the new shares for an old one that it fits, or 1 if it fits none."""
    levels, jumps = np.append(0, moves.cumsum()), {}
    moved = np.flatnonzero(moves)
    for rank in np.flatnonzero(np.abs(moves[moved]) > _SMALLEST_JUMP).tolist():
        at = int(moved[rank])
        around = np.append(moved[:rank][-_AROUND:], moved[rank + 1 :][:_AROUND])
        if len(around) < _FEWEST_AROUND:
            continue
        # 1.48 times the median size estimates a normal SD, and no outlier can raise it.
        size, deviation = abs(moves[at]), 1.48 * np.median(np.abs(moves[around]))
        if size < _JUMP_DEVIATIONS * deviation:
            continue
        before, after = levels[: at + 1][-_LASTING:], levels[at + 1 :][:_LASTING]
        if (np.median(after) - np.median(before)) / moves[at] > 0.5:
            ratio = _whole_ratio(size, max(_LEAST_BLUR, _BLUR_DEVIATIONS * deviation))
            jumps[at] = ratio if moves[at] < 0 else 1 / ratio
    return jumps


def _whole_ratio(size: float, blur: float) -> float:
    """A round one comes first: a fall to 1/49 is 50 for 1 on a day that gained 2%."""
    nearest_round = _ROUND_RATIOS[np.abs(np.log(_ROUND_RATIOS) - size).argmin()]
    ratios = float(nearest_round), max(2, round(float(np.exp(size))))
    # Nearer to 3 for 2 than to 2 for 1, it is not taken for a whole ratio.
    blur = min(blur, np.log(4 / 3) / 2)
    return next((float(ratio) for ratio in ratios if abs(np.log(ratio) - size) < blur), 1.0)


def _in_words(ratio: float) -> str:
    return f"{ratio:,.0f} for 1" if ratio > 1 else f"1 for {1 / ratio:,.0f}"
