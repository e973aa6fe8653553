"""Checks of a series: notes on what looks wrong, and stops where it is plainly misread.

Nothing here alters a value.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data import column_names as usual
from backtest.data.column_names import is_among
from backtest.data.options import ReadOptions, option
from backtest.data.parsing.dates import TICKS_A_DAY
from backtest.data.returns import streaks
from backtest.data.table import Table
from backtest.errors import DataError
from backtest.notes import Note
from backtest.units import unit_of
from backtest.words import counted, joined, moment, quoted

_FEWEST_TO_JUDGE = 50  # with fewer values, a random walk can look like noise by chance
_SHORTEST_GAP_DAYS = 8  # a long weekend or a week's holiday is no gap
_SHORTEST_GAP_STEPS = 2.5  # in usual steps between rows
_SHORTEST_STALE_RUN = 5
_SPIKE_DEVIATIONS = 12
_NINES = [float("9" * digits + end) for digits in range(2, 10) for end in ("", ".9", ".99")]
# CRSP gives the reason for a missing return as -44 to -88.
_MISSING_CODES = frozenset([*_NINES[1:], *(-code for code in (*_NINES, 44, 55, 66, 77, 88))])
_DWARFS, _FEWEST_BESIDE_CODES = 5, 20  # a code is 5 times the largest of at least 20 other values
_SMALLEST_SPLIT = 0.09  # in log price: 11 shares for 10
_NOT_PRICES = usual.RETURN | usual.PNL | usual.LOSS
_OTHER_KINDS = (
    f"Give {option('kind', 'returns')}, --kind pnl for profit and loss, or --kind values for "
    "amounts such as claims."
)


def check_prices(rows: Table, column: str, values: Floats, options: ReadOptions) -> list[Note]:
    """Refuse values that are not prices. With `kind: prices` given, a mere doubt is only noted."""
    name, at_or_below = quoted(column), values <= 0
    if at_or_below.any():
        at = int(at_or_below.argmax())
        day = "" if rows.stamps is None else f" on {rows.stamps[at].astype('M8[D]')}"
        found = f"column {name} has {values[at]:g}{day}"
        many = at_or_below.mean() > 0.2 and at_or_below.sum() > 1
        if many and (options.returns != "difference" or (_is_noise(values) and not options.kind)):
            raise rows.error(
                f"{found}, and {at_or_below.mean():.0%} of it is at or below zero, so it does not "
                f"hold prices. {_OTHER_KINDS} For a rate or spread, give --returns difference.",
                at,
            )
        if options.returns != "difference":
            zero = ", give --missing 0 if it means no price" if values[at] == 0 else ""
            raise rows.error(
                f"{found}, and a price at or below zero has no {options.returns} return. Give "
                f"{option('returns', 'difference')}{zero}, or leave the day out with --start or "
                "--end. If these are not prices, give --kind returns, pnl or values.",
                at,
            )
    doubt = _why_not_prices(column, values)
    if doubt and options.kind is None:
        raise rows.error(f"{doubt}. {_OTHER_KINDS} If it does hold prices, give --kind prices.")
    return (
        [Note("doubtful-prices", f"Read as prices, as asked, although {doubt}.")] if doubt else []
    )


def check_splits(table: Table, column: str, prices: Floats, options: ReadOptions) -> list[Note]:
    """Refuse prices with a split that another column shows. With `splits: keep`, only note it."""
    for other, is_factor in _witnesses(tuple(table.columns)):
        if other == column:
            continue
        try:
            at = _first_split(prices, table.parse(other).values, is_factor)
        except DataError:
            continue
        if at is None:
            continue
        day = "" if table.dates is None else f" on {moment(table.dates[at])}"
        found = (
            f"{quoted(column)} goes from {prices[at - 1]:g} to {prices[at]:g}{day}, which "
            f"{quoted(other)} shows to be a split or the like, not a return. "
        )
        found += "Adjust the prices" if is_factor else f"Give --column {other!r} --kind returns"
        if options.splits == "keep":
            return [Note("unadjusted-prices", f"Column {found}.")]
        raise table.error(f"column {found}, or give --splits keep to take them as they are.", at)
    return []


@lru_cache(maxsize=1)
def _witnesses(columns: tuple[str, ...]) -> list[tuple[str, bool]]:
    """Those of returns or of split factors. Every series of a wide file asks about the same."""
    found = (name for name in columns if is_among(name, usual.SPLIT_FACTOR | usual.RETURN))
    return [(name, is_among(name, usual.SPLIT_FACTOR)) for name in found]


def _first_split(prices: Floats, other: Floats, is_factor: bool) -> int | None:
    """Where prices jump and the true returns, which otherwise agree with them, do not."""
    with np.errstate(all="ignore"):
        moves, given = np.diff(np.log(prices)), other[1:]
        if is_factor:
            readings = [moves + way * np.diff(np.log(other)) for way in (1, -1)]
        else:
            readings = [np.log1p(given), np.log1p(given / 100)]
        for true in readings:
            apart = np.abs(moves - true)
            known = np.isfinite(apart)
            splits = (apart > _SMALLEST_SPLIT) & (np.abs(true) < np.abs(moves) / 2)
            if (splits & known).any() and np.mean((apart <= np.abs(moves) / 5)[known]) > 0.6:
                return int((splits & known).argmax()) + 1
    return None


def check_changes(rows: Table, column: str, values: Floats, kind: str) -> list[Note]:
    """Refuse prices that were given as returns or P&L, and note what may be a running total."""
    if len(values) < _FEWEST_TO_JUDGE or np.ptp(values) == 0 or persistence(values) < 0.85:
        return []
    if values.min() > 0:
        raise rows.error(
            f"column {quoted(column)} is always positive and each value is close to the last, so "
            f"it holds prices, not {kind}. Give {option('kind', 'prices')}, or --kind values to "
            "take it as it is."
        )
    advice = "If this is a running total, give --kind prices --returns difference."
    return [Note("running-total", f"Each value is close to the last. {advice}")]


def _why_not_prices(column: str, values: Floats) -> str | None:
    name = quoted(column)
    # A fund's "return" may well be an index of its total return.
    if is_among(column, _NOT_PRICES) and (
        len(values) < _FEWEST_TO_JUDGE or persistence(values) < 0.5
    ):
        return f"the name of column {name} says that it does not hold prices"
    level = np.abs(values).mean()
    # Gross returns lie around 1. Other noise moves further from day to day than prices do.
    jumpy = len(values) > 1 and np.abs(np.diff(values)).mean() > 0.04 * level
    if (jumpy or abs(level - 1) < 0.005) and _is_noise(values):
        return f"column {name} does not move like prices: a value says nothing about the next"
    return None


def _is_noise(values: Floats) -> bool:
    return len(values) >= _FEWEST_TO_JUDGE and persistence(values) < 0.3


def persistence(values: Floats) -> float:
    """The rank correlation of each value with the last: near 1 for prices, near 0 for returns."""
    if np.ptp(values) == 0:
        return 1.0
    with np.errstate(invalid="ignore"):  # there is none if only the first or last value differs
        return float(np.nan_to_num(pd.Series(values).rank().autocorr()))


def quality_notes(values: pd.Series, are_prices: bool) -> list[Note]:
    numbers, index = values.to_numpy(), values.index
    if len(numbers) < 3:
        return []
    notes = [*_calendar(index), *_stale_runs(numbers, index), *missing_codes(values)]
    if not are_prices:
        return [*notes, *_outliers(numbers, index, are_log_returns=False)]
    positive = numbers.min() > 0
    moves = np.diff(np.log(numbers) if positive else numbers)
    return [*notes, *_outliers(moves, index[1:], are_log_returns=positive)]


def check_codes(rows: Table, column: str, pnl: Floats) -> None:
    """Refuse P&L with codes that dwarf it. They would decide any result, but might be true."""
    if (coded := dwarfing_codes(pnl)).any():
        codes, options = _named_codes(pnl[coded])
        raise rows.error(
            f"column {quoted(column)} has {codes}, far beyond its other values. Give {options} to "
            "skip what is a code for no value. To keep a true value, write it with a further "
            "decimal, such as -99.001.",
            int(coded.argmax()),
        )


def dwarfing_codes(values: Floats) -> Bools:
    """Where the codes for no value are, if they dwarf every other value."""
    if not (coded := _coded(values)).any():
        return coded
    sizes = np.abs(values[~coded & (np.abs(values) > 0)])
    enough = len(sizes) >= _FEWEST_BESIDE_CODES
    return coded & bool(enough and np.abs(values[coded]).max() > _DWARFS * sizes.max())


def skipped_codes_note(rows: Table, values: Floats) -> Note:
    codes, options = _named_codes(values)
    return Note(
        "codes-skipped",
        f"Skipped {counted(len(rows), 'value')} like {codes}, first in row {rows.rows[0]}, as a "
        f"code for no value, just as {options} would.",
    )


def missing_codes(values: pd.Series) -> Iterator[Note]:
    numbers = values.to_numpy()
    if (coded := _coded(numbers)).any():
        codes, options = _named_codes(numbers[coded])
        yield Note(
            "missing-code",
            f"{counted(int(coded.sum()), 'value')} like {codes}, first at "
            f"{place(values.index, int(coded.argmax()))}, may be a code for no value; {options} "
            "skips it.",
        )


def _coded(values: Floats) -> Bools:
    """Values such as -99 or 9999 that lie over twice as far out as any other on their side."""
    if _MISSING_CODES.isdisjoint(each.reduce(values, initial=0) for each in (np.fmin, np.fmax)):
        return np.zeros(len(values), dtype=bool)
    others = values[~np.isin(values, list(_MISSING_CODES)) & ~np.isnan(values)]
    far = (values < 2 * others.min(initial=0)) | (values > 2 * others.max(initial=0))
    return np.asarray(far & (others.size > 0))


def _named_codes(values: Floats) -> tuple[str, str]:
    """The codes in a sentence, and as options."""
    codes = [f"{code:.12g}" for code in pd.unique(values)]
    return joined(codes), " ".join(f"--missing={code}" for code in codes)


def repeated_events(rows: Table, values: Floats) -> Iterator[Note]:
    """Two equal claims may fall on one day, so rows that look copied are noted and kept."""
    if rows.stamps is None or not (rows.stamps[1:] == rows.stamps[:-1]).any():
        return
    repeated = pd.DataFrame({"stamp": rows.stamps, "value": values}).duplicated().to_numpy()
    if repeated.any():
        yield Note(
            "repeated-events",
            f"Kept {counted(int(repeated.sum()), 'row')} with exactly the date and value of "
            f"another, first row {rows.rows[repeated].min()}. Delete any that are copies.",
        )


def _calendar(index: pd.Index) -> Iterator[Note]:
    if not isinstance(index, pd.DatetimeIndex):
        return
    ticks = index.to_numpy().view(np.int64)
    steps = np.diff(ticks)
    step = np.median(steps)
    if (days := step / TICKS_A_DAY) > 4:
        yield Note("long-periods", f"Rows are about {days:.0f} days apart: a period is not a day.")
    # Ticks count from 1970-01-01, a Thursday.
    _, fridays, _, sundays, *_ = np.bincount(ticks[-100:] // TICKS_A_DAY % 7, minlength=7)
    if days == 1 and sundays > 5 * (fridays + 1):
        text = "There are Sundays but no Fridays: a time zone may have moved the dates."
        yield Note("shifted-dates", text)
    shortest = max(_SHORTEST_GAP_DAYS * TICKS_A_DAY, _SHORTEST_GAP_STEPS * step)
    if gaps := int(np.count_nonzero(steps >= shortest)):
        at = int(steps.argmax())
        yield Note(
            "date-gaps",
            f"{counted(gaps, 'gap')} in the dates; the longest is {steps[at] // TICKS_A_DAY:,} "
            f"days, from {place(index, at)} to {place(index, at + 1)}.",
        )


def _stale_runs(numbers: Floats, index: pd.Index) -> Iterator[Note]:
    lengths = 1 + streaks(np.append(False, numbers[1:] == numbers[:-1]))
    if count := int((lengths == _SHORTEST_STALE_RUN).sum()):
        at = int(lengths.argmax() - lengths.max()) + 1
        yield Note(
            "stale-runs",
            f"{counted(count, 'stale run')} of {_SHORTEST_STALE_RUN} or more equal values; the "
            f"longest has {lengths.max():,} at {numbers[at]:g}, from {place(index, at)}.",
        )


def _outliers(moves: Floats, index: pd.Index, are_log_returns: bool) -> Iterator[Note]:
    sizes = np.abs(moves)
    if not sizes.any():
        return
    # 1.48 times the median size estimates a normal SD, and no outlier can raise it.
    scale = 1.48 * np.median(sizes[sizes > 0])
    far = np.flatnonzero(sizes > _SPIKE_DEVIATIONS * scale)
    undone = np.abs(moves[far] + moves.take(far + 1, mode="clip")) < 0.25 * sizes[far]
    if len(spikes := far[undone]):
        at = int(spikes[sizes[spikes].argmax()])
        size = unit_of("prices" if are_log_returns else "pnl").brief(moves[at])
        yield Note(
            "spikes",
            f"{counted(len(spikes), 'spike')} reversed the next day, as a wrong price would be; "
            f"the largest is {size} at {place(index, at)}.",
        )


def place(index: pd.Index, position: int) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        return f"observation {position + 1:,}"
    return moment(index[position])
