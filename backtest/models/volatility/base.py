"""What a volatility filter is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from backtest.arrays import Floats, Ints
from backtest.models.base import Statuses
from backtest.models.windows import Windows


@dataclass(frozen=True)
class Schedule:
    """Days to forecast. Each has its own window, and takes its parameters from one of `fits`."""

    days: Windows
    fits: Windows
    fit_of_day: Ints

    @property
    def daily(self) -> bool:
        """Whether every day is fitted on its own window."""
        return len(self.days) == len(self.fits) and bool(
            (self.days.firsts + self.days.sizes == self.fits.firsts + self.fits.sizes).all()
        )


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


class Filter(Protocol):
    """Filters that compare equal share one fit."""

    @property
    def holds_gil(self) -> bool: ...

    def run(self, schedule: Schedule) -> Filtered: ...
