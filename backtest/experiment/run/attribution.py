"""The tables of where a book's risk sits: tomorrow's, through time, and on its worst days."""

import numpy as np
import pandas as pd

from backtest.books.book import Book
from backtest.conventions import LOSS_SIGN
from backtest.engine.walk import Walk
from backtest.forecasts.frame import KEY, Forecasts

_WORST_DAYS, _ASSETS_A_DAY = 5, 3


def attribution(walk: Walk, found: Forecasts) -> dict[str, pd.DataFrame]:
    assert walk.book is not None
    return {
        **_tomorrow(walk, walk.book, found.tomorrow),
        "exposure": _exposure(walk, walk.book),
        "worst_violations": _worst_violations(walk, walk.book, found.rows),
    }


def _tomorrow(walk: Walk, book: Book, tomorrow: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`tomorrow` has a row for each model, tail and level. One with no forecast has no parts."""
    positions = book.positions[-1]
    held, plan = np.flatnonzero(positions), walk.plan
    blank = np.full((len(plan.tails), 2, len(held), len(plan.levels)), np.nan)
    each = np.array([found or (blank, blank) for found in walk.contributions()])
    # Now each is cases by assets by measures.
    parts, alone = each.transpose(1, 0, 2, 5, 4, 3).reshape(2, len(tomorrow), len(held), 2)
    cases, total = tomorrow[KEY].astype(dict.fromkeys(KEY[:3], str)), tomorrow[["var", "es"]]
    with np.errstate(all="ignore"):
        # A smoothed VaR differs from the sum of today's parts, so scale them to add up to it.
        smoothing = total.to_numpy() / parts.sum(axis=1)
        parts = parts * smoothing[:, None]
        undiversified = alone.sum(axis=1) * np.where(np.isfinite(smoothing), smoothing, 1)
        gain = 1 - total.to_numpy() / undiversified
    contributions = cases.loc[cases.index.repeat(len(held))].assign(
        asset=np.tile(np.array(book.names, dtype=object)[held], len(cases)),
        position=np.tile(positions[held], len(cases)),
        var=parts[..., 0].ravel(),
        es=parts[..., 1].ravel(),
    )
    diversification = cases.join(total)
    diversification[["undiversified_var", "undiversified_es"]] = undiversified
    diversification[["var_gain", "es_gain"]] = gain
    return {"contributions": contributions, "diversification": diversification}


def _exposure(walk: Walk, book: Book) -> pd.DataFrame:
    """What was held going into each day that was forecast."""
    positions = book.positions[walk.origins[:-1] - 1]
    long, short = positions.clip(min=0).sum(axis=1), positions.clip(max=0).sum(axis=1)
    return pd.DataFrame(
        {
            "series": walk.returns.name,
            "date": walk.returns.index[walk.origins[:-1]],
            "assets": np.count_nonzero(positions, axis=1),
            "long": long,
            "short": short,
            "net": long + short,
        }
    )


def _worst_violations(walk: Walk, book: Book, forecasts: pd.DataFrame) -> pd.DataFrame:
    """In each case, the losses that were the most times VaR, and the assets that lost the most."""
    hits = forecasts.loc[forecasts["violation"].fillna(False), [*KEY, "date", "loss", "var"]]
    times = (hits["loss"] / hits["var"].abs()).groupby([hits[key] for key in KEY], observed=True)
    hits = hits.assign(rank=times.rank(method="first", ascending=False))
    hits = hits[hits["rank"] <= _WORST_DAYS].sort_values([*KEY, "rank"]).drop(columns="rank")
    hits = hits.astype(dict.fromkeys(KEY[:3], str)).reset_index(drop=True)

    origins = walk.origins[walk.returns.index[walk.origins[:-1]].get_indexer(hits["date"])]
    positions, signs = book.positions[origins - 1], hits["tail"].map(LOSS_SIGN).to_numpy(float)
    losses = signs[:, None] * book.realised(origins, walk.plan.horizon, by_instrument=True)
    ranked = np.argsort(np.where(positions == 0, np.inf, -losses), axis=1, kind="stable")
    assets = ranked[:, :_ASSETS_A_DAY].ravel()
    rows = hits.index.repeat(min(_ASSETS_A_DAY, len(book.instruments))).to_numpy()
    table = hits.loc[rows].assign(
        asset=np.array(book.names, dtype=object)[assets],
        position=positions[rows, assets],
        asset_loss=losses[rows, assets] + 0.0,
    )
    return table[table["position"] != 0]
