"""Tests of the tail's shape from the PIT u: the forecast chance of a loss as large as the day's.

Under a correct model u is uniform and independent, so one null serves every model.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri, xlogy

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.monte_carlo import Days, Hits, independent, shared
from backtest.evaluation.input_checks import as_pit
from backtest.evaluation.outcome import NO_NOTE, Outcome, chi_square, not_run, simulated_p, too_few
from backtest.jit import kernel
from backtest.notes import Note

# Maps histories, each violation's u / p, and the level p to a row for each history.
_Summary = Callable[[Hits, Floats, float], Floats]

_LAGS = 5
_LEVELS = 4
_FOR_ZERO = 1e-16
_FARTHEST_EDGE = 10.0  # in standard deviations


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
    statistics, work = np.empty(hits.counts.size), np.empty((2, _LAGS + 1))
    _portmanteau_rows(hits.days, hits.counts, shares, hits.length, level / 2, work, statistics)
    return statistics


@kernel("i4[:, ::1], i8[::1], f8[:, ::1], i8, f8, f8[:, ::1], f8[::1]")
def _portmanteau_rows(
    days: Days, counts: Ints, shares: Floats, length: int, centre: float, work: Floats, out: Floats
) -> None:
    products, unpaired = work[0], work[1]  # by lag
    for row in range(counts.size):
        products[:], unpaired[:], total, squares = 0.0, 0.0, 0.0, 0.0
        for hit in range(counts[row]):
            day, depth, earlier = days[row, hit], 1 - shares[row, hit], hit - 1
            total, squares = total + depth, squares + depth * depth
            while earlier >= 0 and day - days[row, earlier] <= _LAGS:
                products[day - days[row, earlier]] += depth * (1 - shares[row, earlier])
                earlier -= 1
            # At lag j the first j days have no earlier partner, and the last j no later one.
            if day < _LAGS or day >= length - _LAGS:
                for lag in range(1, _LAGS + 1):
                    unpaired[lag] += depth * ((day < lag) + (day >= length - lag))
        variance, sum_of_squares = (squares - 2 * centre * total) / length + centre**2, 0.0
        for lag in range(1, _LAGS + 1):
            paired = 2 * total - unpaired[lag]
            sum_of_squares += ((products[lag] - centre * paired) / (length - lag) + centre**2) ** 2
        exists = counts[row] > 0 and variance > 0
        out[row] = length * sum_of_squares / variance**2 if exists else np.nan


def _pearson(hits: Hits, shares: Floats, level: float) -> Floats:
    filled = hits.filled
    deeper = [((shares < step / _LEVELS) & filled).sum(axis=1) for step in range(1, _LEVELS)]
    observed = np.diff([*deeper, hits.counts], axis=0, prepend=0, append=hits.length)
    expected = hits.length * np.array([*[level / _LEVELS] * _LEVELS, 1 - level])[:, None]
    return np.asarray(((observed - expected) ** 2 / expected).sum(axis=0))


def _normal_moments(hits: Hits, shares: Floats, level: float) -> Floats:
    """The count, sum and sum of squares of d, the distance of z beyond the tail's edge."""
    edge = ndtri(level)
    beyond = edge - ndtri(shares * level, out=np.full_like(shares, edge), where=hits.filled)
    return np.column_stack([hits.counts, beyond.sum(axis=1), (beyond**2).sum(axis=1)])


def _censored_ratio(moments: Floats, days: int, level: float) -> Floats:
    """Maximise x ln s - sum (s d + a)^2 / 2 + (T - x) ln Phi(a) over precision s and edge a.

    It is concave (Olsen 1978) and s has a closed form given a, so only a is searched.
    """
    count, total, squares = moments.T

    def log_likelihood(precision: Floats, edge: Floats) -> Floats:
        misfit = precision**2 * squares + 2 * precision * edge * total + count * edge**2
        return np.asarray(xlogy(count, precision) - misfit / 2 + (days - count) * log_ndtr(edge))

    null, peaks = np.array([1, -ndtri(level)]), np.empty((2, len(moments)))
    _censored_peaks(moments, days, null[1], peaks)
    return np.asarray(np.maximum(2 * (log_likelihood(*peaks) - log_likelihood(*null)), 0))


@kernel("f8[:, ::1], i8, f8, f8[:, ::1]")
def _censored_peaks(moments: Floats, days: int, start: float, peaks: Floats) -> None:
    """Each row's s and a, by Newton's method. A step that leaves the bracket halves it instead."""
    for row in range(len(moments)):
        count, total, squares = moments[row, 0], moments[row, 1], moments[row, 2]
        low, high, precision = -_FARTHEST_EDGE, _FARTHEST_EDGE, 0.0
        edge = start if count else high  # with no violation, the farther the likelier
        for _ in range(100 if count else 0):
            root = math.sqrt((edge * total) ** 2 + 4 * count * squares)
            precision = 2 * count / max(root + edge * total, 1e-100)
            density = math.exp(-edge * edge / 2) / math.sqrt(2 * math.pi)
            hazard = 2 * density / math.erfc(-edge / math.sqrt(2))
            slope = (days - count) * hazard - precision * total - count * edge
            curvature = (days - count) * hazard * (edge + hazard) + count
            curvature -= precision * total**2 / root
            low, high = (edge, high) if slope > 0 else (low, edge)
            step = slope / curvature
            if abs(step) < 1e-9 or high - low < 1e-9:
                break
            edge = edge + step if low < edge + step < high else (low + high) / 2
        peaks[0, row], peaks[1, row] = precision, edge
