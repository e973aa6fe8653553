"""One sample's tail index by each estimator, with its standard error.

An estimator at k uses the k largest losses and the next one, X_{k+1}, as their threshold.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox, ndtr

from backtest.arrays import Floats
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.tails.bootstrap import resampled_tops
from backtest.tails.hill import FEWEST_TO_REGRESS, hill_curves, hill_intercepts
from backtest.tails.intervals import Interval, wald
from backtest.tails.sample import FEWEST_EXTREMES, TooFewError, descending

_RESAMPLES = 500


def estimate_shape(
    losses: ArrayLike, k: int, method: str = "hill", *, confidence: float = 0.95
) -> Interval:
    """xi = 1 / alpha by "hill", "moment", "pickands" or "de-haan-resnick", with a Wald interval.

    Parameters
    ----------
    losses
        The sample, in which large values are the extremes.
    k
        How many of the largest losses to use.
    method
        The estimator.
    confidence
        That of the interval.

    Returns
    -------
    Interval
        The `estimate`, its `se`, and the `lower` and `upper` bounds.

    Examples
    --------
    >>> round(estimate_shape(np.exp(np.arange(11) / 10), 10).estimate, 2)
    0.55
    """
    if method not in ESTIMATORS:
        raise ConfigError(unknown_name("estimator", method, ESTIMATORS))
    ordered = descending(losses)
    if not FEWEST_EXTREMES <= k < len(ordered):
        raise TooFewError(
            f"a tail index needs at least {FEWEST_EXTREMES} of the {len(ordered):,} losses in the "
            f"tail and one below it, got k = {k}."
        )
    if method != "pickands" and ordered[k] <= 0:
        raise TooFewError(
            f"the {method} estimator at k = {k} needs {k + 1} positive losses, and there are "
            f"{np.count_nonzero(ordered > 0)}."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        xi, variance = ESTIMATORS[method](ordered[: k + 1])
    if not math.isfinite(xi) or ordered[0] == ordered[k]:
        raise DataError(f"the {method} estimator at k = {k} meets equal losses. Try another k.")
    return wald(float(xi), math.sqrt(variance), confidence)


def modified_hill(
    losses: ArrayLike, *, weighted: bool = True, confidence: float = 0.95, seed: int = 0
) -> Interval:
    """The intercept of Hill's estimates against k (Huisman et al. 2001), by WLS or OLS.

    k runs from 1% to 10% of the sample, as in Bulva (2011). The estimates overlap, so the
    regression's own standard error is far too small: this one comes from resampling the losses.

    Parameters
    ----------
    losses
        The sample, in which large values are the extremes.
    weighted
        Whether to use weighted least squares.
    confidence
        That of the interval.
    seed
        The seed of the resampling.

    Returns
    -------
    Interval
        The `estimate` of xi, its `se`, and the `lower` and `upper` bounds.

    Examples
    --------
    >>> losses = 1 + np.random.default_rng(0).pareto(4, 2000)  # xi = 1/4
    >>> round(modified_hill(losses).estimate, 2)
    0.29
    """
    ordered = descending(losses)
    n, positives = len(ordered), int(np.count_nonzero(ordered > 0))
    first, last = max(1, n // 100), min(n // 10, positives // 2)
    if last - first + 1 < FEWEST_TO_REGRESS:
        needed = 2 * (first + FEWEST_TO_REGRESS - 1)
        raise TooFewError(
            f"the regression needs 100 values, at least {needed:,} of them positive. "
            f"There are {n:,}, and {positives:,} are positive."
        )

    def intercepts(rows: Floats) -> Floats:
        ends = np.full(len(rows), last)
        return hill_intercepts(hill_curves(rows, last), first, ends, weighted=weighted)

    batches = resampled_tops(ordered, n, last + 1, _RESAMPLES, seed)
    draws = np.concatenate([intercepts(rows) for rows in batches])
    xi, failed = float(intercepts(ordered[None])[0]), int(np.isnan(draws).sum())
    return wald(xi, float(np.nanstd(draws, ddof=1)), confidence, failed)


def hill_quantile(losses: Floats, k: int, level: float, confidence: float) -> Interval:
    """X_{k+1} (k / (n level))^xi: eq. A.4 of Daníelsson and Morimoto (2000), for level < k / n.

    The interval is Wald's on the logarithm, whose variance is xi^2 (1 + ln^2(k / (n level))) / k.
    """
    hill, reach = estimate_shape(losses, k), math.log(k / (len(losses) * level))
    log = wald(
        math.log(losses[k]) + hill.estimate * reach, hill.se * math.hypot(1, reach), confidence
    )
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp([log.estimate, log.lower, log.upper]).tolist()
    return Interval(estimate, estimate * log.se, lower, upper)


def symmetry_test(returns: Floats, k: int) -> tuple[float, float]:
    """The lower tail's Hill estimate less the upper's, in standard errors, and a two-sided p."""
    lower, upper = estimate_shape(-returns, k), estimate_shape(returns, k)
    statistic = (lower.estimate - upper.estimate) / math.hypot(lower.se, upper.se)
    return statistic, float(2 * ndtr(-abs(statistic)))


def _hill(top: Floats) -> tuple[float, float]:
    k = len(top) - 1
    xi = hill_curves(top[None], k)[0, -1]
    return xi, xi**2 / k


def _moment(top: Floats) -> tuple[float, float]:
    """Dekkers, Einmahl and de Haan (1989): M_1 + 1 - 1 / (2 (1 - M_1^2 / M_2))."""
    logs = np.log(top[:-1] / top[-1])
    xi = logs.mean() + 1 - np.mean(logs**2) / (2 * logs.var())
    if xi >= 0:
        return xi, (1 + xi**2) / len(logs)
    variance = (1 - xi) ** 2 * (1 - 2 * xi) * (1 - xi + 6 * xi**2) / ((1 - 3 * xi) * (1 - 4 * xi))
    return xi, variance / len(logs)


def _pickands(top: Floats) -> tuple[float, float]:
    """Pickands (1975): log2 of (X_r - X_2r) / (X_2r - X_4r), with 4r = k + 1 and ranks floored.

    The variance is Dekkers and de Haan's (1989), which falls with r and not with k.
    """
    rank = len(top) // 4
    high, middle, low = top[rank - 1], top[len(top) // 2 - 1], top[-1]
    xi = np.log2((high - middle) / (middle - low))
    return xi, (2 ** (2 * xi + 1) + 1) / (2 * math.log(2) * boxcox(2, xi)) ** 2 / rank


def _de_haan_resnick(top: Floats) -> tuple[float, float]:
    """De Haan and Resnick (1980): ln(X_1 / X_{k+1}) / ln(k + 1). Its limit is not normal."""
    return np.log(top[0] / top[-1]) / math.log(len(top)), math.nan


ESTIMATORS: dict[str, Callable[[Floats], tuple[float, float]]] = {
    "hill": _hill,
    "moment": _moment,
    "pickands": _pickands,
    "de-haan-resnick": _de_haan_resnick,
}
