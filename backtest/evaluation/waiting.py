"""Tests of each wait for a violation against the stated level (Kupiec 1995, Haas 2001).

A wait of n days scores LR(n) = 2 [-ln(np) + (n - 1) ln((1 - 1/n) / (1 - p))].
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.evaluation.coverage import coverage_ratio
from backtest.evaluation.draws import Hits, independent, shared
from backtest.evaluation.inputs import as_violations
from backtest.evaluation.outcome import Outcome, chi_square, exact_p, simulated_p, too_few


def first_failure(violations: ArrayLike, level: float) -> Outcome:
    """Kupiec's time until first failure: LR of the first wait, asymptotically chi-square(1).

    The p-value is exact, given that there is a violation.
    """
    flags, level = as_violations(violations), tail_probability(level)
    if not flags.any():
        return too_few(0, 1)
    ratios = _wait_ratios(flags.size, level)
    chances = np.exp(np.arange(flags.size) * np.log1p(-level))
    statistic = ratios[flags.argmax()]
    return chi_square(statistic, exact_p(ratios, chances / chances.sum(), statistic), 1)


def haas_independence(violations: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Haas's time between failures: LR summed over the x waits, asymptotically chi-square(x)."""
    return _between_failures(violations, level, seed, with_coverage=False)


def haas(violations: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Haas's mixed test: time between failures plus Kupiec, asymptotically chi-square(x + 1)."""
    return _between_failures(violations, level, seed, with_coverage=True)


def _between_failures(
    violations: ArrayLike, level: float, seed: int, *, with_coverage: bool
) -> Outcome:
    flags, level = as_violations(violations), tail_probability(level)
    count = int(flags.sum())
    if count == 0:
        return too_few(0, 1)
    statistic = _sums(Hits.observed(flags), level)[0, int(with_coverage)]
    null = _null(flags.size, level, seed)[:, int(with_coverage)]
    return chi_square(statistic, simulated_p(null, statistic), count + with_coverage)


@shared(kept=16)
def _wait_ratios(days: int, level: float) -> Floats:
    """LR of a wait that has 0, 1, ... quiet days."""
    quiet = np.arange(days)
    half = xlogy(quiet, quiet / (quiet + 1) / (1 - level)) - np.log((quiet + 1) * level)
    return np.asarray(np.maximum(2 * half, 0))


def _sums(hits: Hits, level: float) -> Floats:
    """Each history's sum over waits, without and with the coverage ratio."""
    quiet = np.diff(hits.days, axis=1, prepend=np.int32(-1)) - 1
    ratios = _wait_ratios(hits.length, level).take(quiet, mode="clip")
    between = np.where(hits.counts > 0, (ratios * hits.filled).sum(axis=1), np.nan)
    return np.column_stack([between, between + coverage_ratio(hits.counts, hits.length, level)])


@shared(kept=32)
def _null(days: int, level: float, seed: int) -> Floats:
    return np.concatenate([_sums(hits, level) for hits, _ in independent(days, level, seed)])
