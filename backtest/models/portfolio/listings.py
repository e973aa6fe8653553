"""Start a growing window (expanding, or a blend's long one) at the youngest asset's listing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints
from backtest.forecasts.status import OK
from backtest.models.base import Forecast, Request, TailForecast


def since_listing(request: Request, fewest: int) -> list[tuple[Ints, Request]]:
    """The days in groups, each without the rows from before its youngest asset was listed.

    No rows are cut for an asset with under `fewest` returns, so its days fail as too new.
    """
    schedule, data, book = request.schedule, request.data, request.book
    assert book is not None
    starts, earliest = np.zeros_like(schedule.origins), schedule.earliest[:, None]
    latest = schedule.fit_origins[:, None] - fewest
    if (earliest < latest).any():
        held, listed = book.positions[schedule.origins - 1] != 0, book.listed
        starts = np.max(listed * (held & (earliest < listed) & (listed <= latest)), axis=1)
    if not starts.any():
        return [(np.arange(len(starts)), request)]

    def group(start: int) -> tuple[Ints, Request]:
        days = np.flatnonzero(starts == start)
        own = replace(schedule, origins=schedule.origins[days]).without(start)
        rows = {name: values[start:] for name, values in data.items()}
        since = book.on(slice(start, None))
        return days, replace(request, schedule=own, data=rows, book=since, memo={})

    # Models that cut the same rows share the groups, and so their fits.
    key = since_listing, starts.tobytes()
    groups = request.once(key, lambda: [group(start) for start in np.unique(starts).tolist()])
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
    )
