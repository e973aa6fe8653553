"""One-factor GAS (Patton, Ziegel and Chen 2019): VaR and ES move together, after violations.

    var = a exp(k),  es = b exp(k),  k' = beta k + gamma ([loss > var] loss / (level es) - 1)

k starts at 0, and the parameters minimise the mean FZ0 score at one level. That jumps where a day
becomes a violation, so the search first takes [loss > var] as a smooth step. It needs simplex.py.
"""

# mypy: allow-untyped-decorators, no-warn-return-any

from typing import Self

import numpy as np
from numba import njit
from simplex import Floats, minimise

import backtest

STARTS = ((0.95, 0.2), (0.995, 0.1))  # beta, and gamma over the level
# The width of the smooth step, in the log of loss over VaR, and the size of the first simplex.
STAGES = ((0.1, 0.5), (0.03, 0.2), (0.0, 0.1))


@backtest.register("gas")
class Gas:
    """One-factor GAS, which is fitted to each level by the FZ0 score."""

    def fit(self, losses: Floats, level: float) -> Self:
        var = np.quantile(losses, 1 - level)
        if not 0 < var < losses.max():
            raise ValueError("the window has no losses beyond a VaR above zero")
        sizes = np.log(np.maximum(losses / var, 1e-300))
        excess = losses[losses > var].mean() / var - 1
        points = [np.log([b / (1 - b), g * level, 1, excess]) for b, g in STARTS]
        for width, step in STAGES:
            found = [minimise(score, (sizes, level, width), point, step) for point in points]
            best, lowest = min(found, key=lambda each: each[1])
            points = [best]
        self.beta_, self.gamma_, a, b = parameters(best)
        self.a_, self.b_, self.score_ = var * a, var * b, lowest + np.log(var)
        self.k = sweep(best, (sizes[:-1], level, 0.0))[1]
        return self

    def predict(self, losses: Floats, level: float) -> tuple[float, float]:
        """Called once a day, so each call moves k on by the latest loss."""
        loss = losses[-1] / np.exp(self.k)
        news = (loss > self.a_) * loss / (level * self.b_) - 1
        self.k = self.beta_ * self.k + self.gamma_ * news
        return self.a_ * np.exp(self.k), self.b_ * np.exp(self.k)


@njit
def parameters(point: Floats) -> tuple[float, float, float, float]:
    """Any point gives beta in (0, 1), gamma > 0 and b > a > 0."""
    a = np.exp(point[2])
    return 1 / (1 + np.exp(-point[0])), np.exp(point[1]), a, a * (1 + np.exp(point[3]))


@njit
def sweep(point: Floats, data: tuple[Floats, float, float]) -> tuple[float, float]:
    """The mean score, and the next k. Losses come as logs, so that a quiet day needs no exp."""
    (beta, gamma, a, b), (sizes, level, width) = parameters(point), data
    k = total = 0.0
    for size in sizes:
        beyond = size - point[2] - k
        total, k = total + k, beta * k - gamma
        if beyond > -6 * width:
            loss = a * np.exp(beyond)
            weight = (1 / (1 + np.exp(-beyond / width)) if width else 1.0) / (level * b)
            total, k = total + weight * (loss - a), k + gamma * weight * loss
    return total / len(sizes) + np.log(b) + a / b - 1, k


@njit
def score(point: Floats, data: tuple[Floats, float, float]) -> float:
    return sweep(point, data)[0]
