"""Tests of the waits between violations: geometric, time until failure, Haas's and Weibull."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from backtest.arrays import Bools, Floats, Ints
from backtest.conventions import tail_probability
from backtest.evaluation.backtests.coverage import coverage_ratios
from backtest.evaluation.backtests.monte_carlo import Days, Hits, independent, shared, shuffled
from backtest.evaluation.input_checks import as_violations
from backtest.evaluation.outcome import (
    Outcome,
    chi_square,
    exact_p,
    not_run,
    simulated_p,
    spacing_note,
    too_few,
)
from backtest.jit import helper, kernel
from backtest.notes import Note

_FEWEST_BINS, _MOST_BINS = 3, 10
_FEWEST_EXPECTED = 5  # gaps in a bin
_STARS = ((0.01, "***"), (0.025, "**"), (0.05, "*"))
_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.001, 10.0  # of the Weibull law
_LAST_STEP = 5e-4  # as a share of the shape. The error that it leaves is about its cube
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(11, -1, -1)])


class GapBins(NamedTuple):
    """Gaps between violations, in quiet days. A bin runs from its `first` gap to the next bin's."""

    first: Ints
    observed: Ints
    expected: Floats


def geometric(violations: ArrayLike, *, seed: int = 0) -> Outcome:
    """Daníelsson and Morimoto's (2000) test that the gaps between violations are geometric.

    The law takes the sample's own violation rate, so this tests clustering and not coverage. It is
    cut into at most 10 bins of near-equal probability, each expecting 5 gaps or more. Pearson's
    statistic is asymptotically chi-square(bins - 2); the p-value comes from shuffling the days.

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> violations = [day % 40 < 3 for day in range(1000)]  # in runs of three
    >>> geometric(violations).p_value < 0.01
    True
    """
    flags = as_violations(violations)
    count, bins = int(flags.sum()), gap_bins(flags)
    if bins is None:
        amount = "many" if 2 * count > flags.size else "few"
        return not_run(f"too {amount} violations ({count}) for {_FEWEST_BINS} bins of gaps")
    statistic = float(_pearson(bins.observed, bins.expected))
    p_value = simulated_p(_geometric_null(flags.size, count, seed), statistic)
    ends_are_thin = (bins.observed < bins.expected)[[0, -1]].all()
    rate = count / flags.size
    narrow = np.diff(np.flatnonzero(flags)).var() < (1 - rate) / rate**2
    note = spacing_note(p_value, bool(ends_are_thin and narrow))
    return chi_square(statistic, p_value, bins.first.size - 2, note)


def gap_bins(violations: Bools) -> GapBins | None:
    """The geometric test's bins, or None where fewer than three can be made."""
    bins = _equal_bins(violations.size, int(violations.sum()))
    if bins is None:
        return None
    first, expected = bins
    return GapBins(first, _count_gaps(Hits.observed(violations), first)[0], expected)


def stars(p_value: float) -> str:
    """Daníelsson and Morimoto's marks: *** at 1%, ** at 2.5% and * at 5%."""
    return next((mark for limit, mark in _STARS if p_value <= limit), "")


def _equal_bins(days: int, count: int) -> tuple[Ints, Floats] | None:
    if count == days:
        return None
    gaps, log_quiet = count - 1, np.log1p(-count / days)
    for bins in range(min(_MOST_BINS, gaps // _FEWEST_EXPECTED), _FEWEST_BINS - 1, -1):
        quantiles = np.log1p(-np.arange(bins) / bins) / log_quiet
        first = np.unique(np.rint(quantiles).astype(np.int64))
        expected = -gaps * np.diff(np.exp(first * log_quiet), append=0)
        if first.size >= _FEWEST_BINS and expected.min() >= _FEWEST_EXPECTED:
            return first, expected
    return None


def _count_gaps(hits: Hits, first: Ints) -> Ints:
    """Each history's gaps in each bin. All have the same number of violations."""
    bins = np.searchsorted(first, np.arange(first[-1] + 1), side="right") - 1
    counts = np.zeros((hits.counts.size, first.size), dtype=np.int64)
    _count_gap_rows(hits.days, bins.astype(np.uint8), counts)
    return counts


@kernel("i4[:, ::1], u1[::1], i8[:, ::1]")
def _count_gap_rows(days: Days, bins: NDArray[np.uint8], counts: Ints) -> None:
    for row in range(len(days)):
        for hit in range(days.shape[1] - 1):
            gap = min(days[row, hit + 1] - days[row, hit] - 1, bins.size - 1)
            counts[row, bins[np.uint32(gap)]] += 1


def _pearson(observed: Ints, expected: Floats) -> Floats:
    return np.asarray(((observed - expected) ** 2 / expected).sum(axis=-1))


@shared(kept=512)
def _geometric_null(days: int, count: int, seed: int) -> Floats:
    bins = _equal_bins(days, count)
    assert bins is not None
    first, expected = bins
    tallies = [_count_gaps(hits, first) for hits in shuffled(days, count, seed)]
    return _pearson(np.concatenate(tallies), expected)


def first_failure(violations: ArrayLike, level: float) -> Outcome:
    """Kupiec's (1995) time until first failure: LR of the first wait, asymptotically chi-square(1).

    A wait of n days scores LR(n) = 2 [-ln(np) + (n - 1) ln((1 - 1/n) / (1 - p))].
    The p-value is exact, given that there is a violation.

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
    level
        The tail probability p, such as 0.01.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> violations = [day in (50, 51, 53, 120, 200) for day in range(250)]
    >>> round(first_failure(violations, 0.01).statistic, 2)
    0.37
    """
    flags, level = as_violations(violations), tail_probability(level)
    if not flags.any():
        return too_few(0, 1)
    ratios = _wait_ratios(flags.size, level)
    chances = np.exp(np.arange(flags.size) * np.log1p(-level))
    statistic = ratios[flags.argmax()]
    return chi_square(statistic, exact_p(ratios, chances / chances.sum(), statistic), 1)


def haas_independence(violations: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Haas's (2001) time between failures: LR summed over x waits, asymptotically chi-square(x).

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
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
    >>> round(haas_independence(violations, 0.01).statistic, 2)
    16.23
    """
    return _between_failures(violations, level, seed, with_coverage=False)


def haas(violations: ArrayLike, level: float, *, seed: int = 0) -> Outcome:
    """Haas's mixed test: time between failures plus Kupiec, asymptotically chi-square(x + 1).

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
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
    >>> round(haas(violations, 0.01).statistic, 2)
    18.19
    """
    return _between_failures(violations, level, seed, with_coverage=True)


def _between_failures(
    violations: ArrayLike, level: float, seed: int, *, with_coverage: bool
) -> Outcome:
    flags, level = as_violations(violations), tail_probability(level)
    count = int(flags.sum())
    if count == 0:
        return too_few(0, 1)
    statistic = _haas_sums(Hits.observed(flags), level)[0, int(with_coverage)]
    null = _haas_null(flags.size, level, seed)[:, int(with_coverage)]
    return chi_square(statistic, simulated_p(null, statistic), count + with_coverage)


@shared(kept=16)
def _wait_ratios(days: int, level: float) -> Floats:
    """LR of a wait that has 0, 1, ... quiet days."""
    quiet = np.arange(days)
    half = xlogy(quiet, quiet / (quiet + 1) / (1 - level)) - np.log((quiet + 1) * level)
    return np.asarray(np.maximum(2 * half, 0))


def _haas_sums(hits: Hits, level: float) -> Floats:
    """Each history's sum over waits, without and with the coverage ratio."""
    between = np.empty(hits.counts.size)
    _add_up_waits(hits.days, hits.counts, _wait_ratios(hits.length, level), between)
    return np.column_stack([between, between + coverage_ratios(hits.length, level)[hits.counts]])


@kernel("i4[:, ::1], i8[::1], f8[::1], f8[::1]")
def _add_up_waits(days: Days, counts: Ints, ratios: Floats, sums: Floats) -> None:
    for row in range(counts.size):
        total, before = 0.0, -1
        for hit in range(counts[row]):
            total, before = total + ratios[days[row, hit] - before - 1], days[row, hit]
        sums[row] = total if counts[row] else np.nan


@shared(kept=32)
def _haas_null(days: int, level: float, seed: int) -> Floats:
    return np.concatenate([_haas_sums(hits, level) for hits, _ in independent(days, level, seed)])


def duration(violations: ArrayLike, *, seed: int = 0) -> Outcome:
    """Christoffersen and Pelletier's (2004) test that the waits between violations have no memory.

    It is the likelihood ratio of Weibull against exponential waits, asymptotically chi-square(1).
    The waits before the first violation and after the last are censored. The note gives the
    Weibull shape, which is below 1 when violations cluster. The p-value comes from shuffling the
    days: waits are whole numbers, and the chi-square law is far off in long samples.

    Parameters
    ----------
    violations
        True on each day when the loss exceeded the VaR, oldest first.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> violations = [day in (50, 51, 53, 120, 200) for day in range(250)]
    >>> round(duration(violations).statistic, 2)
    1.41
    """
    flags = as_violations(violations)
    count = int(flags.sum())
    if count < 2:
        return too_few(count, 2)
    if count == flags.size:
        return not_run("every day is a violation")
    statistic, shape = _fit_weibull(Hits.observed(flags))[0]
    p_value = simulated_p(_weibull_null(flags.size, count, seed), statistic)
    spacing = spacing_note(p_value, shape > 1)
    text = "; ".join(filter(None, [f"Weibull shape {shape:.4g}", spacing]))
    return chi_square(statistic, p_value, 1, Note(spacing.code or "weibull-shape", text))


@shared(kept=512)
def _weibull_null(days: int, count: int, seed: int) -> Floats:
    return np.concatenate([_fit_weibull(hits)[:, 0] for hits in shuffled(days, count, seed)])


def _fit_weibull(hits: Hits) -> Floats:
    """Each history's likelihood ratio and shape. All have the same number of violations."""
    fits = np.empty((hits.counts.size, 2))
    tally, waits = np.zeros((2, hits.length + 1), dtype=np.uint32)
    table = np.empty((2, hits.days.shape[1] + 1))  # each distinct wait's number and logarithm
    _fit_weibull_rows(hits.days, _logs(hits.length), tally, waits, table, fits)
    return fits


@shared(kept=4)
def _logs(days: int) -> Floats:
    return np.asarray(np.log(np.maximum(np.arange(days + 1.0), 1)))


@helper(fast=True)
def _exp(x: float) -> float:
    """For 0 <= x < 200. Unlike a call of math.exp, it becomes vector instructions."""
    doublings = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, series = x - doublings * math.log(2), 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return float(series * np.int64((int(np.int32(doublings)) + 1023) << 52).view(np.float64))


@kernel("i4[:, ::1], f8[::1], u4[::1], u4[::1], f8[:, ::1], f8[:, ::1]", fast=True)
def _fit_weibull_rows(
    days: Days,
    logs: Floats,
    tally: NDArray[np.uint32],
    waits: NDArray[np.uint32],
    table: Floats,
    fits: Floats,
) -> None:
    """Maximise l(b) = n ln b - n ln sum(D^b) + (b - 1) sum(ln D), the last over n complete waits.

    Equal waits are tallied first, so that each distinct one costs one power per step of
    Halley's method. The last step's gain comes from the Taylor series.
    """
    length, count = logs.size - 1, days.shape[1]
    for row in range(days.shape[0]):
        first_day, last_day = days[row, 0], days[row, count - 1]
        distinct, log_sum = 0, 0.0
        for hit in range(count - 1):
            wait = np.uint32(days[row, hit + 1] - days[row, hit])
            waits[np.uint32(distinct)] = wait
            distinct += tally[wait] == 0
            tally[wait] += 1
        for index in range(distinct):
            wait = waits[index]
            table[0, index], table[1, index], tally[wait] = tally[wait], logs[wait], 0
            log_sum += table[0, index] * table[1, index]
        total, mean_log = last_day - first_day, log_sum / (count - 1)
        for censored in (first_day + (first_day > 0), length - 1 - last_day):
            table[0, distinct], table[1, distinct] = censored > 0, logs[censored]
            distinct, total = distinct + 1, total + censored

        shape, low, high, power_sum, rest, step = 1.0, _LOWEST_SHAPE, _HIGHEST_SHAPE, 1.0, 0.0, 0.0
        for _ in range(100):
            power_sum = first = second = third = 0.0
            for index in range(distinct):
                log_wait = table[1, index]
                power = table[0, index] * _exp(shape * log_wait)
                power_sum += power
                first += power * log_wait
                second += power * log_wait**2
                third += power * log_wait**3
            first, second, third = first / power_sum, second / power_sum, third / power_sum
            slope = 1 / shape + mean_log - first
            curvature = 1 / shape**2 + second - first**2
            twist = 2 / shape**3 - (third - 3 * first * second + 2 * first**3)
            if slope > 0 and shape == _HIGHEST_SHAPE:
                step = 0.0
                break
            step = slope / max(curvature - slope * twist / (2 * curvature), curvature / 2)
            if abs(step) < _LAST_STEP * shape and shape + step <= _HIGHEST_SHAPE:
                rest = step * (slope - step * (curvature / 2 - step * twist / 6))
                break
            if slope > 0:
                low = shape
            else:
                high = shape
            shape += step
            if shape > high:
                shape = high
            elif shape < low:
                shape = (low + high) / 2

        gain = math.log(shape * total / power_sum) + (shape - 1) * mean_log + rest
        fits[row, 0] = 2 * (count - 1) * gain if gain > 0 else 0.0
        fits[row, 1] = shape + step
