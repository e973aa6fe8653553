"""What a volatility filter is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.errors import ConfigError
from backtest.forecasts.status import Statuses
from backtest.models.columns import RETURNS, Data
from backtest.models.windows import Schedule

# The weights of each sum of parameters that is at a bound, such as alpha + beta.
Ties = tuple[dict[str, float], ...]

_STILL = 1e-7


class Likelihood(NamedTuple):
    """One window's likelihood, in the parameters as they are reported."""

    estimates: dict[str, float]
    daily: Callable[[Floats], Floats]  # each day's log-likelihood, at any values of the parameters
    at_bound: tuple[str, ...]
    volatility: Floats  # each day's, at the estimates
    ties: Ties = ()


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
    # From a day and standardised shocks (steps by paths), the returns that they give.
    simulate: Callable[[int, Floats], Floats]
    # From a fit's number, if the filter is estimated by maximum likelihood.
    likelihood: Callable[[int], Likelihood] | None = None
    # For each fit, beside its residuals. None if every day of a window has the same.
    volatility: Callable[[], Floats] | None = None
    moves: Moves | None = None  # if any window is stale
    standardises: bool = True  # if not, the residuals are the returns, and the scale is just 1

    def residuals_of_moves(self) -> Floats:
        return (self.moves or self).residuals()


class Filter(ABC):
    """Filters that compare equal share one fit. The traits mean what a `Forecaster`'s do."""

    holds_gil: ClassVar[bool] = False
    # Whether it is shown only the moves of a stale window, and how many it then needs.
    skips_stale_days: ClassVar[bool] = True
    fewest_moves: ClassVar[int] = 20
    skips_equal_runs: ClassVar[bool] = False  # by itself. If not, such a run fails it

    @property
    def reads(self) -> tuple[str, ...]:
        return (RETURNS,)

    @property
    def digest(self) -> str | None:
        return None

    def fixing(self, values: Mapping[str, float]) -> "Filter":
        """The same filter, with these parameters given and not estimated."""
        raise ConfigError(
            "its parameters cannot be fixed. Those of a filter on the tuned path can, as in "
            "{model: garch-t, fixed: {nu: 5}}."
        )

    @abstractmethod
    def run(self, data: Data, schedule: Schedule) -> Filtered: ...


def binding(names: Sequence[str], moves: Floats) -> tuple[tuple[str, ...], Ties]:
    """The parameters that are at a bound of their own, and the sums that are at a joint one.

    `moves` has a row for each parameter, and a column for each direction that the bounds leave.
    """
    held, ties = [], []
    free: list[int] = []
    for place, (name, move) in enumerate(zip(names, moves, strict=True)):
        weights = np.linalg.lstsq(moves[free].T, -move)[0]
        if np.linalg.norm(move) < _STILL:
            held.append(name)
        elif np.linalg.norm(move + weights @ moves[free]) < _STILL:
            earlier = {names[i]: w for i, w in zip(free, weights, strict=True) if abs(w) > 1e-4}
            ties.append(earlier | {name: 1.0})
        else:
            free.append(place)
    return tuple(held), tuple(ties)
