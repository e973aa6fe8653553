"""Consistent scores for VaR and ES, and the Diebold-Mariano test of two models' scores."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.errors import DataError, require_whole
from backtest.evaluation.input_checks import as_forecasts, as_numbers
from backtest.evaluation.labels import check_same_days, labelled
from backtest.evaluation.outcome import Outcome, not_run
from backtest.notes import Note

FEWEST_DAYS = 10
SAME_SCORES = Outcome(0.0, 1.0, 1.0, Note("same-scores", "the scores are the same"))
_FEWEST_SPANS = 3


def quantile_score(loss: ArrayLike, var: ArrayLike, level: float) -> Floats | pd.Series:
    """Each day's tick loss, (violation - p)(loss - var). Lower is better.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    level
        The tail probability p, such as 0.01.

    Returns
    -------
    numpy.ndarray or pandas.Series
        A score for each day, with the dates of any Series that was given.

    Examples
    --------
    >>> quantile_score([1.0, 3.0], 2.0, 0.05)
    array([0.05, 0.95])
    """
    return labelled(tick_loss(*as_loss_and_var(loss, var), tail_probability(level)), loss, var)


def as_loss_and_var(loss: ArrayLike, var: ArrayLike) -> tuple[Floats, Floats]:
    check_same_days(loss=loss, var=var)
    losses = as_numbers("loss", loss)
    value_at_risk = as_numbers("var", var, losses.size)
    if np.median(value_at_risk) < 0:
        raise DataError(
            "var is mostly negative, as a quantile of returns is. Loss and VaR are positive for "
            "losses: pass -returns and -var."
        )
    return losses, value_at_risk


def tick_loss(loss: Floats, var: Floats, level: float) -> Floats:
    return np.asarray(((loss > var) - level) * (loss - var))


def fz0_score(loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> Floats | pd.Series:
    """Each day's max(loss - var, 0) / (p es) + var / es + ln es - 1. Lower is better.

    This is the FZ0 score of Patton, Ziegel and Chen (2019). A change of units adds a constant, so
    differences between models have meaning and ratios have none.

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

    Returns
    -------
    numpy.ndarray or pandas.Series
        A score for each day, with the dates of any Series that was given.

    Examples
    --------
    >>> fz0_score([1.0, 3.0], 2.0, 2.5, 0.05).round(3)
    array([0.716, 8.716])
    """
    losses, value_at_risk, shortfall = as_forecasts(loss, var, es)
    realised = value_at_risk + np.maximum(losses - value_at_risk, 0) / tail_probability(level)
    return labelled(realised / shortfall + np.log(shortfall) - 1, loss, var, es)


def diebold_mariano(
    scores: ArrayLike, rival_scores: ArrayLike, *, lags: int | None = None
) -> Outcome:
    """Diebold and Mariano's (1995) two-sided test of equal mean scores. Negative favours the first.

    The variance is Newey and West's with bandwidth b = lags + 1. The p-value allows for the noise
    in that estimate with Student's t on 1.5 T / b degrees of freedom; the asymptotic one is normal.

    Parameters
    ----------
    scores
        One model's daily scores, of which lower is better.
    rival_scores
        The other's, on the same days.
    lags
        By default b = floor(sqrt(T)), as score differences persist for as long as volatility does.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> scores = np.random.default_rng(0).random((2, 250))
    >>> diebold_mariano(scores[0], scores[1] + 0.2).p_value < 0.01
    True
    """
    difference, rounding = differences(scores, rival_scores)
    days, width = difference.size, bandwidth(difference.size, lags)
    if settled := without_a_test(difference, rounding, width):
        return settled
    statistic = float(difference.mean() * math.sqrt(days) / long_run_deviation(difference, width))
    p_value = 2 * lower_tail(-abs(statistic), days, width)
    return Outcome(statistic, float(p_value), float(2 * ndtr(-abs(statistic))))


def lower_tail(ratio: float, days: int, width: int) -> float:
    """The chance of so low a mean over its Newey-West error, which is itself an estimate."""
    return float(stdtr(1.5 * days / width, ratio))


def differences(scores: ArrayLike, rival_scores: ArrayLike) -> tuple[Floats, float]:
    """Each day's score less the rival's, and their `rounding_error`."""
    check_same_days(scores=scores, rival_scores=rival_scores)
    first = as_numbers("scores", scores)
    return first - as_numbers("rival_scores", rival_scores, first.size), rounding_error(first)


def without_a_test(difference: Floats, rounding: float, span: int = 1) -> Outcome | None:
    """The outcome where differences are too few to test, or do not vary."""
    if difference.size < fewest_days(span):
        return not_run(f"it needs {fewest_days(span):,} days")
    if np.abs(difference).max() <= rounding:
        return SAME_SCORES
    if np.ptp(difference) <= rounding:
        return not_run("the scores differ by the same amount every day")
    return None


def fewest_days(span: int) -> int:
    """A variance cannot be told from a sample that is hardly longer than its bandwidth or block."""
    return max(FEWEST_DAYS, _FEWEST_SPANS * span)


def bandwidth(days: int, lags: int | None) -> int:
    if lags is None:
        return math.isqrt(days)
    require_whole("lags", lags, 0)
    return int(lags) + 1


def block_length(days: int, block: int | None) -> int:
    if block is None:
        return math.isqrt(days)
    require_whole("block", block, 1)
    return int(block)


def long_run_deviation(values: Floats, width: int) -> Floats:
    """The root of Newey and West's (1987) variance, along the last axis."""
    moving = bartlett_sums(values - values.mean(axis=-1, keepdims=True), width)
    return np.asarray(np.sqrt((moving**2).sum(axis=-1) / values.shape[-1]))


def bartlett_sums(values: Floats, width: int) -> Floats:
    """Moving sums, whose products weight the autocovariances as Bartlett's kernel does."""
    padding = np.zeros((*values.shape[:-1], width))
    running = np.concatenate([padding, values, padding], axis=-1).cumsum(axis=-1)
    return np.asarray((running[..., width:] - running[..., :-width]) / math.sqrt(width))


def rounding_error(scores: Floats) -> float:
    """The difference below which two models are one model computed in two ways."""
    return float(1e-10 * np.abs(scores).mean())
