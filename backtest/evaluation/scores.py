"""Consistent scores for VaR and ES, and the Diebold-Mariano test of two models' scores."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.errors import DataError
from backtest.evaluation.input_checks import as_forecasts, as_numbers
from backtest.evaluation.labels import check_same_days
from backtest.evaluation.outcome import Outcome, not_run
from backtest.notes import Note

FEWEST_DAYS = 10


def quantile_score(loss: ArrayLike, var: ArrayLike, level: float) -> Floats:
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
    numpy.ndarray
        A score for each day.

    Examples
    --------
    >>> quantile_score([1.0, 3.0], 2.0, 0.05)
    array([0.05, 0.95])
    """
    check_same_days(loss=loss, var=var)
    losses = as_numbers("loss", loss)
    value_at_risk = as_numbers("var", var, losses.size)
    if np.median(value_at_risk) < 0:
        raise DataError(
            "var is mostly negative, as a quantile of returns is. Loss and VaR are positive for "
            "losses: pass -returns and -var."
        )
    return tick_loss(losses, value_at_risk, tail_probability(level))


def tick_loss(loss: Floats, var: Floats, level: float) -> Floats:
    return np.asarray(((loss > var) - level) * (loss - var))


def fz0_score(loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> Floats:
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
    numpy.ndarray
        A score for each day.

    Examples
    --------
    >>> fz0_score([1.0, 3.0], 2.0, 2.5, 0.05).round(3)
    array([0.716, 8.716])
    """
    losses, value_at_risk, shortfall = as_forecasts(loss, var, es)
    realised = value_at_risk + np.maximum(losses - value_at_risk, 0) / tail_probability(level)
    return np.asarray(realised / shortfall + np.log(shortfall) - 1)


def diebold_mariano(scores: ArrayLike, rival_scores: ArrayLike) -> Outcome:
    """Diebold and Mariano's (1995) two-sided test of equal mean scores. Negative favours the first.

    The variance is Newey and West's with bandwidth b = floor(sqrt(T)), as score differences persist
    for as long as volatility does. The p-value allows for the noise in that estimate with
    Student's t on 1.5 T / b degrees of freedom; the asymptotic one is normal.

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
    >>> diebold_mariano(scores[0], scores[1] + 0.2).p_value < 0.01
    True
    """
    check_same_days(scores=scores, rival_scores=rival_scores)
    first = as_numbers("scores", scores)
    difference = first - as_numbers("rival_scores", rival_scores, first.size)
    days, bandwidth, mean = first.size, math.isqrt(first.size), difference.mean()
    if days < FEWEST_DAYS:
        return not_run(f"it needs {FEWEST_DAYS} days")
    rounding = rounding_error(first)
    if np.abs(difference).max() <= rounding:
        return Outcome(0.0, 1.0, 1.0, Note("same-scores", "the scores are the same"))
    # Squared moving sums weight the autocovariances as Bartlett's kernel does.
    padding = np.zeros(bandwidth)
    running = np.concatenate([padding, difference - mean, padding]).cumsum()
    moving = running[bandwidth:] - running[:-bandwidth]
    deviation = math.sqrt((moving**2).sum() / (days * bandwidth))
    if deviation <= rounding:
        return not_run("the scores differ by the same amount every day")
    statistic = float(mean * math.sqrt(days) / deviation)
    p_value = 2 * stdtr(1.5 * days / bandwidth, -abs(statistic))
    return Outcome(statistic, float(p_value), float(2 * ndtr(-abs(statistic))))


def rounding_error(scores: Floats) -> float:
    """The difference below which two models are one model computed in two ways."""
    return float(1e-10 * np.abs(scores).mean())
