"""Asymmetric slope CAViaR (Engle and Manganelli 2004): a recursion for the VaR itself.

    var' = intercept + persistence var + gain max(-loss, 0) + loss max(loss, 0)

The parameters minimise the quantile loss at one level. Given the persistence, the VaR is linear in
the other three, so a quantile regression finds those exactly, and only one number is searched for.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import backtest

Floats = NDArray[np.float64]
Days = NDArray[np.intp]

START_DAYS = 300  # the recursion starts at the VaR of these first days
GRID = 1 - np.geomspace(1, 0.005, 16)  # persistences, closer together near 1
BRACKETS, HALVINGS = 2, 6
MOST_PIVOTS = 200


class Trial(NamedTuple):
    objective: float
    persistence: float
    coefficients: Floats
    last_var: float
    basis: Days  # the days that the fit passes through


@backtest.register("caviar")
class Caviar:
    """Asymmetric slope CAViaR, which gives VaR alone."""

    def fit(self, losses: Floats, level: float) -> Self:
        if not losses.min() < 0 < losses.max():
            raise ValueError("the window does not hold both gains and losses")
        scale = losses.std()
        best = search(losses / scale, level)
        intercept, gain, loss = best.coefficients
        self.intercept_, self.persistence_ = scale * intercept, best.persistence
        self.gain_, self.loss_ = gain, loss
        self.objective_ = scale * best.objective
        self.var = scale * best.last_var
        return self

    def predict(self, losses: Floats) -> float:
        """Called once a day, so each call moves the recursion on by the latest loss."""
        news = self.gain_ * max(-losses[-1], 0) + self.loss_ * max(losses[-1], 0)
        self.var = self.intercept_ + self.persistence_ * self.var + news
        return float(self.var)


def search(losses: Floats, level: float) -> Trial:
    """The objective has several valleys in the persistence, so the lowest few are all refined."""
    first = np.sort(losses[:START_DAYS])[::-1]
    start = first[max(round(len(first) * level), 1) - 1]
    # A row for the start, then one for each regressor. Day t holds the news of day t - 1.
    impulses = np.zeros((4, len(losses)))
    impulses[0, 0], impulses[1, 1:] = start, 1
    impulses[2:, 1:] = np.maximum([-losses[:-1], losses[:-1]], 0)

    def attempt(persistence: float, basis: Days) -> Trial:
        filtered = lfilter([1], [1, -persistence], impulses)
        x, y = filtered[1:], losses - filtered[0]
        coefficients, basis = quantile_regression(x, y, level, basis)
        excess = y - coefficients @ x
        objective = excess @ ((excess > 0) - level)
        return Trial(objective, persistence, coefficients, losses[-1] - excess[-1], basis)

    basis = 1 + np.array([losses[:-1].argmin(), losses[:-1].argmax(), np.abs(losses[:-1]).argmin()])
    coarse = []
    for persistence in GRID:
        coarse.append(attempt(persistence, basis))
        basis = coarse[-1].basis
    heights = np.array([np.inf, *(trial.objective for trial in coarse), np.inf])
    valleys = np.flatnonzero((heights[1:-1] <= heights[:-2]) & (heights[1:-1] <= heights[2:]))
    refined = []
    for place in sorted(valleys, key=lambda place: coarse[place].objective)[:BRACKETS]:
        best, step = coarse[place], np.gradient(GRID)[place]
        for _ in range(HALVINGS):
            step /= 2
            nearby = np.clip(best.persistence + np.array([-step, step]), GRID[0], GRID[-1])
            best = min(best, *(attempt(each, best.basis) for each in nearby), key=lowest)
        refined.append(best)
    return min(refined, key=lowest)


def lowest(trial: Trial) -> float:
    return trial.objective


def quantile_regression(x: Floats, y: Floats, level: float, basis: Days) -> tuple[Floats, Days]:
    """The plane that y exceeds on a share `level` of the days. `x` has a row for each regressor.

    A solution passes through as many days as it has coefficients. From `basis`, each step lets go
    of one such day, and follows that edge to its lowest point (Barrodale and Roberts 1973).
    """
    basis = basis.copy()
    for _ in range(MOST_PIVOTS):
        inverse = np.linalg.inv(x[:, basis])
        edges = inverse @ x  # how each day's fit moves when that of one day in the basis does
        excess = y - y[basis] @ edges
        above = excess > 0
        weights = above - level
        weights[basis] = 0
        pull = edges @ weights
        slopes = np.concatenate([level - pull, 1 - level + pull])
        steepest = slopes.argmin()
        if slopes[steepest] > -1e-9:
            return y[basis] @ inverse, basis
        down, leaving = divmod(int(steepest), len(basis))
        edge = -edges[leaving] if down else edges[leaving]
        edge[basis] = 0
        met = np.flatnonzero(np.where(above, edge > 0, edge < 0))
        met = met[np.argsort(excess[met] / edge[met])]
        basis[leaving] = met[np.searchsorted(np.abs(edge[met]).cumsum(), -slopes[steepest])]
    raise ValueError("the quantile regression did not converge")
