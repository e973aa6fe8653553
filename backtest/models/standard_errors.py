"""The covariance of maximum-likelihood estimates, from each day's log-likelihood.

With H the Hessian of the total and G the sum of the outer products of the daily scores, the three
kinds are (-H)^-1, G^-1, and the sandwich H^-1 G H^-1 of Bollerslev and Wooldridge (1992).
"""

from itertools import combinations_with_replacement
from typing import Literal, get_args

import numpy as np

from backtest.arrays import Floats
from backtest.models.filters import Likelihood

Kind = Literal["hessian", "opg", "robust"]

# Steps are shares of each parameter's own uncertainty, so that its units cannot matter. Several
# likelihoods have a kink in the mean at every return, which a wide step smooths over.
_STEP, _MEAN_STEP = 0.01, 0.3
_MEAN = ("mu", "phi")
_WORST_CONDITION = 1e9


def covariances(likelihood: Likelihood) -> dict[Kind, Floats]:
    """Parameters at a bound are held there, and are NaN. So is a kind that does not exist.

    A sum at its bound, such as alpha + beta = 1, is not held. The likelihood runs smoothly through
    it, and to take the sum as known would understate the errors.
    """
    names, best = list(likelihood.estimates), np.array(list(likelihood.estimates.values()))
    free = [place for place, name in enumerate(names) if name not in likelihood.at_bound]
    found = {kind: np.full((len(names), len(names)), np.nan) for kind in get_args(Kind)}
    if not free:
        return found

    shares = [_MEAN_STEP if names[place] in _MEAN else _STEP for place in free]
    moves = np.array([_move(likelihood, best, *each) for each in zip(free, shares, strict=True)])
    # Derivatives are by the number of moves, which makes the matrices well scaled.
    scores = np.array([_score(likelihood, best, move / 100) * 100 for move in moves])
    hessian = np.empty((len(free), len(free)))
    for i, j in combinations_with_replacement(range(len(free)), 2):
        ahead, behind = (_score(likelihood, best + by, moves[j]) for by in (moves[i], -moves[i]))
        hessian[i, j] = hessian[j, i] = (ahead - behind).sum() / 2
    outer, bread, steps = scores @ scores.T, _inverse(-hessian), moves.sum(axis=1)
    kinds = {"hessian": bread, "opg": _inverse(outer), "robust": bread @ outer @ bread}
    for kind, covariance in found.items():
        covariance[np.ix_(free, free)] = kinds[kind] * np.outer(steps, steps)
    return found


def _score(likelihood: Likelihood, at: Floats, move: Floats) -> Floats:
    return (likelihood.daily(at + move) - likelihood.daily(at - move)) / 2


def _move(likelihood: Likelihood, best: Floats, place: int, share: float) -> Floats:
    """A step in one parameter: `share` of its standard error when the others are known."""
    unit, size = np.eye(len(best))[place], abs(best[place])
    step = 1e-6 * size or 1e-9
    step *= share / np.linalg.norm(_score(likelihood, best, step * unit))
    # Where the likelihood is nearly flat, as in a large nu, it is also far from quadratic.
    return np.asarray(unit * (min(step, size / 100) if size > 2 and share == _STEP else step))


def _inverse(information: Floats) -> Floats:
    """NaN unless it is clearly positive definite."""
    scale = np.sqrt(np.outer(*[np.abs(information.diagonal())] * 2))
    scaled = information / scale
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < 1 / _WORST_CONDITION:
        return np.full_like(information, np.nan)
    return np.asarray(np.linalg.inv(scaled) / scale)
