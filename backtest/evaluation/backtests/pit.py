"""Tests of the tail's shape from the PIT u: the forecast chance of a loss as large as the day's.

Under a correct model u is uniform and independent, so one null serves every model.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri, xlogy

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import Hits, independent, shared
from backtest.evaluation.input_checks import as_pit
from backtest.evaluation.outcome import NO_NOTE, Outcome, chi_square, not_run, simulated_p, too_few
from backtest.notes import Note

# Maps histories, each violation's u / p, and the level p to a row for each history.
_Summary = Callable[[Hits, Floats, float], Floats]

_LAGS = 5
_LEVELS = 4
_FOR_ZERO = 1e-16


def du_escanciano(pit: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Du and Escanciano's (2017) unconditional test, two-sided. Positive means understated ES.

    With H = max(p - u, 0) / p, U = sqrt(T) (mean H - p/2) / sqrt(p (1/3 - p/4)) is asymptotically
    standard normal.

    Parameters
    ----------
    pit
        Each day's forecast probability u of a loss at least as large as the one that came.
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
    >>> pit = [0.001, 0.002, 0.004, 0.008, 0.009] + [0.5] * 245
    >>> round(du_escanciano(pit, 0.01).statistic, 2)
    1.48
    """
    values, level = as_pit(pit), tail_probability(level)
    statistic = float(_observe(_mean_depth, values, level)[0])
    null = _null(_mean_depth, values.size, level, seed)
    p_value = simulated_p(np.abs(null), abs(statistic))
    return Outcome(statistic, p_value, float(2 * ndtr(-abs(statistic))))


def du_escanciano_conditional(pit: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Du and Escanciano's (2017) conditional test, asymptotically chi-square(5).

    It is T times the sum of the first five squared autocorrelations of H about its null mean p/2.

    Parameters
    ----------
    pit
        Each day's forecast probability u of a loss at least as large as the one that came.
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
    >>> pit = [0.001, 0.002, 0.004, 0.008, 0.009] + [0.5] * 245
    >>> round(du_escanciano_conditional(pit, 0.01).statistic, 2)
    177.96
    """
    values, level = as_pit(pit), tail_probability(level)
    if values.size <= _LAGS:
        return not_run(f"it needs {_LAGS + 1} days")
    statistic = _observe(_portmanteau, values, level)[0]
    if np.isnan(statistic):
        return too_few(0, 1)
    null = _null(_portmanteau, values.size, level, seed)
    return chi_square(statistic, simulated_p(null, statistic), _LAGS)


def multinomial(pit: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Kratz, Lok and McNeil's (2018) test of the VaR at p, 3p/4, p/2 and p/4 together.

    The statistic is Pearson's, over the days that breach 0 to 4 of those levels. The asymptotic
    p-value has Nass's correction.

    Parameters
    ----------
    pit
        Each day's forecast probability u of a loss at least as large as the one that came.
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
    >>> pit = [0.001, 0.002, 0.004, 0.008, 0.009] + [0.5] * 245
    >>> round(multinomial(pit, 0.01).statistic, 2)
    6.93
    """
    values, level = as_pit(pit), tail_probability(level)
    days, statistic = values.size, float(_observe(_pearson, values, level)[0])
    inverse_chances = 1 / (1 - level) + _LEVELS**2 / level
    variance = 2 * _LEVELS + (inverse_chances - _LEVELS**2 - 4 * _LEVELS - 1) / days
    nass = 2 * _LEVELS / variance
    p_value = simulated_p(_null(_pearson, days, level, seed), statistic)
    return Outcome(statistic, p_value, float(chdtrc(nass * _LEVELS, nass * statistic)))


def berkowitz(pit: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Berkowitz's (2001) tail test, asymptotically chi-square(2).

    The likelihood ratio of any normal law against the standard one for z = Phi^-1(u), with days
    outside the tail censored.

    Parameters
    ----------
    pit
        Each day's forecast probability u of a loss at least as large as the one that came.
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
    >>> pit = [0.001, 0.002, 0.004, 0.008, 0.009] + [0.5] * 245
    >>> round(berkowitz(pit, 0.01).statistic, 2)
    1.98
    """
    values, level = as_pit(pit), tail_probability(level)
    if (values < level).all():
        return not_run("every day is a violation")
    impossible = np.count_nonzero(values == 0)
    note = Note("zero-pit", f"a PIT of 0 is taken as {_FOR_ZERO:g} on {impossible} of the days")
    moments = _observe(_normal_moments, np.where(values == 0, _FOR_ZERO, values), level)
    statistic = _censored_ratio(moments, values.size, level)[0]
    p_value = simulated_p(_berkowitz_null(values.size, level, seed), statistic)
    return chi_square(statistic, p_value, 2, note if impossible else NO_NOTE)


def _observe(summary: _Summary, pit: Floats, level: float) -> Floats:
    in_tail = pit < level
    return summary(Hits.observed(in_tail), pit[in_tail][None, :] / level, level)


@shared(kept=128)
def _null(summary: _Summary, days: int, level: float, seed: int) -> Floats:
    return np.concatenate([summary(*batch, level) for batch in independent(days, level, seed)])


@shared(kept=32)
def _berkowitz_null(days: int, level: float, seed: int) -> Floats:
    return _censored_ratio(_null(_normal_moments, days, level, seed), days, level)


def _mean_depth(hits: Hits, shares: Floats, level: float) -> Floats:
    mean = ((1 - shares) * hits.filled).sum(axis=1) / hits.length
    return np.asarray((mean - level / 2) * np.sqrt(hits.length / (level * (1 / 3 - level / 4))))


def _portmanteau(hits: Hits, shares: Floats, level: float) -> Floats:
    """H is zero off the violations, so its lagged products come from the few close pairs."""
    days, (rows, width), centre = hits.length, hits.days.shape, level / 2
    depths = (1 - shares) * hits.filled
    products = np.zeros((rows, _LAGS + 1))
    products[:, 0] = (depths**2).sum(axis=1)
    row, first = np.nonzero((np.diff(hits.days, axis=1) <= _LAGS) & hits.filled[:, 1:])
    for later in range(1, _LAGS + 1):
        row, first = row[first + later < width], first[first + later < width]
        apart = hits.days[row, first + later] - hits.days[row, first]
        row, first, apart = row[apart <= _LAGS], first[apart <= _LAGS], apart[apart <= _LAGS]
        np.add.at(products, (row, apart), depths[row, first] * depths[row, first + later])

    # At lag j the first j days have no earlier partner, and the last j no later one.
    lags = np.arange(_LAGS + 1)
    paired = np.repeat(2 * depths.sum(axis=1)[:, None], lags.size, axis=1)
    for from_edge in (hits.days, days - 1 - hits.days):
        row, hit = np.nonzero((from_edge < _LAGS) & hits.filled)
        np.subtract.at(paired, row, depths[row, hit, None] * (from_edge[row, hit, None] < lags))
    covariances = (products - centre * paired) / (days - lags) + centre**2
    variance = np.where((hits.counts > 0) & (covariances[:, 0] > 0), covariances[:, 0], np.nan)
    return np.asarray(days * (covariances[:, 1:] ** 2).sum(axis=1) / variance**2)


def _pearson(hits: Hits, shares: Floats, level: float) -> Floats:
    filled = hits.filled
    deeper = [((shares < step / _LEVELS) & filled).sum(axis=1) for step in range(1, _LEVELS)]
    observed = np.diff([*deeper, hits.counts], axis=0, prepend=0, append=hits.length)
    expected = hits.length * np.array([*[level / _LEVELS] * _LEVELS, 1 - level])[:, None]
    return np.asarray(((observed - expected) ** 2 / expected).sum(axis=0))


def _normal_moments(hits: Hits, shares: Floats, level: float) -> Floats:
    """The count, sum and sum of squares of d, the distance of z beyond the tail's edge."""
    beyond = (ndtri(level) - ndtri(shares * level)) * hits.filled
    return np.column_stack([hits.counts, beyond.sum(axis=1), (beyond**2).sum(axis=1)])


def _censored_ratio(moments: Floats, days: int, level: float) -> Floats:
    """Maximise x ln s - sum (s d + a)^2 / 2 + (T - x) ln Phi(a) over precision s and edge a.

    It is concave (Olsen 1978) and s has a closed form given a, so bisection on a finds the top.
    """
    count, total, squares = moments.T

    def log_likelihood(precision: Floats, edge: Floats) -> Floats:
        misfit = precision**2 * squares + 2 * precision * edge * total + count * edge**2
        return np.asarray(xlogy(count, precision) - misfit / 2 + (days - count) * log_ndtr(edge))

    edge, step = np.zeros_like(count), 5.0
    while step > 1e-8:
        root = np.sqrt((edge * total) ** 2 + 4 * count * squares)
        precision = 2 * count / np.maximum(root + edge * total, 1e-100)
        hazard = np.exp(-(edge**2) / 2) / (np.sqrt(2 * np.pi) * ndtr(edge))
        slope = (days - count) * hazard - precision * total - count * edge
        edge, step = edge + step * np.sign(slope), step / 2
    null = log_likelihood(np.ones_like(count), np.full_like(count, -ndtri(level)))
    return np.asarray(np.maximum(2 * (log_likelihood(precision, edge) - null), 0))
