"""The tables of where a book's risk sits: tomorrow's, through time, and on its worst days."""

import numpy as np
import pandas as pd

from backtest.books import gaps
from backtest.books.book import Book
from backtest.conventions import LOSS_SIGN
from backtest.engine.walk import Walk
from backtest.forecasts.frame import KEY, Forecasts

_WORST_DAYS, _LARGEST_DAYS, _ASSETS_A_DAY = 5, 3, 3
_NO_GROUP = "No group"


def attribution(walk: Walk, found: Forecasts) -> dict[str, pd.DataFrame]:
    assert walk.book is not None
    return {
        **next_parts(walk, found.tomorrow),
        "exposure": _exposure(walk, walk.book),
        "worst_violations": _worst_violations(walk, walk.book, found.rows),
        "largest_losses": _largest_losses(walk, walk.book, found.rows),
    }


def next_parts(walk: Walk, tomorrow: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`tomorrow` has a row for each model, tail and level. One with no forecast has no parts."""
    book = walk.book
    assert book is not None
    positions = book.on(slice(-1, None)).values[0]
    held, plan = np.flatnonzero(book.positions[-1]), walk.plan
    blank = np.full((len(plan.tails), 2, len(held), len(plan.levels)), np.nan)
    each = np.array([found or (blank, blank) for found in walk.contributions()])
    # Now each is cases by assets by measures.
    parts, alone = each.transpose(1, 0, 2, 5, 4, 3).reshape(2, len(tomorrow), len(held), 2)
    cases, total = tomorrow[KEY].astype(dict.fromkeys(KEY[:3], str)), tomorrow[["var", "es"]]
    with np.errstate(all="ignore"):
        # A smoothed VaR differs from the sum of today's parts, so scale them to add up to it.
        smoothing = total.to_numpy() / parts.sum(axis=1)
        parts = parts * smoothing[:, None]
        alone = alone * np.where(np.isfinite(smoothing), smoothing, 1)[:, None]
        undiversified = alone.sum(axis=1)
        gain = 1 - total.to_numpy() / undiversified
    contributions = cases.loc[cases.index.repeat(len(held))].assign(
        asset=np.tile(np.array(book.names, dtype=object)[held], len(cases)),
        position=np.tile(positions[held], len(cases)),
        var=parts[..., 0].ravel(),
        es=parts[..., 1].ravel(),
        var_alone=alone[..., 0].ravel(),
        es_alone=alone[..., 1].ravel(),
    )
    diversification = cases.join(total)
    diversification[["undiversified_var", "undiversified_es"]] = undiversified
    diversification[["var_gain", "es_gain"]] = gain
    tables = {"contributions": contributions, "diversification": diversification}
    return tables | ({"group_contributions": _by_group(contributions, book)} if book.groups else {})


def _by_group(contributions: pd.DataFrame, book: Book) -> pd.DataFrame:
    groups = {name: book.groups.get(name, {_NO_GROUP: 1.0}) for name in book.names}
    members = [(name, *each) for name, own in groups.items() for each in own.items()]
    rows = contributions.merge(pd.DataFrame(members, columns=["asset", "group", "share"]))
    amounts = ["position", "var", "es"]
    rows[amounts] = rows[amounts].mul(rows["share"], axis=0)
    return rows.groupby([*KEY, "group"], sort=False)[amounts].sum(min_count=1).reset_index()


def _exposure(walk: Walk, book: Book) -> pd.DataFrame:
    """What was held going into each day that was forecast, and how much of it had gaps."""
    window = max(model.window for model in walk.plan.models)
    days = walk.plan.schedule(window, walk.origins[:-1])
    held = book.on(days.origins - 1)
    stale, young, _ = gaps.Gaps.of(held, book.listed, days.earliest)
    old = book.worst_of(book.quotes.ages.T[days.origins] > 0) if book.quotes else False
    proxied = gaps.from_proxies(book, days.earliest, days.origins)
    positions, shares = held.values, gaps.shares(held)
    long, short = positions.clip(min=0).sum(axis=1), positions.clip(max=0).sum(axis=1)
    return pd.DataFrame(
        {
            "series": walk.returns.name,
            "date": walk.returns.index[walk.origins[:-1]],
            "assets": np.count_nonzero(held.positions, axis=1),
            "long": long,
            "short": short,
            "net": long + short,
            "unpriced": (shares * old).sum(axis=1),
            "proxied": (shares * proxied).sum(axis=1),
            "uncovered": (shares * (stale | young)).sum(axis=1),
        }
    )


def _worst_violations(walk: Walk, book: Book, forecasts: pd.DataFrame) -> pd.DataFrame:
    """In each case, the losses that were the most times VaR, and the assets that lost the most."""
    hits = forecasts.loc[forecasts["violation"].fillna(False), [*KEY, "date", "loss", "var"]]
    times = (hits["loss"] / hits["var"].abs()).groupby([hits[key] for key in KEY], observed=True)
    rank = times.rank(method="first", ascending=False)
    return _assets_behind(walk, book, hits.assign(rank=rank)[rank <= _WORST_DAYS])


def _largest_losses(walk: Walk, book: Book, forecasts: pd.DataFrame) -> pd.DataFrame:
    """These come in a crisis, when VaR is high too, so they need not be the worst violations."""
    losses = forecasts.loc[forecasts["loss"] > 0, [*KEY, "date", "loss", "var"]]
    rank = losses.groupby(KEY, observed=True)["loss"].rank(method="first", ascending=False)
    return _assets_behind(walk, book, losses.assign(rank=rank)[rank <= _LARGEST_DAYS])


def _assets_behind(walk: Walk, book: Book, hits: pd.DataFrame) -> pd.DataFrame:
    hits = hits.sort_values([*KEY, "rank"]).drop(columns="rank")
    hits = hits.astype(dict.fromkeys(KEY[:3], str)).reset_index(drop=True)

    origins = walk.origins[walk.returns.index[walk.origins[:-1]].get_indexer(hits["date"])]
    positions, signs = book.values[origins - 1], hits["tail"].map(LOSS_SIGN).to_numpy(float)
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
