"""Rules that choose how many losses form the tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.errors import ConfigError, unknown_name
from backtest.tails.bootstrap import resampled_tops
from backtest.tails.double_bootstrap import choose_tail_sizes
from backtest.tails.gpd_mle import exceeds
from backtest.tails.hill import hill_curves
from backtest.tails.sample import FEWEST_EXTREMES, TooFewError, descending

_FEWEST_POSITIVE = 50
_RESAMPLES = 1000
_MOST_COMPARED = 5000  # the KS rule's cost grows with the square of this


@dataclass(frozen=True)
class Threshold:
    """`exceedances` losses lie strictly above `value`. `at_bound`: a guard decided the choice."""

    value: float
    exceedances: int
    at_bound: bool = False


def choose_threshold(
    losses: ArrayLike, rule: str = "double-bootstrap", *, seed: int = 0
) -> Threshold:
    """The threshold by "double-bootstrap", "hall" or "ks". Each assumes a heavy tail.

    Parameters
    ----------
    losses
        The sample, in which large values are the extremes.
    rule
        The rule that chooses how many values are in the tail.
    seed
        The seed of the bootstrap.

    Returns
    -------
    Threshold
        Its `value`, and the `exceedances` above it.

    Examples
    --------
    >>> losses = 1 + np.random.default_rng(0).pareto(4, 2000)  # xi = 1/4
    >>> found = choose_threshold(losses, "ks")
    >>> bool((losses > found.value).sum() == found.exceedances)
    True
    """
    if rule not in RULES:
        raise ConfigError(unknown_name("threshold rule", rule, RULES))
    ordered = descending(losses)
    positives = int(np.count_nonzero(ordered > 0))
    if positives < _FEWEST_POSITIVE:
        raise TooFewError(
            f"the rule {rule!r} needs {_FEWEST_POSITIVE} positive losses, and there are "
            f"{positives}. Give the threshold yourself."
        )
    k, at_bound = RULES[rule](ordered, positives, seed)
    kept = min(max(k, FEWEST_EXTREMES), positives // 2)
    return threshold_at(ordered[kept], ordered, at_bound=at_bound or kept != k)


def threshold_at(value: float, losses: Floats, *, at_bound: bool = False) -> Threshold:
    return Threshold(float(value) + 0, int(np.count_nonzero(exceeds(losses, value))), at_bound)


def _double_bootstrap(losses: Floats, positives: int, seed: int) -> tuple[int, bool]:
    m, at_bound = choose_tail_sizes(losses[None], np.array([len(losses)]), seed)
    return int(m[0]), bool(at_bound[0])


def _hall(losses: Floats, positives: int, seed: int) -> tuple[int, bool]:
    """Hall (1990): k1 minimises the mean of (g(k) - g(2 sqrt n))^2 over subsamples of n^0.955.

    It is scaled up by (n / n1)^(2/3), which assumes a second-order parameter of -1.
    """
    n = len(losses)
    size = int(n**0.955)
    most = min(size // 5, positives * size // (2 * n))
    pilot = hill_curves(losses[None], min(int(2 * math.sqrt(n)), positives - 1))[0, -1]
    floored = np.maximum(losses, losses[positives - 1])
    errors = sum(
        np.sum((hill_curves(tops, most) - pilot) ** 2, axis=0)
        for tops in resampled_tops(floored, size, most + 1, _RESAMPLES, seed)
    )
    k1 = 1 + int(np.argmin(errors))
    return int(k1 * (n / size) ** (2 / 3)), k1 == most


def _ks_distance(losses: Floats, positives: int, seed: int) -> tuple[int, bool]:
    """Daníelsson, Ergun, de Haan and de Vries (2016): the closest quantiles over the top 15%.

    k minimises the largest |X_{j+1} - X_k (k / j)^g(k)|.
    """
    most = max(min(int(0.15 * len(losses)), positives, _MOST_COMPARED) - 1, FEWEST_EXTREMES)
    hill, logs = hill_curves(losses[None], most)[0], np.log(np.arange(1, most + 1))
    distances = [
        np.abs(losses[1 : most + 1] - losses[i] * np.exp(hill[i] * (logs[i] - logs))).max()
        for i in range(FEWEST_EXTREMES - 1, most)
    ]
    k = FEWEST_EXTREMES + int(np.argmin(distances))
    return k, k in (FEWEST_EXTREMES, most)


RULES: dict[str, Callable[[Floats, int, int], tuple[int, bool]]] = {
    "double-bootstrap": _double_bootstrap,
    "hall": _hall,
    "ks": _ks_distance,
}
