"""Measure what the repair of `evaluate --challenge` gains, and what it costs a true forecast.

`python scripts/repair_study.py DATA_DIR` writes results/repair-study.csv in under a minute. Each
book holds ten of the Dow stocks in DATA_DIR/panels/dji30.csv, mostly long, and is drawn anew every
month. Its VaR and ES are the 2.5% ones of 250-day historical simulation, with the day's positions.
The true forecasts are of simulated GARCH returns. Scores are FZ0, on the days that all share.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from diagnosis_rates import RESULTS, SHOCK, garch, tail_of
from numpy.lib.stride_tricks import sliding_window_view

import backtest

LEVEL, WINDOW, MONTH, HELD, BOOKS = 0.025, 250, 21, 10, 10
TRUE_SAMPLES, TRUE_DAYS = 20, 2500


def dow_books(data_dir: Path) -> Iterator[pd.DataFrame]:
    panel = pd.read_csv(data_dir / "panels" / "dji30.csv", index_col=0, parse_dates=True)
    returns = np.expm1(panel.to_numpy() / 100)
    histories = sliding_window_view(returns[:-1], WINDOW, axis=0)
    days, stocks = histories.shape[:2]
    for seed in range(BOOKS):
        random, shape = np.random.default_rng(seed), (days // MONTH + 1, stocks)
        held = random.permuted(np.broadcast_to(np.arange(stocks) < HELD, shape), axis=1)
        positions = (held * random.normal(1, 1, shape)).repeat(MONTH, axis=0)[:days]
        var, es = tail_of(-np.einsum("ds,dsw->dw", positions, histories), LEVEL)
        pnl = (positions * returns[WINDOW:]).sum(axis=1)
        yield pd.DataFrame({"pnl": pnl, "var": var, "es": es}, panel.index[WINDOW:])


def true_books() -> Iterator[pd.DataFrame]:
    shocks = SHOCK.rvs((TRUE_SAMPLES, TRUE_DAYS), random_state=np.random.default_rng(0))
    var = SHOCK.isf(LEVEL)
    es = SHOCK.expect(lb=var, conditional=True)
    for own, scale in zip(shocks, garch(shocks, leverage=False), strict=True):
        yield pd.DataFrame({"pnl": scale * own, "var": scale * var, "es": scale * es})


def measured(book: pd.DataFrame) -> dict[str, float]:
    result = backtest.evaluate(
        book, pnl="pnl", var="var", es="es", level=LEVEL, challenge=True, tests=["binomial"], jobs=1
    )
    score = result.comparison.query("score == 'fz0'").set_index("model")["mean"]
    ratio = result.summary.set_index("model")["violation_ratio"]
    return {
        "repair_gain": score["var"] - score["var-repaired"],
        "own_pnl_gain": score["var"] - score["own-pnl"],
        "violation_ratio": ratio["var"],
        "repaired_violation_ratio": ratio["var-repaired"],
    }


if __name__ == "__main__":
    kinds = {"historical simulation": dow_books(Path(sys.argv[1])), "true": true_books()}
    rows = []
    for kind, books in kinds.items():
        found = pd.DataFrame(map(measured, books))
        least = found["repair_gain"].min()
        rows.append({"forecast": kind, "books": len(found), **found.mean(), "least_gain": least})
    table = pd.DataFrame(rows).round(3)
    table.to_csv(RESULTS / "repair-study.csv", index=False)
    print(table.to_string(index=False))
