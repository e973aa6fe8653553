"""What a volatility filter is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.forecasts.status import Statuses
from backtest.models.columns import RETURNS, Data
from backtest.models.windows import Schedule


class Likelihood(NamedTuple):
    """One window's likelihood, in the parameters as they are reported."""

    estimates: dict[str, float]
    daily: Callable[[Floats], Floats]  # each day's log-likelihood, at any values of the parameters
    at_bound: tuple[str, ...]
    volatility: Floats  # each day's, at the estimates


class Moves(NamedTuple):
    """For each fit, the days that a law is fitted to: a stale window's moves, or all another's."""

    sizes: Ints
    chance: Floats  # that tomorrow is such a day
    residuals: Callable[[], Floats]


@dataclass(frozen=True)
class Filtered:
    # For each fit:
    parameters: dict[str, Floats]
    residuals: Callable[[], Floats]  # standardised, oldest first, NaN after a window's end
    # For each day:
    status: Statuses
    mean: Floats
    scale: Floats
    # From a day and standardised shocks (steps by paths), each path's total return.
    simulate: Callable[[int, Floats], Floats]
    # From a fit's number, if the filter is estimated by maximum likelihood.
    likelihood: Callable[[int], Likelihood] | None = None
    # For each fit, beside its residuals. None if every day of a window has the same.
    volatility: Callable[[], Floats] | None = None
    moves: Moves | None = None  # if any window is stale

    def residuals_of_moves(self) -> Floats:
        return (self.moves or self).residuals()


class Filter(ABC):
    """Filters that compare equal share one fit. The traits mean what a `Forecaster`'s do."""

    holds_gil: ClassVar[bool] = False
    # Whether it is shown only the moves of a stale window, and how many it then needs.
    skips_stale_days: ClassVar[bool] = True
    fewest_moves: ClassVar[int] = 20

    @property
    def reads(self) -> tuple[str, ...]:
        return (RETURNS,)

    @property
    def digest(self) -> str | None:
        return None

    @abstractmethod
    def run(self, data: Data, schedule: Schedule) -> Filtered: ...


def held_by_bounds(names: Sequence[str], moves: Floats) -> tuple[str, ...]:
    """The parameters that cannot move while the earlier ones stand still, such as beta = 1 - alpha.

    `moves` has a row for each parameter, and a column for each direction that the bounds leave.
    """
    ranks = [
        np.linalg.matrix_rank(moves[:end], 1e-7) if moves[:end].size else 0
        for end in range(len(names) + 1)
    ]
    return tuple(name for name, gained in zip(names, np.diff(ranks), strict=True) if not gained)
