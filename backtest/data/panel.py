"""Returns of several series over the same periods, as a portfolio needs them."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats, Ints
from backtest.data.closures import LONGEST_HOLIDAY, last_quotes
from backtest.data.options import ReturnRule
from backtest.data.returns import price_returns
from backtest.data.series import Reading
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, listed, quoted

# The days that a proxy's scale is estimated from. With under the fewest, it is shrunk towards 1.
_FEWEST_TO_SCALE, _MOST_TO_SCALE = 20, 250
_DEEPEST_FALL = -0.99  # of a scaled proxy, whose price must stay above zero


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
    frame = pd.concat(columns, axis=1, join="inner", keys=[each.name for each in readings])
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


class Quotes(NamedTuple):
    """What is known of factors beside their moves. The arrays are factors by days."""

    days: Floats  # from 1970
    levels: Floats  # the latest; NaN before the first, and for a series that is given as moves
    ages: Floats  # of that level, in the book's days; infinite before the first
    # Moves from a proxy, and NaN where none is needed. Those before a listing are not yet scaled.
    proxied: Floats | None = None
    scales: Floats | None = None  # as known on each day

    def on(self, days: Ints | slice) -> Self:
        return self._replace(**{key: each[..., days] for key, each in self._known().items()})

    def only(self, factors: list[int]) -> Self:
        own = {key: each[factors] for key, each in self._known().items() if key != "days"}
        return self._replace(**own)

    def _known(self) -> dict[str, Floats]:
        return {key: each for key, each in self._asdict().items() if each is not None}

    def filled(self, moves: Floats, day: int) -> Floats:
        if self.proxied is None or self.scales is None:
            return moves
        since = np.where(np.isnan(self.proxied), moves, self.proxied)
        return np.where(np.isnan(moves), self.scales[:, day, None] * self.proxied, since)


def closing_dates(readings: Sequence[Reading]) -> list[pd.DatetimeIndex]:
    indexes = list(map(pd.DatetimeIndex, _dates(readings)))
    for reading, index in zip(readings, indexes, strict=True):
        if not index.is_normalized:
            raise DataError(
                f"{quoted(reading.name)} has several prices a day, and positions are held from a "
                "day's close. Keep the closing prices."
            )
    return indexes


def laid_on(
    dates: pd.DatetimeIndex,
    factors: Sequence[Reading],
    differences: Collection[str],
    proxies: Mapping[str, Reading],
) -> tuple[Floats, Quotes]:
    """The factors' moves on a book's days, and their quotes. `proxies` are by factor."""
    rows = [_laid_on(dates, each, each.name in differences) for each in factors]
    moves, levels, ages = map(np.array, zip(*rows, strict=True))
    quotes = Quotes(dates.to_numpy("M8[D]").astype(np.float64), levels, ages)
    if not proxies:
        return moves, quotes
    proxied, scales = np.full(moves.shape, np.nan), np.ones(moves.shape)
    for at, factor in enumerate(factors):
        if proxy := proxies.get(factor.name):
            adds = factor.name in differences
            theirs, _, their_ages = _laid_on(dates, proxy, adds)
            stale, theirs_stale = ages[at] > LONGEST_HOLIDAY, their_ages > LONGEST_HOLIDAY
            scales[at] = _scales(dates, moves[at], theirs, stale | theirs_stale)
            halted = stale & ~theirs_stale & ~np.isnan(moves[at] + theirs)
            proxied[at] = _through_halts(moves[at], scales[at] * theirs, halted, stale, adds)
            proxied[at] = np.where(np.isnan(moves[at]), theirs, proxied[at])
    return moves, quotes._replace(proxied=proxied, scales=scales)


def _laid_on(dates: pd.Index, reading: Reading, adds: bool) -> tuple[Floats, Floats, Floats]:
    """Its moves, levels and their ages."""
    days, priced = np.arange(len(dates)), _places(dates, reading)
    # A rate may stand still for months, and a price that does is halted.
    quoted_on = priced if adds else priced[last_quotes(reading)[: len(priced)]]
    known = priced.searchsorted(days, "right")
    latest = np.append(-np.inf, quoted_on)[known]
    levels = np.full(len(dates), np.nan)
    if reading.kind == "prices":
        levels = np.append(np.nan, reading.values.to_numpy())[known]
    return moves_on(dates, reading, adds), levels, days - latest


def _places(dates: pd.Index, reading: Reading) -> Ints:
    """For each value, the place of the first of the `dates` on or after it, if there is one."""
    places = dates.to_numpy().searchsorted(reading.values.index.to_numpy())
    return np.asarray(places[places < len(dates)])


def moves_on(dates: pd.Index, reading: Reading, adds: bool) -> Floats:
    """NaN until it is listed. A move on a date that is not among these falls into the next."""
    days, are_prices = _places(dates, reading), reading.kind == "prices"
    moves, returns = reading.values.iloc[: len(days)], np.full(len(dates), 0.0 if adds else 1.0)
    if are_prices:
        moves, days = price_returns(moves, "difference" if adds else "simple"), days[1:]
    if adds:
        np.add.at(returns, days, moves.to_numpy())
    else:
        np.multiply.at(returns, days, 1 + moves.to_numpy())
        returns -= 1
    # Moves from before the first date would add up to more than one day's.
    start = reading.values.index[0]
    returns[: dates.searchsorted(start) + (are_prices or start < dates[0])] = np.nan
    return returns


def _scales(dates: pd.DatetimeIndex, own: Floats, theirs: Floats, stale: Bools) -> Floats:
    """A factor's root mean square move over its proxy's, from what was known on each day.

    Once it rests on enough days it is renewed monthly, so that a month's days share a history.
    """
    both = ~(np.isnan(own + theirs) | stale | np.append(False, stale[:-1]))
    recent = pd.DataFrame({"own": own**2, "theirs": theirs**2, "days": 1.0})[both]
    sums = recent.rolling(_MOST_TO_SCALE, 1).sum().reindex(range(len(dates)), method="ffill")
    usual = pd.Series(theirs**2).rolling(_MOST_TO_SCALE, 1).mean()
    unknown = (_FEWEST_TO_SCALE - sums["days"]).clip(lower=0) * usual
    squares = (sums["own"] + unknown) / (sums["theirs"] + unknown)
    due = (sums["days"] <= _FEWEST_TO_SCALE) | (np.diff(dates.month, prepend=0) != 0)
    return np.asarray(np.sqrt(squares.where(due & np.isfinite(squares)).ffill().fillna(1)))


def _through_halts(own: Floats, theirs: Floats, halted: Bools, stale: Bools, adds: bool) -> Floats:
    """The proxy's moves during each halt. The day of reopening gets the rest of the real move."""
    filled = np.where(halted, theirs if adds else np.maximum(theirs, _DEEPEST_FALL), np.nan)
    for first, end in np.flatnonzero(np.diff(stale, prepend=False, append=False)).reshape(-1, 2):
        if end < len(own):
            halt = filled[first:end]
            filled[end] = (
                own[end] - np.nansum(halt) if adds else (1 + own[end]) / np.nanprod(1 + halt) - 1
            )
    return filled
