"""Put an earlier day's forecast on today's positions, so that smoothing never lags a trade."""

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.models.base import Request
from backtest.models.pooled.filter import volatility
from backtest.models.portfolio.listings import by_history
from backtest.models.windows import Windows

_DAYS = 125  # from which a book's volatility is taken


def resizing(request: Request, earlier: Ints) -> Floats:
    """The factor for each earlier forecast: the volatility that today's positions would have had
    on that day, divided by that of the positions which were held then.

    `earlier` has a row for each of the request's days: its origin, and then earlier ones.
    """
    book, factors = request.book, np.empty(earlier.shape)
    assert book is not None
    for days, _ in by_history(request, fewest=len(book) + 1):  # so large that no rows are cut
        moves = np.nan_to_num(book.history(int(earlier[days[0], 0]) - 1))
        factors[days] = _ratios(book, moves, earlier[days], min(request.schedule.window, _DAYS))
    return factors


def _ratios(book: Book, moves: Floats, earlier: Ints, window: int) -> Floats:
    origins = np.unique(earlier)
    held = book.on(origins - 1)
    held = held.holding(np.nan_to_num(held.positions))
    # Days with the same positions share one row: that of the first of them.
    since = np.maximum.accumulate(np.arange(len(held)) * held.changed)
    then = since[np.searchsorted(origins, earlier)]
    now = np.broadcast_to(then[:, :1], then.shape)
    traded, ratios = then != now, np.ones(earlier.shape)
    if traded.any():
        first, sizes = max(origins[0] - window, 0), np.minimum(earlier[traded], window)
        pasts = held.revalue(moves[:, first : origins[-1]])
        starts = earlier[traded] - sizes - first
        today, own = (
            volatility(pasts.ravel(), Windows(rows[traded] * pasts.shape[1] + starts, sizes))
            for rows in (now, then)
        )
        ratios[traded] = today / own
    return ratios
