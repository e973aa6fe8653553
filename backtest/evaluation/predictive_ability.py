"""Beyond equal mean scores: is a model better at times, or better than the best of many?"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from backtest.arrays import Floats
from backtest.errors import ConfigError
from backtest.evaluation.backtests.monte_carlo import FEWEST_DRAWS, MOST_DRAWS, shared, stream
from backtest.evaluation.input_checks import as_numbers
from backtest.evaluation.labels import check_same_days, labelled
from backtest.evaluation.mcs import by_model
from backtest.evaluation.outcome import NO_NOTE, SIGNIFICANCE, Outcome, chi_square, simulated_p
from backtest.evaluation.scores import (
    SAME_SCORES,
    bandwidth,
    block_length,
    differences,
    long_run_deviation,
    lower_tail,
    without_a_test,
)
from backtest.jit import kernel
from backtest.notes import Note

_STEPS = 1000  # of a simulated Brownian motion
_WALKS_AT_ONCE = 101


def giacomini_white(scores: ArrayLike, rival_scores: ArrayLike) -> Outcome:
    """Giacomini and White's (2006) test: does yesterday tell which model will score better today?

    With differences d, and z = (d, d times yesterday's d), the statistic is
    T mean(z)' mean(zz')^-1 mean(z). Both p-values are chi-square(2). The days must not overlap.

    Parameters
    ----------
    scores
        One model's daily scores, of which lower is better.
    rival_scores
        The other's, on the same days.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> scores = np.random.default_rng(0).random((2, 250))
    >>> giacomini_white(scores[0], scores[1] + 0.2).p_value < 0.01
    True
    """
    difference, rounding = differences(scores, rival_scores)
    if settled := without_a_test(difference, rounding):
        return settled
    # The statistic is what z explains of a column of ones. Scaling keeps units out of its rank.
    scaled = difference / np.abs(difference).max()
    moments = np.column_stack([scaled[1:], scaled[1:] * scaled[:-1]])
    weights, _, rank, _ = np.linalg.lstsq(moments, np.ones(len(moments)))
    outcome = chi_square(moments.sum(axis=0) @ weights, np.nan, max(int(rank), 1))
    return outcome._replace(p_value=outcome.p_asymptotic)


class Fluctuation(NamedTuple):
    """An `Outcome`, with the rolling statistic's `path` and the `bound` on it of a 5% test.

    The path has a value for each window's last day. Negative favours the first model.

    Examples
    --------
    >>> found = fluctuation(*np.random.default_rng(0).random((2, 250)))
    >>> len(found.path), found.statistic < found.bound
    (176, True)
    """

    statistic: float
    p_value: float
    p_asymptotic: float
    note: Note
    bound: float
    path: Floats | pd.Series


def fluctuation(
    scores: ArrayLike,
    rival_scores: ArrayLike,
    share: float = 0.3,
    *,
    lags: int | None = None,
    seed: int = 0,
) -> Fluctuation:
    """Giacomini and Rossi's (2010) two-sided test that two models score alike at every time.

    The statistic is the largest absolute Diebold-Mariano statistic in a rolling window, with the
    whole sample's variance. The asymptotic p-value is the paper's, from Brownian motion, and one
    large loss can make it reject. `p_value` keeps the size of each day's difference, and gives
    random signs to blocks of lags + 1 days. It cannot reject unless a window spans about six.

    Parameters
    ----------
    scores
        One model's daily scores, of which lower is better.
    rival_scores
        The other's, on the same days.
    share
        The window, as a share of the days, from 0.1 to 0.9.
    lags
        Those of the variance, as in `diebold_mariano`.
    seed
        The seed of the simulated p-values.

    Returns
    -------
    Fluctuation
        The statistic, its p-values and its path.

    Examples
    --------
    >>> scores = np.random.default_rng(0).random((2, 500))
    >>> scores[0, :100] += 0.5
    >>> fluctuation(*scores).p_value < 0.05
    True
    """
    if not 0.1 <= share <= 0.9:
        raise ConfigError(f"share must be from 0.1 to 0.9, got {share!r}.", ("share",))
    difference, rounding = differences(scores, rival_scores)
    days, width = difference.size, bandwidth(difference.size, lags)
    if settled := without_a_test(difference, rounding, width):
        return Fluctuation(*settled, np.nan, labelled(np.empty(0), scores, rival_scores))
    window = round(share * days)
    scaled = difference / long_run_deviation(difference, width)
    path, null = _rolling(scaled, window), np.zeros(FEWEST_DRAWS)
    signs, totals = _signs(math.ceil(days / width), seed), np.zeros_like(null)
    _largest_sums(scaled / math.sqrt(window), signs, width, window, totals, null)
    statistic = float(np.abs(path).max())
    bound = float(np.quantile(null, 1 - SIGNIFICANCE, method="higher"))
    p_values = simulated_p(null, statistic), simulated_p(_brownian(share, seed), statistic)
    return Fluctuation(statistic, *p_values, NO_NOTE, bound, labelled(path, scores, rival_scores))


def _rolling(values: Floats, window: int) -> Floats:
    """The sum over each window along the last axis, divided by the root of its length."""
    running = np.cumulative_sum(values, axis=-1, include_initial=True)
    return np.asarray((running[..., window:] - running[..., :-window]) / math.sqrt(window))


@shared(kept=2)
def _signs(blocks: int, seed: int) -> NDArray[np.int8]:
    return stream(seed, "signs", blocks).choice(np.array([-1, 1], np.int8), (blocks, FEWEST_DRAWS))


@kernel("f8[::1], i1[:, ::1], i8, i8, f8[::1], f8[::1]", fast=True)
def _largest_sums(
    values: Floats, signs: NDArray[np.int8], width: int, window: int, totals: Floats, out: Floats
) -> None:
    """For each column of the blocks' signs, the largest absolute sum over a window."""
    for day in range(values.size):
        new, new_signs = values[day], signs[day // width]
        old = values[day - window] if day >= window else 0.0
        old_signs, whole = signs[max(day - window, 0) // width], day >= window - 1
        for draw in range(out.size):
            totals[draw] += new * new_signs[draw] - old * old_signs[draw]
            out[draw] = max(out[draw], abs(totals[draw]) * whole)


@shared(kept=8)
def _brownian(share: float, seed: int) -> Floats:
    random, window = stream(seed, "brownian"), round(share * _STEPS)
    batches = range(MOST_DRAWS // _WALKS_AT_ONCE)
    walks = (random.standard_normal((_WALKS_AT_ONCE, _STEPS)) for _ in batches)
    return np.concatenate([np.abs(_rolling(steps, window)).max(axis=1) for steps in walks])


def spa(
    scores: ArrayLike,
    rival_scores: ArrayLike,
    *,
    block: int | None = None,
    resamples: int = 1999,
    seed: int = 0,
) -> Outcome:
    """Hansen's (2005) test of superior predictive ability: does any rival beat the benchmark?

    It allows for the search among them. The statistic is the largest Diebold-Mariano statistic of
    the benchmark against a rival, with a bandwidth of one block. The p-value is the consistent one
    of `arch.bootstrap.SPA`, widened for the noise in the variances as in `diebold_mariano`.

    Parameters
    ----------
    scores
        The benchmark's daily scores, of which lower is better.
    rival_scores
        Days by rivals.
    block
        The mean length of the stationary bootstrap's blocks, by default floor(sqrt(T)).
    resamples
        The number of bootstrap samples.
    seed
        The seed of the bootstrap.

    Returns
    -------
    Outcome
        The statistic and its p-value. There is no asymptotic one.

    Examples
    --------
    >>> scores = np.random.default_rng(0).random((250, 3)) + [0.2, 0.2, 0]
    >>> spa(scores[:, 0], scores[:, 1:], resamples=199).p_value < 0.05
    True
    """
    from arch.bootstrap import SPA  # slow to import

    check_same_days(scores=scores, rival_scores=rival_scores)
    own, rivals = as_numbers("scores", scores), []
    block = block_length(own.size, block)
    table = np.c_[rival_scores] if np.ndim(rival_scores) == 1 else rival_scores
    for rival in by_model("rival_scores", table):
        if not (settled := without_a_test(*differences(own, rival), block)):
            rivals.append(rival)
        elif settled is not SAME_SCORES:
            return settled
    if not rivals:
        return SAME_SCORES
    # As in the paper, all resamples share the sample's variances. arch would estimate them again in
    # each, which rejects up to 11% of equally good models when scores have heavy tails.
    gains, random = own - np.array(rivals), stream(seed, "spa", own.size)
    gains /= long_run_deviation(gains, block)[:, None]
    test = SPA(np.zeros(own.size), -gains.T, block, resamples, studentize=False, seed=random)
    test.compute()
    share = (1 + resamples * test.pvalues["consistent"]) / (1 + resamples)
    statistic = gains.mean(axis=1).max() * math.sqrt(own.size)
    return Outcome(float(statistic), float(lower_tail(ndtri(share), own.size, block)), np.nan)
