"""The comparison of portfolio methods in docs/study.md: three books of the 30 Dow stocks.

python -m scripts.portfolio_study --data-dir DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import backtest
from backtest.evaluation import diebold_mariano, fz0_score

ROOT = Path(__file__).parents[1]

MODEL, LEVEL, WINDOW = "garch-empirical", 0.025, 1000
METHODS = ["repriced", "fhs", "ccc", "dcc"]
OWN = "own P&L"
DAYS_HELD = 50


def books(returns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Positions of about 100, so that losses are in percent. The last two are redrawn."""
    random, dates = np.random.default_rng(0), returns.index[::DAYS_HELD]
    picks = random.standard_normal((len(dates), returns.shape[1]))
    picks -= picks.mean(axis=1, keepdims=True)
    neutral = 200 * picks / np.abs(picks).sum(axis=1, keepdims=True)
    equal = np.full(picks.shape, 100 / returns.shape[1])
    net = random.uniform(-1, 1, (len(dates), 1))
    made = {"equal": equal, "neutral": neutral, "changing": neutral / 2 + net * equal}
    return {name: pd.DataFrame(rows, dates, returns.columns) for name, rows in made.items()}


def forecasts(returns: pd.DataFrame, held: dict[str, pd.DataFrame]) -> pd.DataFrame:
    case = {"window": WINDOW, "levels": [LEVEL], "tails": ["lower"]}
    config = {
        "data": {"path": returns, "kind": "returns", "columns": "all", "alone": False},
        "portfolios": [{"name": name, "positions": rows} for name, rows in held.items()],
        "models": [{"model": MODEL, "dependence": way, "label": way} for way in METHODS],
    }
    found = [backtest.run(config, tests="kupiec", **case).forecasts]
    for name, rows in held.items():
        own = (rows.reindex(returns.index, method="ffill").shift() * returns).sum(axis=1)[1:]
        found.append(
            backtest.walk_forward(own.rename(name), {"model": MODEL, "label": OWN}, **case)
        )
    return pd.concat(found).astype({"series": str, "model": str})


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """One book's methods, on the days that all of them forecast."""
    days = rows.pivot(index="date", columns="model", values=["loss", "var", "es"]).dropna()
    loss, var, es = (days[measure] for measure in ("loss", "var", "es"))
    assert np.allclose(loss[OWN], loss["dcc"])
    scores = {way: fz0_score(loss[way], var[way], es[way], LEVEL) for way in [OWN, *METHODS]}
    return pd.DataFrame(
        {
            "method": way,
            "days": len(days),
            "failed": (rows.loc[rows["model"] == way, "status"] != "ok").sum(),
            "violation_rate": (loss[way] > var[way]).mean(),
            "fz0": score.mean(),
            "p_against_own": diebold_mariano(score, scores[OWN]).p_value,
            "p_against_dcc": diebold_mariano(score, scores["dcc"]).p_value,
        }
        for way, score in scores.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="the folder of dji30.csv")
    file = parser.parse_args().data_dir / "dji30.csv"
    returns = np.expm1(pd.read_csv(file, index_col="date", parse_dates=True) / 100)
    each = forecasts(returns, books(returns)).groupby("series", sort=False)
    table = pd.concat({name: compared(rows) for name, rows in each}, names=["book"]).droplevel(1)
    table.to_csv(ROOT / "results" / "portfolio-study.csv", float_format="%.4g")
    print(table.to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
