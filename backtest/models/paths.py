"""Weighted paths of shocks, from which the law of a loss over several days is read.

Plain sampling would need a million paths to find the 0.1% VaR to 1%. So most paths are steered
into the tail, and weighted to undo that (importance sampling). Their shocks are scrambled Sobol
points, which cover the space more evenly than random ones. Every day uses the same paths, so
sampling noise does not shake the VaR.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from backtest.arrays import Floats, Ints

# A shock is the law's quantile at a normal score. Scores are rounded to the middles of cells.
_CELLS_A_SIDE, _LARGEST_SCORE = 1024, 7.0
_CELL = _LARGEST_SCORE / _CELLS_A_SIDE
SHOCK_LEVELS: Floats = ndtr(-_CELL * (np.arange(_CELLS_A_SIDE) + 0.5))


class _Steering(NamedTuple):
    paths: int
    drift: float  # added to the sum of the scores, in its standard deviations
    jump: float  # added to one day's score


# A long loss is an ordinary one, a run of bad days, or in a heavy tail one very bad day.
_MIXTURE = (_Steering(2048, 0.0, 0.0), _Steering(4096, 2.3, 0.0), _Steering(2048, 0.5, 3.5))


@dataclass(frozen=True)
class Paths:
    cells: Ints  # days by paths
    weights: Floats

    def shocks(self, losses: Floats, gains: Floats) -> Floats:
        """Each day's standardised loss, from each tail's quantiles at `SHOCK_LEVELS`."""
        return np.concatenate([-gains[::-1], losses])[self.cells]

    def risk(self, totals: Floats, levels: Floats, loss: float) -> tuple[Floats, Floats, float]:
        """VaR and ES of the paths' total losses, and the chance of `loss` or a larger one."""
        order = np.argsort(-totals)
        totals, weights = totals[order], self.weights[order]
        reached, sums = np.cumsum(weights), np.cumsum(weights * totals)
        at = np.searchsorted(reached, levels, side="right")
        var = totals[at]
        es = var + np.maximum(sums[at] - reached[at] * var, 0) / levels
        beyond = np.count_nonzero(totals >= loss)
        chance = min(reached[beyond - 1], 1.0) if beyond else weights[0] / 2
        return var, es, np.nan if np.isnan(loss) else float(chance)


@lru_cache(maxsize=2)
def draw_paths(days: int, seed: int) -> Paths:
    random = np.random.default_rng(seed)
    scores = np.hstack([_scores(days, steering, random) for steering in _MIXTURE])
    # The mixture's density over that of independent standard normal scores.
    density = np.zeros(scores.shape[1])
    for paths, drift, jump in _MIXTURE:
        shift = drift / np.sqrt(days)
        drifted = np.exp(shift * scores.sum(axis=0) - drift**2 / 2)
        density += paths * drifted * np.exp(jump * (scores - shift) - jump**2 / 2).mean(axis=0)
    cells = np.clip(np.floor(scores / _CELL) + _CELLS_A_SIDE, 0, 2 * _CELLS_A_SIDE - 1)
    return Paths(cells.astype(np.int64), 1 / density / (1 / density).sum())


def _scores(days: int, steering: _Steering, random: np.random.Generator) -> Floats:
    """Sobol's first coordinate is the most even, so it sets the jump, or else the sum."""
    from scipy.stats.qmc import Sobol

    paths, drift, jump = steering
    scores: Floats = ndtri(Sobol(days, rng=random).random(paths).T + 2.0**-31)
    if jump:
        scores[0] += jump
        jump_day = np.arange(paths) * days // paths
        scores = np.take_along_axis(scores, (np.arange(days)[:, None] - jump_day) % days, axis=0)
    else:
        # Householder's reflection, which turns the first axis onto the diagonal.
        normal = (np.eye(days)[0] - days**-0.5)[:, None]
        scores = scores - 2 * normal * (normal * scores).sum(axis=0) / (normal**2).sum()
    return scores + drift / float(np.sqrt(days))
