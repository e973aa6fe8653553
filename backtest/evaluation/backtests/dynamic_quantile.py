"""Engle and Manganelli's (2004) dynamic quantile test."""

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import Days, Hits, independent, shared
from backtest.evaluation.input_checks import as_numbers, as_violations
from backtest.evaluation.labels import check_same_days
from backtest.evaluation.outcome import Outcome, chi_square, not_run, simulated_p
from backtest.jit import kernel

_LAGS = 4
# Columns of the cross-product matrix. The violation k days ago is column _TODAY - k.
_CONSTANT, _TODAY = 0, _LAGS + 1
_FEWEST_DAYS = 2 * _LAGS + 3
_SMALLEST_PIVOT = 1e-7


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
    check_same_days(violations=violations, var=var)
    forecasts = as_numbers("var", var, flags.size)
    if flags.size < _FEWEST_DAYS:
        return not_run(f"it needs {_FEWEST_DAYS} days")
    regressor = np.pad(_standardise(forecasts)[_LAGS:], _LAGS)  # zero outside the regression
    observed = Hits.observed(flags)
    statistic, rank = _regress(observed, _without_var(observed, level), regressor, level)[0]
    draws = zip(independent(flags.size, level, seed), _null(flags.size, level, seed), strict=True)
    null = np.concatenate([_regress(hits, own, regressor, level)[:, 0] for (hits, _), own in draws])
    return chi_square(statistic, simulated_p(null, statistic), rank)


def _standardise(var: Floats) -> Floats:
    """Mean 0 and variance 1 over the regression's rows; all zero if only rounding moves it."""
    mean, spread = var[_LAGS:].mean(), var[_LAGS:].std()
    return np.asarray((var - mean) / spread if spread > 1e-10 * abs(mean) else np.zeros_like(var))


@shared(kept=8)
def _null(days: int, level: float, seed: int) -> list[Floats]:
    return [_without_var(hits, level) for hits, _ in independent(days, level, seed)]


def _without_var(hits: Hits, level: float) -> Floats:
    """Each history's regression on the constant and the lags, which all models share.

    It is the triangle that elimination leaves, with each row divided by its pivot. The diagonal
    holds 1 / pivot, or 0 for a column that the earlier ones explain: that is the pseudo-inverse.
    The last corner holds the sum of squares that they explain.
    """
    triangles = np.zeros((hits.counts.size, _TODAY + 1, _TODAY + 1))
    _eliminate(hits.days, hits.counts, hits.length, level, triangles)
    return triangles


@kernel("i4[:, ::1], i8[::1], i8, f8, f8[:, :, ::1]")
def _eliminate(days: Days, counts: Ints, length: int, level: float, cross: Floats) -> None:
    for row in range(counts.size):
        for hit in range(counts[row]):
            day, earlier = days[row, hit], hit
            while earlier >= 0 and day - days[row, earlier] <= _LAGS:
                apart = day - days[row, earlier]
                for lag in range(_LAGS + 1 - apart):
                    if _LAGS <= day + lag < length:
                        cross[row, _TODAY - lag - apart, _TODAY - lag] += 1
                earlier -= 1
        cross[row, _CONSTANT, _CONSTANT] = length - _LAGS
        for i in range(1, _TODAY + 1):
            cross[row, _CONSTANT, i] = cross[row, i, i]
        for i in range(_TODAY):
            cross[row, i, _TODAY] -= level * cross[row, _CONSTANT, i]

        explained = 0.0
        for pivot in range(_TODAY):
            size = cross[row, pivot, pivot]
            cross[row, pivot, pivot] = inverse = 1 / size if size > _SMALLEST_PIVOT else 0.0
            explained += cross[row, pivot, _TODAY] ** 2 * inverse
            for i in range(pivot + 1, _TODAY + 1):
                factor = cross[row, pivot, i] * inverse
                for j in range(i, _TODAY + 1):
                    cross[row, i, j] -= factor * cross[row, pivot, j]
                cross[row, pivot, i] = factor
        cross[row, _TODAY, _TODAY] = explained


def _regress(hits: Hits, triangles: Floats, var: Floats, level: float) -> Floats:
    """Each history's statistic and rank."""
    square = (hits.length - _LAGS) * float(var[_LAGS:-_LAGS].any())
    results = np.empty((hits.counts.size, 2))
    _add_var(hits.days, hits.counts, triangles, var, square, np.empty(_TODAY + 1), results)
    results[:, 0] /= level * (1 - level)
    return results


@kernel("i4[:, ::1], i8[::1], f8[:, :, ::1], f8[::1], f8, f8[::1], f8[:, ::1]")
def _add_var(
    days: Days,
    counts: Ints,
    triangles: Floats,
    var: Floats,
    square: float,
    products: Floats,
    out: Floats,
) -> None:
    """Add the VaR as the last regressor. `square` is its product with itself, and its mean is 0."""
    for row in range(counts.size):
        lag0 = lag1 = lag2 = lag3 = lag4 = 0.0  # named, so that they stay in registers
        for hit in range(counts[row]):
            day = np.uint32(days[row, hit])
            lag0, lag1, lag2 = lag0 + var[day], lag1 + var[day + 1], lag2 + var[day + 2]
            lag3, lag4 = lag3 + var[day + 3], lag4 + var[day + 4]
        for column, total in enumerate((0.0, lag4, lag3, lag2, lag1, lag0)):
            products[column] = total

        unexplained, rank = square, 0
        for pivot in range(_TODAY):
            product, inverse = products[pivot], triangles[row, pivot, pivot]
            unexplained, rank = unexplained - product**2 * inverse, rank + (inverse > 0)
            for i in range(pivot + 1, _TODAY + 1):
                products[i] -= triangles[row, pivot, i] * product
        adds = unexplained > _SMALLEST_PIVOT
        gain = products[_TODAY] ** 2 / unexplained if adds else 0.0
        out[row, 0], out[row, 1] = triangles[row, _TODAY, _TODAY] + gain, rank + adds
