"""What a tail law is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import ClassVar, Protocol

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.forecasts.status import Statuses
from backtest.models.base import Options
from backtest.models.filters import Filtered
from backtest.models.portfolio.shapes import fit_shapes
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import sorted_rows

_WIDEST_TAIL = 0.499


@dataclass(frozen=True)
class Sample:
    """One tail's standardised losses: a row for each fit, with NaN after a window's end."""

    filtered: Filtered
    descending: Callable[[], Floats]  # sorted once, for every law
    # A likelihood's shape, fitted once to both tails' residuals, and whether that converged.
    shape: Callable[[str], tuple[dict[str, Floats], Bools]]
    sizes: Ints
    days: Ints  # of each window, with the stale ones that `sizes` leaves out
    sign: float  # a loss is this times the return
    levels: Floats
    seed: int

    def losses(self) -> Floats:
        """Oldest first."""
        return self.sign * self.filtered.residuals_of_moves()

    def levels_by_fit(self) -> Floats:
        """The levels at which each fit's law will be read."""
        moves = self.filtered.moves
        return levels_among_moves(self.levels, moves.chance if moves else np.ones(len(self.sizes)))


def levels_among_moves(levels: Floats, chance: Floats) -> Floats:
    """If the price moves on 40% of days, 1% of days are 2.5% of moves. Widening stops at a half."""
    return np.minimum(levels / chance[:, None], np.maximum(levels, _WIDEST_TAIL))


def both_tails(filtered: Filtered, days: Ints, levels: Floats, seed: int) -> dict[str, Sample]:
    sizes = filtered.moves.sizes if filtered.moves else days
    ascending = cache(lambda: sorted_rows(filtered.residuals_of_moves()))
    shape = cache(lambda name: fit_shapes(DENSITIES[name], filtered.residuals_of_moves()))

    def descending(sign: float) -> Floats:
        if sign < 0:
            return -ascending()
        if sizes.min() == ascending().shape[1]:
            return ascending()[:, ::-1]
        return -np.sort(-ascending(), axis=1)  # the padding must stay at the end

    return {
        tail: Sample(
            filtered, cache(partial(descending, sign)), shape, sizes, days, sign, levels, seed
        )
        for tail, sign in LOSS_SIGN.items()
    }


class Distribution(Protocol):
    """The law of tomorrow's standardised loss, for each fit."""

    @property
    def parameters(self) -> dict[str, Floats]: ...

    @property
    def status(self) -> Statuses: ...

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        """VaR and ES, fits by levels. Each fit may have its own row of levels."""

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        """The probability of each loss or a larger one, under the fit beside it."""


class Law(Options):
    # The likelihood that the law brings to a filter, or None if it is fitted to residuals.
    likelihood: ClassVar[str | None] = None
    # Whether it works on the scale of one standard deviation, even with no filter.
    standardised: ClassVar[bool] = False
    has_parameters: ClassVar[bool] = True
    holds_gil: ClassVar[bool] = False
    # Whether `risk` answers for any level, and not only for the sample's.
    any_level: ClassVar[bool] = True
    # Whether its parameter xi is a Pareto tail's, by which a horizon can be reached.
    has_tail_index: ClassVar[bool] = False

    def code_digest(self) -> str | None:
        """Of any code outside this package that it runs."""
        return None

    def check(self, window: int) -> None:
        """Raise `ConfigError` if the options cannot work with this many days."""

    def fit(self, sample: Sample) -> Distribution:
        raise NotImplementedError
