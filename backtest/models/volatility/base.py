"""What a volatility filter is asked, and what it answers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

from backtest.arrays import Floats
from backtest.models.base import Data, Statuses
from backtest.models.windows import Schedule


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


class Filter(Hashable, Protocol):
    """Filters that compare equal share one fit."""

    @property
    def holds_gil(self) -> bool: ...

    def run(self, data: Data, schedule: Schedule) -> Filtered: ...
