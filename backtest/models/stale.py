"""Stale prices and halts. A day on which the price did not move says nothing of volatility.

So a filter sees only a window's moves, a law is fitted to their residuals, and the forecast then
allows for the chance that the price does not move tomorrow. A window with only the odd zero
return is left whole.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.forecasts.status import failed
from backtest.models.columns import RETURNS, Data
from backtest.models.filters import Filter, Filtered, Likelihood, Moves
from backtest.models.volatility.checks import fail_on_equal_runs
from backtest.models.windows import Chosen, Schedule, Windows

# A window is stale if over this share of its returns are zero, or this many in a row.
_ODD_SHARE, _HALT = 0.1, 4
_RECENT = 60  # days


def run_on_moves(volatility: Filter, data: Data, schedule: Schedule) -> Filtered:
    """Run a filter, leaving out the zero returns of each stale window.

    Residuals and volatility keep their places in the window. A day left out has the residual 0,
    and the volatility of the next move.
    """
    if not volatility.skips_stale_days:
        return volatility.run(data, schedule)
    prices = _Prices.of(data[RETURNS])
    if prices.stale(schedule.fits).any() or prices.stale(schedule.days).any():
        filtered = _run_stale(volatility, data, schedule, prices)
    else:
        filtered = volatility.run(data, schedule)
    if volatility.skips_equal_runs:
        return filtered
    return replace(filtered, status=fail_on_equal_runs(filtered, data[RETURNS], schedule))


def with_moves(filtered: Filtered) -> Filtered:
    """For residuals that were joined from several filters', and are 0 where no price moved."""
    rows = filtered.residuals()
    prices, sizes = _Prices.of(rows.ravel()), np.count_nonzero(~np.isnan(rows), axis=1)
    windows = Windows(np.arange(len(rows)) * rows.shape[1], np.maximum(sizes, 1))
    if not prices.stale(windows).any():
        return filtered
    seen = prices.seen(windows)
    residuals = seen.matrix(prices.then_moves(rows.ravel()))
    return replace(filtered, moves=Moves(seen.sizes, prices.chance(windows), lambda: residuals))


class _Prices(NamedTuple):
    moved: Bools
    moves_before: Ints  # the count of moves before each row, and then the total

    @classmethod
    def of(cls, returns: Floats) -> Self:
        return cls(returns != 0, _running(returns != 0))

    def moves(self, windows: Windows) -> Ints:
        return _within(self.moves_before, windows.firsts, windows.sizes)

    def stale(self, windows: Windows) -> Bools:
        """A window with no move at all is left whole, to fail as one that does not vary."""
        halt_starts = np.flatnonzero(self.moves_before[_HALT:] == self.moves_before[:-_HALT])
        last = windows.firsts + windows.sizes - _HALT
        halted = halt_starts.searchsorted(last, "right") > halt_starts.searchsorted(windows.firsts)
        moves = self.moves(windows)
        return (halted | (windows.sizes - moves > _ODD_SHARE * windows.sizes)) & (moves > 0)

    def then_moves(self, column: Floats) -> Floats:
        """All the rows, followed by those of the moves alone."""
        return np.concatenate([column, column[self.moved]])

    def seen(self, windows: Windows) -> Windows:
        """What a filter sees of each window, in a column of `then_moves`."""
        stale, firsts = self.stale(windows), len(self.moved) + self.moves_before[windows.firsts]
        return Windows(
            np.where(stale, firsts, windows.firsts),
            np.where(stale, self.moves(windows), windows.sizes),
        )

    def chance(self, windows: Windows) -> Floats:
        """That the price moves on the day after each window.

        It is the largest of three shares of days with a move: in the whole window, in its last
        days, and among the days that follow a move. In the third, a halt counts as one day.
        """
        firsts, sizes, moves = windows.firsts, windows.sizes, self.moves(windows)
        recent = np.minimum(sizes, _RECENT)
        lately = _within(self.moves_before, firsts + sizes - recent, recent) / recent
        pairs = _within(_running(self.moved[:-1] & self.moved[1:]), firsts, sizes - 1)
        shares = moves / sizes, lately, pairs / np.maximum(moves, 1)
        return np.where(self.stale(windows), np.max(shares, axis=0), 1.0)


def _running(marks: Bools) -> Ints:
    return np.concatenate([[0], np.cumsum(marks)])


def _within(running: Ints, firsts: Ints, sizes: Ints) -> Ints:
    return np.asarray(running[firsts + sizes] - running[firsts])


def _run_stale(volatility: Filter, data: Data, schedule: Schedule, prices: _Prices) -> Filtered:
    fits, fit = schedule.fits, schedule.fit_of_day
    days, seen = prices.seen(schedule.days), prices.seen(fits)
    filtered = volatility.run(
        {name: prices.then_moves(data[name]) for name in volatility.reads},
        Chosen.of(schedule, days, seen, fit),
    )
    fewest, stale = min(volatility.fewest_moves, schedule.window // 2), prices.stale(fits)
    few = (stale & (seen.sizes < fewest))[fit] | (
        prices.stale(schedule.days) & (days.sizes < fewest)
    )
    status, residuals = filtered.status.copy(), cache(filtered.residuals)
    status[few] = failed(f"the price moved on fewer than {fewest} days of the window")

    @cache
    def kept() -> Floats:
        """1 or 0 for each day of each window, and NaN after its end."""
        return np.maximum(fits.matrix(prices.moved.astype(float)), ~stale[:, None])

    def in_place(rows: Floats, which: slice = slice(None)) -> Floats:
        marks, last = kept()[which], seen.sizes[which, None] - 1
        places = np.cumsum(marks == 1, axis=1) - (marks == 1)
        found = np.take_along_axis(rows, np.minimum(places, last), axis=1)
        return np.where(np.isnan(marks), np.nan, found)

    path, of_moves = filtered.volatility, filtered.likelihood

    def likelihood(fit: int) -> Likelihood:
        assert of_moves is not None
        found = of_moves(fit)
        (row,) = in_place(found.volatility[None], slice(fit, fit + 1))
        return found._replace(volatility=row[: fits.sizes[fit]])

    return replace(
        filtered,
        status=status,
        residuals=cache(lambda: in_place(residuals()) * kept()),
        likelihood=likelihood if of_moves else None,
        volatility=(lambda: in_place(path())) if path else None,
        moves=Moves(seen.sizes, prices.chance(fits), residuals),
    )
