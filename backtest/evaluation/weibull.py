"""Christoffersen and Pelletier's (2004) test that waits between violations have no memory."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats, Ints
from backtest.evaluation.draws import Days, Hits, shared, shuffled
from backtest.evaluation.inputs import as_violations
from backtest.evaluation.outcome import (
    Outcome,
    chi_square,
    not_run,
    simulated_p,
    spacing_note,
    too_few,
)
from backtest.jit import kernel

_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.001, 10.0


def duration(violations: ArrayLike, *, seed: int = 0) -> Outcome:
    """The likelihood ratio of Weibull against exponential waits, asymptotically chi-square(1).

    The waits before the first violation and after the last are censored. The note gives the
    Weibull shape, which is below 1 when violations cluster. The p-value comes from shuffling the
    days: waits are whole numbers, and the chi-square law is far off in long samples.
    """
    flags = as_violations(violations)
    count = int(flags.sum())
    if count < 2:
        return too_few(count, 2)
    if count == flags.size:
        return not_run("every day is a violation")
    statistic, shape = _fit(Hits.observed(flags))[0]
    p_value = simulated_p(_null(flags.size, count, seed), statistic)
    notes = f"Weibull shape {shape:.4g}", spacing_note(p_value, shape > 1)
    return chi_square(statistic, p_value, 1, "; ".join(filter(None, notes)))


@shared(kept=512)
def _null(days: int, count: int, seed: int) -> Floats:
    return np.concatenate([_fit(hits)[:, 0] for hits in shuffled(days, count, seed)])


def _fit(hits: Hits) -> Floats:
    """Each history's likelihood ratio and shape. All have the same number of violations."""
    fits = np.empty((hits.counts.size, 2))
    tally, waits = np.zeros((2, hits.length + 1), dtype=np.int64)
    _fit_rows(hits.days, _logs(hits.length), tally, waits, fits)
    return fits


@shared(kept=4)
def _logs(days: int) -> Floats:
    return np.asarray(np.log(np.maximum(np.arange(days + 1.0), 1)))


@kernel("void(i4[:, ::1], f8[::1], i8[::1], i8[::1], f8[:, ::1])")
def _fit_rows(days: Days, logs: Floats, tally: Ints, waits: Ints, fits: Floats) -> None:
    """Maximise l(b) = n ln b - n ln sum(D^b) + (b - 1) sum(ln D), the last over n complete waits.

    Equal waits are tallied first, so that each distinct one costs one power per Newton step.
    """
    length, count = logs.size - 1, days.shape[1]
    for row in range(days.shape[0]):
        distinct, total, log_sum = 0, 0, 0.0
        for hit in range(count + 1):
            if hit == 0:
                wait = days[row, 0] + 1 if days[row, 0] > 0 else 0
            elif hit == count:
                wait = length - 1 - days[row, count - 1]
            else:
                wait = days[row, hit] - days[row, hit - 1]
                log_sum += logs[wait]
            if wait > 0:
                waits[distinct] = wait
                distinct += tally[wait] == 0
                tally[wait] += 1
                total += wait
        mean_log = log_sum / (count - 1)

        shape, low, high, gain = 1.0, _LOWEST_SHAPE, _HIGHEST_SHAPE, 0.0
        for _ in range(100):
            power_sum, first, second = 0.0, 0.0, 0.0
            for index in range(distinct):
                log_wait = logs[waits[index]]
                power = tally[waits[index]] * math.exp(shape * log_wait)
                power_sum += power
                first += power * log_wait
                second += power * log_wait * log_wait
            first, second = first / power_sum, second / power_sum
            slope = 1 / shape + mean_log - first
            step = slope / (1 / (shape * shape) + second - first * first)
            gain = math.log(shape * total / power_sum) + (shape - 1) * mean_log
            if slope > 0 and shape == _HIGHEST_SHAPE:
                break
            if -1e-5 < step < 1e-5:
                gain += slope * step / 2
                shape += step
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

        fits[row, 0] = 2 * (count - 1) * gain if gain > 0 else 0.0
        fits[row, 1] = shape
        for index in range(distinct):
            tally[waits[index]] = 0
