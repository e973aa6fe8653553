"""Rivals for a supplied VaR, made from the P&L and that VaR alone, with no look-ahead.

A bank's VaR knows today's positions, and a time-series model knows today's volatility. The repair
has both: it forecasts P&L over VaR, and multiplies that by the day's VaR.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.errors import ConfigError, DataError
from backtest.forecasts.frame import KEY, LABELS, Forecasts
from backtest.forecasts.status import OK, failed
from backtest.models.builtin import POOLED
from backtest.models.registry import as_entries, resolve_models
from backtest.notes import Note

OWN_PNL, REPAIRED = "own-pnl", "{}-repaired"

_WARM_UP = 60  # rows that do not overlap; after them the window grows
_MADE = ["var", "es", "pit", "tail_shape", "status"]

_Checked = tuple[Forecasts, list[Note]]


def with_challengers(
    every: Sequence[_Checked], of_a_run: Collection[str], jobs: int | None
) -> tuple[list[_Checked], pd.DataFrame]:
    """Each series with its rivals, and the factors on each supplied VaR for the next day.

    The models `of_a_run` stand beside the supplied ones, and are not repaired.
    """
    joined, factors = [], []
    with Workers(jobs) as workers:
        for forecasts, notes in every:
            rivals, own, short = _rivals(forecasts, of_a_run, workers)
            rows = pd.concat([forecasts.rows, *rivals], ignore_index=True)
            need = f"needs more than {_WARM_UP * forecasts.overlap:,} rows with a P&L and a VaR"
            lacks = [Note("no-repair", f"{name} has no repair, which {need}.") for name in short]
            rows = rows.astype(dict.fromkeys(LABELS, "category"))
            joined.append((Forecasts(rows), notes + lacks))
            factors += own
    if not factors:
        raise DataError(f"a challenger {need}. Give more days, or leave out --challenge.")
    return joined, pd.DataFrame(factors, columns=[*KEY, "after", "var_factor", "es_factor"])


def _rivals(
    forecasts: Forecasts, of_a_run: Collection[str], workers: Workers
) -> tuple[list[pd.DataFrame], list[Any], list[str]]:
    """The rivals' rows, the next factors, and the models that have too few rows to repair."""
    rows, overlap = forecasts.rows, forecasts.overlap
    names = list(rows["model"].unique())
    if taken := sorted({OWN_PNL, *map(REPAIRED.format, names)}.intersection(names)):
        raise ConfigError(f"a challenger is called {taken[0]!r}. Rename that column.", ("var",))
    repaired, plain, factors, short = [], {}, [], []
    supplied = rows[~rows["model"].isin(of_a_run)]
    for (_, model, tail, level), case in supplied.groupby(KEY, sort=False, observed=True):
        name, var = REPAIRED.format(model), case["var"].to_numpy()
        made, tomorrow = _rival(case, np.where(var > 0, var, np.nan), overlap, workers)
        if len(made):
            repaired.append(made.assign(model=name))
            factors.append((forecasts.series, name, tail, level, case["date"].iloc[-1], *tomorrow))
        else:
            short.append(model)
        if (tail, level) not in plain:
            plain[tail, level] = _rival(case, np.ones(len(case)), overlap, workers)[0]
    own_pnl = [made.assign(model=OWN_PNL) for made in plain.values() if len(made)]
    return repaired + own_pnl, factors, short


def _rival(
    case: pd.DataFrame, scale: Floats, overlap: int, workers: Workers
) -> tuple[pd.DataFrame, tuple[float, float]]:
    """A case's rows with new forecasts, of P&L over `scale`, and the next VaR and ES of that."""
    case = case.reset_index(drop=True)
    walks = dict(_walks(-case["loss"] / scale, case["level"].iloc[0], overlap))
    if len(walks) < overlap:
        return case[:0], (np.nan, np.nan)
    run_walks(list(walks.values()), workers)
    found = {first: walk.finished() for first, walk in walks.items()}
    made = pd.concat(each.rows for each in found.values()).set_index("date")[_MADE]
    made = made.astype({"status": object}).reindex(case.index[made.index.min() :])
    rows = case.loc[made.index].assign(**made)
    rows[["var", "es"]] = rows[["var", "es"]].mul(scale[made.index], axis="index")
    lacking = np.where(rows["loss"].isna(), failed("no P&L"), failed("no VaR to repair"))
    rows["status"] = rows["status"].where(rows["status"].notna(), lacking)
    rows["violation"] = (rows["loss"] > rows["var"]).astype("boolean").mask(rows["status"] != OK)
    tomorrow = found[len(case) % overlap].tomorrow
    assert tomorrow is not None
    return rows, (tomorrow["var"].item(), tomorrow["es"].item())


def _walks(pnl: pd.Series, level: float, overlap: int) -> Iterator[tuple[int, Walk]]:
    """One for each interleaved series, since only every h-th row is known when the next begins."""
    models = resolve_models(as_entries(POOLED), [_WARM_UP])
    plan = Plan(models, [level], ["lower"], expanding=True)
    for first in range(overlap):
        if len(known := pnl.iloc[first::overlap].dropna()) > _WARM_UP:
            yield first, Walk(known.rename("pnl"), plan)
