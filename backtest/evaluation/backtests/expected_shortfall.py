"""Tests of Expected Shortfall from loss L, VaR v and ES e, with x violations in T days at level p.

P-values come from losses drawn from each day's forecast tail, with v and e held fixed. The plain
functions know only v and e, so they assume a tail (`assumed_shape`) and say which.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import (
    CELLS,
    assumed_shape,
    calendars,
    day_of_cell,
    excess_tables,
    lazy,
    picks,
)
from backtest.evaluation.input_checks import as_forecasts
from backtest.evaluation.outcome import NO_NOTE, Outcome, chi_square, not_run, simulated_p, too_few
from backtest.jit import kernel


def mcneil_frey(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """McNeil and Frey (2000): the one-sided t statistic of (L - e) / e on violation days.

    ES stands in for their volatility, to which it is proportional in a zero-mean scale model.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 245 + [2.2, 2.5, 2.9, 3.4, 4.5]
    >>> round(mcneil_frey(loss, 2.0, 2.5, 0.01).statistic, 2)
    1.49
    """
    return checked(loss, var, es, level, seed).mcneil_frey()


def acerbi_szekely_z1(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """Acerbi and Szekely (2014): Z1 = 1 - mean of L / e on violation days. Negative is bad.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 245 + [2.2, 2.5, 2.9, 3.4, 4.5]
    >>> round(acerbi_szekely_z1(loss, 2.0, 2.5, 0.01).statistic, 2)
    -0.24
    """
    return checked(loss, var, es, level, seed).z1()


def acerbi_szekely_z2(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """Acerbi and Szekely (2014): Z2 = 1 - (sum of L / e on violation days) / Tp.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 245 + [2.2, 2.5, 2.9, 3.4, 4.5]
    >>> round(acerbi_szekely_z2(loss, 2.0, 2.5, 0.01).statistic, 2)
    -1.48
    """
    return checked(loss, var, es, level, seed).z2()


def acerbi_szekely_mb(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """Acerbi and Szekely's minimally biased test: the mean of (e - v - max(L - v, 0) / p) / e.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 245 + [2.2, 2.5, 2.9, 3.4, 4.5]
    >>> round(acerbi_szekely_mb(loss, 2.0, 2.5, 0.01).statistic, 2)
    -0.68
    """
    return checked(loss, var, es, level, seed).minimally_biased()


def nolde_ziegel(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """Nolde and Ziegel's (2017) simple two-sided test that VaR and ES are both calibrated.

    With V = (p - violation, v - e + max(L - v, 0) / p), the statistic is
    T mean(V)' mean(VV')^-1 mean(V), asymptotically chi-square(2).

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 245 + [2.2, 2.5, 2.9, 3.4, 4.5]
    >>> round(nolde_ziegel(loss, 2.0, 2.5, 0.01).statistic, 2)
    1.95
    """
    return checked(loss, var, es, level, seed).nolde_ziegel()


class _Sums(NamedTuple):
    """Sums over each history's violations, from which Z2, MB and Nolde-Ziegel follow."""

    violations: Floats
    relative_loss: Floats  # L / e
    relative_excess: Floats  # (L - v) / e
    excess: Floats  # L - v
    excess_square: Floats
    margin: Floats  # e - v
    excess_by_margin: Floats


class Shortfall:
    """One model's ES tests, which share their simulations."""

    def __init__(
        self, loss: Floats, var: Floats, es: Floats, level: float, seed: int, shapes: Floats
    ) -> None:
        self.var, self.es, self.level, self.seed = var, es, level, seed
        self.loss, self.note = loss, NO_NOTE
        if (unknown := np.isnan(shapes)).any():
            shape, self.note = assumed_shape(var[unknown], es[unknown], level)
            shapes = np.where(unknown, shape, shapes)
        self.excesses, self.table_of_day = excess_tables(shapes)
        violations = loss > var
        self.count = int(violations.sum())
        loss, var, es = loss[violations], var[violations], es[violations]
        excess, margin, residuals = loss - var, es - var, loss / es - 1
        terms = np.ones_like(loss), loss / es, excess / es, excess, excess**2, margin
        self._observed = _Sums(*np.sum([*terms, excess * margin], axis=1, keepdims=True))
        self._residuals = np.sum([residuals, residuals**2], axis=1, keepdims=True)

    def mcneil_frey(self) -> Outcome:
        if self.count < 2:
            return too_few(self.count, 2)
        statistic = float(_t_ratio(self.count, *self._residuals)[0])
        if np.isnan(statistic):
            return not_run("every violation is the same multiple of ES")
        p_value = simulated_p(_t_ratio(self.count, *self._residuals_null), statistic)
        return Outcome(statistic, p_value, float(ndtr(-statistic)), self.note)

    def z1(self) -> Outcome:
        if self.count == 0:
            return too_few(0, 1)
        both = self._residuals, self._residuals_null
        return self._lower_tail(*(-total / self.count for total, _ in both))

    def z2(self) -> Outcome:
        both, expected = (self._observed, self._null), self.var.size * self.level
        return self._lower_tail(*(1 - sums.relative_loss / expected for sums in both))

    def minimally_biased(self) -> Outcome:
        both, expected = (self._observed, self._null), self.var.size * self.level
        margin = np.mean(1 - self.var / self.es)
        return self._lower_tail(*(margin - sums.relative_excess / expected for sums in both))

    def nolde_ziegel(self) -> Outcome:
        if self.count == 0:
            return too_few(0, 1)
        statistic = self._wald(self._observed)[0]
        if np.isnan(statistic):
            return not_run("its two moment conditions are collinear in this sample")
        return chi_square(statistic, simulated_p(self._wald(self._null), statistic), 2, self.note)

    def _lower_tail(self, observed: Floats, null: Floats) -> Outcome:
        """With no textbook law, the asymptotic p-value is normal with the simulated variance."""
        statistic = float(observed[0])
        p_normal = float(ndtr(statistic / max(null.std(), 1e-12)))
        return Outcome(statistic, simulated_p(-null, -statistic), p_normal, self.note)

    def _wald(self, sums: _Sums) -> Floats:
        days, p, margins = self.var.size, self.level, self.es - self.var
        first, second = days * p - sums.violations, sums.excess / p - margins.sum()
        first_square = days * p * p + sums.violations * (1 - 2 * p)
        second_square = (margins**2).sum() + (
            sums.excess_square / p - 2 * sums.excess_by_margin
        ) / p
        product = p * second + sums.margin - sums.excess / p
        determinant = first_square * second_square - product**2
        exists = (sums.violations > 0) & (determinant > 1e-10 * first_square * second_square)
        form = first**2 * second_square - 2 * first * second * product + second**2 * first_square
        return np.asarray(form / np.where(exists, determinant, np.nan))

    @lazy
    def _null(self) -> _Sums:
        forecasts, parts = (self.var, self.es, self.excesses, self.table_of_day), []
        for starts, entries, counts in calendars(self.var.size, self.level, self.seed):
            sums = np.zeros((counts.size, len(_Sums._fields) - 1))
            _add_up_days(starts, entries, *forecasts, np.empty(counts.size), sums)
            parts.append(np.vstack([counts, sums.T]))
        return _Sums(*np.hstack(parts))

    @lazy
    def _residuals_null(self) -> Floats:
        """Simulated sums of x residuals and of their squares. Fixing x allows for a wrong rate.

        The order of the days plays no part, so the residuals come from one pool of all days' tails.
        """
        pool, days, sums = np.empty(CELLS), day_of_cell(self.var.size, self.seed), []
        _fill_pool(days, 1 - self.var / self.es, self.excesses, self.table_of_day, pool)
        for cells in picks(self.count, self.seed):
            sums.append(np.empty((2, len(cells))))
            _add_up_picks(pool, cells, sums[-1])
        return np.hstack(sums)


def checked(loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, seed: int) -> Shortfall:
    forecasts = as_forecasts(loss, var, es)
    return Shortfall(*forecasts, tail_probability(level), seed, np.full_like(forecasts[0], np.nan))


def _t_ratio(count: int, total: Floats, squares: Floats) -> Floats:
    scatter = squares - total**2 / count
    scatter = np.where(scatter > 1e-12 * squares, scatter, np.nan)
    return np.asarray(total / np.sqrt(count * scatter / (count - 1)))


@kernel("i8[::1], u2[:, ::1], f8[::1], f8[::1], f4[:, ::1], i8[::1], f8[::1], f8[:, ::1]")
def _add_up_days(
    starts: Ints,
    entries: NDArray[np.uint16],
    var: Floats,
    es: Floats,
    excesses: NDArray[np.float32],
    table_of_day: Ints,
    drawn: Floats,
    sums: Floats,
) -> None:
    """Give each history of a `Calendar` the fields of `_Sums` that follow the count."""
    for day in range(var.size):
        threshold, margin, per_es = var[day], es[day] - var[day], 1 / es[day]
        table, today = excesses[table_of_day[day]], entries[starts[day] : starts[day + 1]]
        # A loop of their own lets the look-ups wait for memory together.
        for entry in range(len(today)):
            drawn[entry] = margin * table[today[entry, 1]]
        for entry in range(len(today)):
            history, excess = today[entry, 0], drawn[entry]
            sums[history, 0] += (threshold + excess) * per_es
            sums[history, 1] += excess * per_es
            sums[history, 2] += excess
            sums[history, 3] += excess * excess
            sums[history, 4] += margin
            sums[history, 5] += excess * margin


@kernel("i8[::1], f8[::1], f4[:, ::1], i8[::1], f8[::1]")
def _fill_pool(
    days: Ints, margins: Floats, excesses: NDArray[np.float32], table_of_day: Ints, pool: Floats
) -> None:
    """L / e - 1 in each cell, on that cell's day. A margin is 1 - v / e."""
    for cell in range(pool.size):
        day = np.uint64(days[cell])
        pool[cell] = margins[day] * (excesses[np.uint64(table_of_day[day]), cell] - 1)


@kernel("f8[::1], u2[:, ::1], f8[:, ::1]", fast=True)
def _add_up_picks(pool: Floats, cells: NDArray[np.uint16], sums: Floats) -> None:
    """The sum of each row's picks from the pool, and that of their squares."""
    for row in range(len(cells)):
        total = squares = 0.0
        for place in range(cells.shape[1]):
            value = pool[cells[row, place]]
            total += value
            squares += value * value
        sums[0, row], sums[1, row] = total, squares
