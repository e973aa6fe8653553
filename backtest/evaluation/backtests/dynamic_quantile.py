"""Engle and Manganelli's (2004) dynamic quantile test."""

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import Days, Hits, independent, shared
from backtest.evaluation.input_checks import as_numbers, as_violations
from backtest.evaluation.outcome import Outcome, chi_square, not_run, simulated_p
from backtest.jit import kernel

_LAGS = 4
# Columns of the cross-product matrix. The violation k days ago is column _TODAY - k.
_CONSTANT, _VAR, _TODAY = 0, 1, _LAGS + 2
_FEWEST_DAYS = _LAGS + _TODAY + 1


def dq(violations: ArrayLike, var: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Can violations be predicted from the last four, or from the VaR itself?

    With h = violation - p, and Z holding a constant, four lags of h and the day's VaR,
    DQ = h'Z (Z'Z)^+ Z'h / (p(1 - p)), asymptotically chi-square(rank Z). The p-value comes from
    independent violations drawn against the same VaR.

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
    var
        Each day's VaR, or one number for all.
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
    >>> violations = [day in (50, 51, 53, 120, 200) for day in range(250)]
    >>> round(dq(violations, 2.0, 0.01).statistic, 1)
    44.0
    """
    flags, level = as_violations(violations), tail_probability(level)
    forecasts = as_numbers("var", var, flags.size)
    if flags.size < _FEWEST_DAYS:
        return not_run(f"it needs {_FEWEST_DAYS} days")
    regressor = np.pad(_standardise(forecasts)[_LAGS:], _LAGS)  # zero outside the regression
    observed = Hits.observed(flags)
    statistic, rank = _regress(observed, _products(observed), regressor, level)[0]
    draws = zip(independent(flags.size, level, seed), _null(flags.size, level, seed), strict=True)
    null = np.concatenate([_regress(hits, own, regressor, level)[:, 0] for (hits, _), own in draws])
    return chi_square(statistic, simulated_p(null, statistic), rank)


def _standardise(var: Floats) -> Floats:
    """Mean 0 and variance 1 over the regression's rows; all zero if only rounding moves it."""
    mean, spread = var[_LAGS:].mean(), var[_LAGS:].std()
    return np.asarray((var - mean) / spread if spread > 1e-10 * abs(mean) else np.zeros_like(var))


@shared(kept=8)
def _null(days: int, level: float, seed: int) -> list[Floats]:
    return [_products(hits) for hits, _ in independent(days, level, seed)]


def _products(hits: Hits) -> Floats:
    """The upper triangle of each history's cross products, but for those with the VaR."""
    products = np.zeros((hits.counts.size, _TODAY + 1, _TODAY + 1))
    products[:, _CONSTANT, _CONSTANT] = hits.length - _LAGS
    _count_pairs(hits.days, hits.counts, hits.length, products)
    return products


@kernel("void(i4[:, ::1], i8[::1], i8, f8[:, :, ::1])")
def _count_pairs(days: Days, counts: Ints, length: int, products: Floats) -> None:
    for row in range(counts.size):
        for hit in range(counts[row]):
            day, earlier = days[row, hit], hit
            while earlier >= 0 and day - days[row, earlier] <= _LAGS:
                apart = day - days[row, earlier]
                for lag in range(_LAGS + 1 - apart):
                    if _LAGS <= day + lag < length:
                        products[row, _TODAY - lag - apart, _TODAY - lag] += 1
                earlier -= 1
        for i in range(_VAR + 1, _TODAY + 1):
            products[row, _CONSTANT, i] = products[row, i, i]


def _regress(hits: Hits, products: Floats, var: Floats, level: float) -> Floats:
    square = (hits.length - _LAGS) * float(var[_LAGS:-_LAGS].any())
    results = np.empty((hits.counts.size, 2))
    _regress_rows(hits.days, hits.counts, products, var, square, level, products[0].copy(), results)
    return results


@kernel("void(i4[:, ::1], i8[::1], f8[:, :, ::1], f8[::1], f8, f8, f8[:, ::1], f8[:, ::1])")
def _regress_rows(
    days: Days,
    counts: Ints,
    products: Floats,
    var: Floats,
    square: float,
    level: float,
    cross: Floats,
    out: Floats,
) -> None:
    """Each history's statistic and rank. `square` is the VaR's product with itself."""
    for row in range(counts.size):
        for i in range(_TODAY + 1):
            for j in range(_TODAY + 1):
                cross[i, j] = products[row, i, j]
        cross[_VAR, _VAR] = square
        lag0 = lag1 = lag2 = lag3 = lag4 = 0.0  # named, so that they stay in registers
        for hit in range(counts[row]):
            day = np.uint32(days[row, hit])
            lag0, lag1, lag2 = lag0 + var[day], lag1 + var[day + 1], lag2 + var[day + 2]
            lag3, lag4 = lag3 + var[day + 3], lag4 + var[day + 4]
        for lag, total in enumerate((lag0, lag1, lag2, lag3, lag4)):
            cross[_VAR, _TODAY - lag] = total
        for i in range(_TODAY):
            cross[i, _TODAY] -= level * cross[_CONSTANT, i]

        # Elimination that passes over a column the earlier ones explain gives the pseudo-inverse.
        explained, rank = 0.0, 0
        for pivot in range(_TODAY):
            if cross[pivot, pivot] > 1e-7:
                explained += cross[pivot, _TODAY] * cross[pivot, _TODAY] / cross[pivot, pivot]
                rank += 1
                for i in range(pivot + 1, _TODAY):
                    factor = cross[pivot, i] / cross[pivot, pivot]
                    for j in range(i, _TODAY + 1):
                        cross[i, j] -= factor * cross[pivot, j]
        out[row, 0] = explained / (level * (1 - level))
        out[row, 1] = rank
