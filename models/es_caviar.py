"""ES-CAViaR (Taylor 2019): the asymmetric slope recursion for VaR, with ES a multiple of it.

    var' = intercept + persistence var + gain max(-loss, 0) + loss max(loss, 0),  es = multiple var

The parameters minimise the mean FZ0 score at one level, as his asymmetric Laplace likelihood does
where the mean is zero. None is negative, so VaR stays above zero. It needs simplex.py.
"""

# mypy: allow-untyped-decorators, no-warn-return-any

from typing import Self

import numpy as np
from numba import njit
from simplex import Floats, minimise

import backtest

PERSISTENCES = (0.8, 0.95)  # to start from


@backtest.register("es-caviar")
class EsCaviar:
    """Asymmetric slope CAViaR with ES a multiple of VaR, fitted to each level by the FZ0 score."""

    def fit(self, losses: Floats, level: float) -> Self:
        var = np.quantile(losses, 1 - level)
        if not 0 < var < losses.max():
            raise ValueError("the window has no losses beyond a VaR above zero")
        scaled = losses / var  # the recursion starts at the window's VaR, which is now 1
        slope = 0.7 / np.abs(scaled).mean()
        starts = [np.array([0.3, p / (1 - p), slope / 2, 1.5 * slope]) ** 0.5 for p in PERSISTENCES]
        found = [minimise(score, (scaled, level), start, 0.5) for start in starts]
        # A simplex can stall on a kink, so the best point gets a fresh one.
        best, lowest = minimise(score, (scaled, level), min(found, key=lambda one: one[1])[0], 0.2)
        intercept, self.persistence_, self.gain_, self.loss_ = parameters(best)
        self.intercept_, self.score_ = var * intercept, lowest + np.log(var)
        self.multiple_ = sweep(best, (scaled, level))[1]
        self.var = var * sweep(best, (scaled[:-1], level))[2]
        return self

    def predict(self, losses: Floats) -> tuple[float, float]:
        """Called once a day, so each call moves the recursion on by the latest loss."""
        news = self.gain_ * max(-losses[-1], 0) + self.loss_ * max(losses[-1], 0)
        self.var = self.intercept_ + self.persistence_ * self.var + news
        return self.var, self.multiple_ * self.var


@njit
def parameters(point: Floats) -> tuple[float, float, float, float]:
    """The intercept, persistence and slopes at a point of the search.

    The others are scaled by 1 - persistence, so that moving it leaves the mean VaR alone.
    """
    rest = 1 / (1 + point[1] ** 2)
    return rest * (1e-6 + point[0] ** 2), 1 - rest, rest * point[2] ** 2, rest * point[3] ** 2


@njit
def sweep(point: Floats, data: tuple[Floats, float]) -> tuple[float, float, float]:
    """The mean score, the multiple that makes it least, and the next VaR."""
    (intercept, persistence, gain, slope), (losses, level) = parameters(point), data
    var, product, logs, excess = 1.0, 1.0, 0.0, 0.0
    for loss in losses:
        if loss > var:
            excess += loss / var - 1
        product *= var
        if not 1e-100 < product < 1e100:  # one log serves many days
            logs, product = logs + np.log(product), 1.0
        var = persistence * var + (intercept + gain * max(-loss, 0.0) + slope * max(loss, 0.0))
    multiple = 1 + excess / (level * len(losses))
    return (logs + np.log(product)) / len(losses) + np.log(multiple), multiple, var


@njit
def score(point: Floats, data: tuple[Floats, float]) -> float:
    return sweep(point, data)[0]
