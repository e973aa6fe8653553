"""What a book holds on each day, and many books' histories laid end to end as one series."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.forecasts.status import Statuses, all_ok, failed
from backtest.models.base import Request
from backtest.models.windows import Schedule, Windows
from backtest.words import quoted

FLAT = failed("the book holds nothing")  # a status, though no fit has failed


class Holdings(NamedTuple):
    """The instruments that are held on any of a request's days."""

    book: Book  # going into each of those days. It is flat on one that cannot be forecast
    history: Floats  # its factors' moves in the request's rows, NaN before each is listed
    status: Statuses

    @classmethod
    def of(cls, request: Request) -> "Holdings":
        assert request.book is not None
        closes, earliest = request.schedule.origins - 1, request.schedule.earliest
        held = np.flatnonzero(request.book.positions[closes].any(axis=0))
        past = request.book.on(slice(closes.max() + 1)).only(held)
        book = past.on(closes)
        positions, names = book.positions, book.names

        flat = np.count_nonzero(positions, axis=1) == 0
        status, unusable = all_ok(len(flat)), flat
        status[flat] = FLAT
        too_new = (earliest[:, None] < past.listed) & (positions != 0)
        faults = {"has no recent price": np.isnan(positions), "is too new for a window": too_new}
        for fault, where in faults.items():
            for day in np.flatnonzero(where.any(axis=1) & ~unusable):
                status[day] = failed(f"{quoted(names[where[day].argmax()])} {fault}")
            unusable = unusable | where.any(axis=1)
        return cls(book.holding(np.where(unusable[:, None], 0.0, positions)), past.moves, status)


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
