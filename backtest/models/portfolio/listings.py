"""Days in groups that share a history, which changes with listings and with proxies' scales."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints
from backtest.books import gaps
from backtest.forecasts.status import OK
from backtest.models.base import Forecast, Request, TailForecast


def by_history(request: Request, fewest: int) -> list[tuple[Ints, Request]]:
    """The days in groups, each without the rows from before its youngest asset was listed.

    So a growing window (expanding, or a blend's long one) starts there. No rows are cut for a
    negligible asset or one with under `fewest` returns: it is too new for the window.
    """
    schedule, data, book = request.schedule, request.data, request.book
    assert book is not None
    starts, earliest = np.zeros_like(schedule.origins), schedule.earliest[:, None]
    closes, latest = schedule.origins - 1, schedule.fit_origins[:, None] - fewest
    if (earliest < latest).any():
        listed = book.listed
        if (cuts := (earliest < listed) & (listed <= latest)).any():
            held = gaps.shares(book.on(closes))
            starts = np.max(listed * (cuts & (held > 0) & ~gaps.negligible(held)), axis=1)
    kinds = starts
    if book.quotes and book.quotes.scales is not None:
        scaled = (np.isnan(book.moves) & ~np.isnan(book.history(0))).any(axis=1)
        keys = np.vstack([starts, book.quotes.scales[scaled][:, closes]])
        kinds = np.unique(keys.T, axis=0, return_inverse=True)[1].ravel()
    if not (starts.any() or kinds.any()):
        return [(np.arange(len(starts)), request)]

    def group(kind: int) -> tuple[Ints, Request]:
        days = np.flatnonzero(kinds == kind)
        start = int(starts[days[0]])
        own = replace(schedule, origins=schedule.origins[days]).without(start)
        rows = {name: values[start:] for name, values in data.items()}
        since = book.on(slice(start, None))
        return days, replace(request, schedule=own, data=rows, book=since, memo={})

    # Models that cut the same rows share the groups, and so their fits.
    key = by_history, starts.tobytes()
    groups = request.once(key, lambda: [group(kind) for kind in np.unique(kinds).tolist()])
    return [
        (days, replace(own, realised=request.realised[days], target=request.target))
        for days, own in groups
    ]


def in_order(groups: Sequence[Ints], forecasts: Sequence[Forecast]) -> Forecast:
    """One forecast from those for each group of days."""
    if len(forecasts) == 1:
        return forecasts[0]

    def joined(pieces: Iterable[NDArray[Any] | None], blank: object = np.nan) -> Any:
        whole = None
        for days, piece in zip(groups, pieces, strict=True):
            if piece is not None:
                if whole is None:
                    whole = np.full((sum(map(len, groups)), *piece.shape[1:]), blank, piece.dtype)
                whole[days] = piece
        return whole

    def named(pieces: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
        names = dict.fromkeys(name for piece in pieces for name in piece)
        return {name: joined(piece.get(name) for piece in pieces) for name in names}

    tails = {}
    for tail in forecasts[0].tails:
        found = [forecast.tails[tail] for forecast in forecasts]
        tails[tail] = TailForecast(
            joined(each.var for each in found),
            joined(each.es for each in found),
            joined(each.pit for each in found),
            joined((each.status for each in found), OK),
            named([each.parameters for each in found]),
        )
    return Forecast(
        tails,
        joined((each.status for each in forecasts), OK),
        named([each.parameters for each in forecasts]),
        any(each.es_optional for each in forecasts),
        joined(each.moments for each in forecasts),
    )
