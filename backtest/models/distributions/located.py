"""Each day's loss: a standardised law, moved and stretched, or 0 if the price does not move."""

from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.models.distributions.base import Distribution, levels_among_moves
from backtest.models.filters import Filtered, Moves

_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples' fractions cover 0 to 1 evenly


@dataclass(frozen=True)
class LocatedLaw:
    law: Distribution
    fit: Ints  # of each day
    location: Floats
    scale: Floats
    moves: Moves | None

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        """VaR and ES, days by levels."""
        var, es = self._of_a_move(levels)
        if self.moves is None:
            return var, es
        wider, chance = levels_among_moves(levels, self.moves.chance), self.moves.chance[self.fit]
        move_var, move_es = self._of_a_move(wider)
        # Where losses are rarer than the level, VaR is the 0 of a stale day and ES takes some in.
        floor, share = np.maximum(move_var, 0), wider[self.fit] * chance[:, None] / levels
        mixed = np.maximum(share * move_es + (1 - share) * floor, floor)
        stale = chance[:, None] < 1
        return np.where(stale, floor, var), np.where(stale, mixed, es)

    def exceedance(self, losses: Floats) -> Floats:
        """The probability of each day's loss or a larger one."""
        found = self.law.exceedance(self.fit, (losses - self.location) / self.scale)
        if self.moves is None:
            return found
        chance = self.moves.chance[self.fit]
        return chance * found + (1 - chance) * (losses <= 0)

    def _of_a_move(self, levels: Floats) -> tuple[Floats, Floats]:
        location, scale = self.location[:, None], self.scale[:, None]
        var, es = (location + scale * part[self.fit] for part in self.law.risk(levels))
        return var, es


def path_totals(filtered: Filtered, day: int, fit: int, shocks: Floats) -> Floats:
    """Each path's total return. Where prices are stale, a path has a binomial number of moves."""
    if filtered.moves is None or filtered.moves.chance[fit] == 1:
        return np.asarray(filtered.simulate(day, shocks).sum(axis=0))
    from scipy.stats import binom

    steps, paths = shocks.shape
    at_most = binom.cdf(np.arange(steps), steps, filtered.moves.chance[fit])
    counts, totals = at_most.searchsorted(np.arange(paths) * _GOLDEN % 1), np.zeros(paths)
    for count in np.unique(counts[counts > 0]):
        totals[counts == count] = filtered.simulate(day, shocks[:count, counts == count]).sum(0)
    return totals
