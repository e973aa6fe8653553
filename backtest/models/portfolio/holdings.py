"""What a book holds on each day, and many books' histories laid end to end as one series."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.jit import kernel
from backtest.models.base import ASSET, POSITION, Request, Statuses, all_ok, failed
from backtest.models.windows import Schedule, Windows
from backtest.words import quoted

FLAT = failed("the book holds nothing")  # a status, though no fit has failed


class Holdings(NamedTuple):
    """The assets that are held on any of a request's days."""

    names: list[str]
    returns: Floats  # a row for each asset, NaN before it is listed
    positions: Floats  # days by assets, zero on a day that cannot be forecast
    status: Statuses

    @classmethod
    def of(cls, assets: tuple[str, ...], request: Request) -> "Holdings":
        data, schedule = request.data, request.schedule
        every = np.array([data[POSITION + name][schedule.origins - 1] for name in assets])
        held = np.count_nonzero(every, axis=1) > 0
        names, positions = [name for name, h in zip(assets, held, strict=True) if h], every[held].T
        returns = np.empty((len(names), schedule.origins.max()))
        for row, name in zip(returns, names, strict=True):
            row[:] = data[ASSET + name][: len(row)]

        flat = np.count_nonzero(positions, axis=1) == 0
        status, unusable = all_ok(len(flat)), flat
        status[flat] = FLAT
        too_new = np.isnan(returns[:, schedule.earliest].T) & (positions != 0)
        faults = {"has no recent price": np.isnan(positions), "is too new for a window": too_new}
        for fault, where in faults.items():
            for day in np.flatnonzero(where.any(axis=1) & ~unusable):
                status[day] = failed(f"{quoted(names[where[day].argmax()])} {fault}")
            unusable = unusable | where.any(axis=1)
        return cls(names, returns, np.where(unusable[:, None], 0.0, positions), status)

    def repriced(self, books: Floats) -> Floats:
        """A row for each row of positions: what it would have made on each day of the past."""
        history = np.zeros((len(books), self.returns.shape[1]))
        _reprice(np.ascontiguousarray(books), np.nan_to_num(self.returns), history)
        return history


@kernel("f8[:, ::1], f8[:, ::1], f8[:, ::1]")
def _reprice(books: Floats, returns: Floats, history: Floats) -> None:
    """A matrix product would round by the number of books that it was given."""
    for book in range(len(books)):
        for asset in np.flatnonzero(books[book]):
            position, past, total = books[book, asset], returns[asset], history[book]
            for day in range(len(past)):
                total[day] += position * past[day]


@dataclass(frozen=True)
class Stacked(Schedule):
    """Days in several series that lie end to end, each `stride` rows after the last.

    A model then fits the windows of many books at once, as it does those of one series.
    """

    stride: int = 0

    @classmethod
    def of(cls, days: Schedule, series: Ints) -> Self:
        """Put each of the `days` in the series that `series` numbers, in ascending order."""
        stride = int(days.origins.max()) + 1
        origins = days.origins + stride * series
        return cls(origins, days.window, days.first, days.refit, days.expanding, stride)

    def laid_out(self, rows: Floats) -> Floats:
        """The column that holds these series."""
        return np.pad(rows[:, : self.stride - 1], ((0, 0), (0, 1))).ravel()

    @property
    def fit_origins(self) -> Ints:
        return self.origins - (self.origins % self.stride - self.first) % self.refit

    def _windows(self, ends: Ints) -> Windows:
        own = super()._windows(ends % self.stride)
        return replace(own, firsts=ends - own.sizes)
