"""Engle and Manganelli's (2004) dynamic quantile test."""

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import Days, Hits, independent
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
    regressor = _standardise(forecasts)
    statistic, rank = _regress(Hits.observed(flags), regressor, level)[0]
    draws = independent(flags.size, level, seed)
    null = np.concatenate([_regress(hits, regressor, level)[:, 0] for hits, _ in draws])
    return chi_square(statistic, simulated_p(null, statistic), rank)


def _standardise(var: Floats) -> Floats:
    """Mean 0 and variance 1 over the regression's rows; all zero if only rounding moves it."""
    mean, spread = var[_LAGS:].mean(), var[_LAGS:].std()
    return np.asarray((var - mean) / spread if spread > 1e-10 * abs(mean) else np.zeros_like(var))


def _regress(hits: Hits, var: Floats, level: float) -> Floats:
    fixed = np.zeros((_TODAY + 1, _TODAY + 1))
    fixed[_CONSTANT, _CONSTANT] = hits.length - _LAGS
    fixed[_VAR, _VAR] = (hits.length - _LAGS) * var.any()
    results = np.empty((hits.counts.size, 2))
    _regress_rows(hits.days, hits.counts, var, level, fixed, fixed.copy(), results)
    return results


@kernel("void(i4[:, ::1], i8[::1], f8[::1], f8, f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _regress_rows(
    days: Days, counts: Ints, var: Floats, level: float, fixed: Floats, cross: Floats, out: Floats
) -> None:
    """Each history's statistic and rank, from the upper triangle of its cross products."""
    for row in range(counts.size):
        for i in range(_TODAY + 1):
            for j in range(_TODAY + 1):
                cross[i, j] = fixed[i, j]
        for hit in range(counts[row]):
            day = days[row, hit]
            for lag in range(_LAGS + 1):
                if _LAGS <= day + lag < var.size:
                    cross[_CONSTANT, _TODAY - lag] += 1
                    cross[_VAR, _TODAY - lag] += var[day + lag]
            earlier = hit - 1
            while earlier >= 0 and day - days[row, earlier] <= _LAGS:
                apart = day - days[row, earlier]
                for lag in range(_LAGS + 1 - apart):
                    if _LAGS <= day + lag < var.size:
                        cross[_TODAY - lag - apart, _TODAY - lag] += 1
                earlier -= 1
        for i in range(_VAR + 1, _TODAY):
            cross[i, i] = cross[_CONSTANT, i]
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
