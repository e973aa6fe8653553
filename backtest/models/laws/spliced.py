"""A window's own distribution, with its largest losses replaced by a generalised Pareto tail."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints
from backtest.models.status import Statuses
from backtest.tails.gpd import gpd_es, gpd_exceedance, gpd_var


def whole_part(amount: NDArray[np.floating]) -> Ints:
    """Rounds down, but reads 28.999999999999996 (0.029 of 1,000) as the 29 that was meant."""
    return np.floor(amount + 1e-9).astype(np.int64)


class ParetoTail(NamedTuple):
    """What stands in for each window's `size` largest losses."""

    size: Ints
    xi: Floats
    scale: Floats
    threshold: Floats


@dataclass(frozen=True)
class Spliced:
    """With no tail this is historical simulation.

    At a level p outside the tail, VaR is the order statistic X_(floor(np) + 1). ES is always the
    mean of VaR over all smaller levels, so the two agree on both sides of the join.
    """

    descending: Floats  # a row of losses for each fit
    sizes: Ints
    tail: ParetoTail | None
    status: Statuses
    parameters: dict[str, Floats]

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        n = self.sizes[:, None]
        worse = whole_part(n * levels)
        top = self.descending[:, : worse.max() + 1]
        var = np.take_along_axis(top, worse, axis=1)
        # sums[:, k] is the sum of the k largest losses.
        sums = np.zeros(top.shape)
        np.cumsum(top[:, :-1], axis=1, out=sums[:, 1:])
        total = np.take_along_axis(sums, worse, axis=1) + (n * levels - worse) * var
        if self.tail is None:
            return var, np.maximum(total / (n * levels), var)

        size, xi, scale, threshold = self.tail
        count, pareto = size[:, None], (xi[:, None], scale[:, None], threshold[:, None])
        rate, inside = count / n, worse < count
        replaced = np.take_along_axis(sums, np.minimum(count, worse.max()), axis=1)
        total += count * gpd_es(rate, *pareto, rate) - replaced
        var = np.where(inside, gpd_var(levels, *pareto, rate), var)
        es = np.where(inside, gpd_es(levels, *pareto, rate), total / (n * levels))
        return var, np.maximum(es, var)

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        n = self.sizes[fits]
        share = _count_at_least(self.descending, fits, n, losses) / n
        if self.tail is None:
            return share
        count, xi, scale, threshold = (part[fits] for part in self.tail)
        pareto = gpd_exceedance(losses, xi, scale, threshold, count / n)
        return np.where(losses > threshold, pareto, share)


def _count_at_least(descending: Floats, rows: Ints, sizes: Ints, losses: Floats) -> Ints:
    """A binary search in every row at once."""
    count = np.zeros(len(rows), dtype=np.int64)
    for bit in reversed(range(descending.shape[1].bit_length())):
        trial = np.minimum(count + 2**bit, sizes)
        count = np.where(descending[rows, trial - 1] >= losses, trial, count)
    return count
