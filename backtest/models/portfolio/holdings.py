"""What a book holds on each day, and many books' histories laid end to end as one series."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.books import gaps
from backtest.books.book import Book
from backtest.forecasts.status import FLAT, NO_VARIATION, OK, Statuses, all_ok, failed
from backtest.models.base import Contributions, Request
from backtest.models.windows import Schedule, Windows
from backtest.words import quoted


class Holdings(NamedTuple):
    """The instruments that are held on any of a request's days."""

    book: Book  # going into each of those days. It is flat on one that cannot be forecast
    history: Floats  # its factors' moves in the request's rows, NaN before each is listed
    status: Statuses
    # Days by instruments held: which the cautious rule took out, and the share it added for each.
    carried: Bools
    added: Floats

    @classmethod
    def of(cls, request: Request, *, carry_negligible: bool = False) -> "Holdings":
        """The days must share their proxies' scales, as those of `by_history` do."""
        assert request.book is not None
        closes, earliest = request.schedule.origins - 1, request.schedule.earliest
        held = np.flatnonzero(request.book.positions[closes].any(axis=0))
        past = request.book.on(slice(closes.max() + 1)).only(held)
        book = past.on(closes)
        stale, young, refused = gaps.Gaps.of(book, past.listed, earliest)
        carried = stale | young
        if carry_negligible and (slight := gaps.negligible(gaps.shares(book)) & ~carried).any():
            # In a hedged book, a negligible amount may still be much of the risk.
            risks = gaps.cautious_additions(past, closes, earliest, carried | slight)
            carried |= slight & (risks < gaps.NEGLIGIBLE)
        carried[refused] = False
        positions, added = book.positions, gaps.cautious_additions(past, closes, earliest, carried)
        status = all_ok(len(closes))
        status[~positions.any(axis=1)] = FLAT
        if carried.any():
            positions = gaps.raised(positions, carried, added)
            status[~np.isfinite(added).all(axis=1)] = failed(NO_VARIATION)
        if refused.any():
            blame = np.where(np.isnan(positions), np.inf, (stale | young) * gaps.sizes(book))
            for day in np.flatnonzero(refused):
                at = blame[day].argmax()
                fault = "has no recent price" if stale[day, at] else "is too new for a window"
                status[day] = failed(f"{quoted(book.instruments[at].name)} {fault}")
        book = book.holding(np.where((status == OK)[:, None], positions, 0.0))
        if carried.any():
            kept = np.flatnonzero(book.positions.any(axis=0))
            book, past = book.only(kept), past.only(kept)
        return cls(book, past.history(int(closes[0])), status, carried, added)

    @property
    def scenarios(self) -> Floats:
        """The `history`, with no move before a listing."""
        return np.where(np.isnan(self.history), 0.0, self.history)

    def with_carried(self, found: Contributions, total: Floats) -> Contributions:
        """Add the carried positions to one day's contributions. Each adds all its risk alone."""
        carried, added = self.carried[0], self.added[0]
        both = np.array([total[..., None, :] * added[:, None]] * 2)
        both[..., ~carried, :] = found
        both[0][~np.isfinite(both[0])] = np.nan
        return Contributions(*both / (1 + added.sum()))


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
        return cls(origins, *days.rules, stride)

    def laid_out(self, rows: Floats) -> Floats:
        """The column that holds these series."""
        return np.pad(rows[:, : self.stride - 1], ((0, 0), (0, 1))).ravel()

    @property
    def fit_origins(self) -> Ints:
        return self.origins - (self.origins % self.stride - self.first) % self.refit

    def _windows(self, ends: Ints) -> Windows:
        own = super()._windows(ends % self.stride)
        return replace(own, firsts=ends - own.sizes)
