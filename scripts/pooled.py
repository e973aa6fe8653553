"""Estimate the constants of `pooled`, from 1985 to 2009, and write them into the package.

python -m scripts.pooled --data-dir DATA
"""

import argparse
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, minimize

import backtest
from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN
from backtest.models.pooled import constants
from backtest.models.pooled.filter import Dynamics, one_pass
from backtest.models.pooled.law import Lambda, Tails, measure
from backtest.models.windows import Windows

FIRST, LAST = "1985-01-01", "2009-12-31"
MARKETS = [
    *("sp500", "nikkei225", "ftse100", "hangseng", "px", "eurostoxx50"),
    *("jpyusd", "wti_futures"),
]
ASSETS = ["bovespa", "gold", "natgas", "tlt"]
STOCKS = ["AA", "GE", "HPQ", "KO"]
CURRENCIES = ["USD", "GBP", "CHF"]
YIELDS = ["dgs2", "dgs10"]

# The model is started this many days before each stretch that is scored, which is half as long.
HISTORIES = (60, 150, 500, 1250)
STEADINESS = 2.5  # the price, in score, of the squared daily change in ln VaR
GUESS = (
    Dynamics(15, 1.7, 0.6, 0.99, 0.02, 0.9, 0.015, 3e-5, 0.03, 0.03, 30, 500),
    Tails(1.75, 0.02, 1.55, 1000, 2000, 1500),
)
DIGITS = 4


def pool(folder: Path) -> list[Floats]:
    """Seven indices, four stocks, four currencies, three commodities and three bonds."""

    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True).sort_index()

    series = [
        *(backtest.read_series(folder / f"markets/{name}.csv", end=LAST) for name in MARKETS),
        *(table(f"assets/{name}")["log_return"] for name in ASSETS),
        *(table("panels/dji30")[name] for name in STOCKS),
        *(np.log(table("factors/ecb_per_euro")[name]).diff() for name in CURRENCIES),
        *(-table(f"factors/{name}").squeeze().dropna().diff() for name in YIELDS),
    ]
    returns = [each.dropna()[FIRST:LAST].to_numpy() for each in series]
    return [each / each.std() for each in returns]


class Stretches(NamedTuple):
    """Windows that overlap, so that each day after a series' first `history` is scored once."""

    history: int
    windows: Windows
    returns: Floats  # windows by days scored
    weights: Floats

    @classmethod
    def of(cls, series: list[Floats], history: int) -> "Stretches":
        """A series weighs as the root of its length, so that the long ones do not rule."""
        scored, starts = history // 2, np.cumsum([0, *map(len, series)])
        own = [np.arange(first, end - history - scored, scored) for first, end in pairwise(starts)]
        firsts = np.concatenate(own)
        windows = Windows(firsts, np.full(len(firsts), history + scored))
        weights = np.repeat(np.diff(starts) ** -0.5, list(map(len, own)))
        return cls(history, windows, windows.matrix(np.concatenate(series))[:, history:], weights)

    def loss(self, returns: Floats, dynamics: Dynamics, tails: Tails) -> float:
        """The mean FZ0 score over both tails and the default levels, with the price of moving."""
        _, residuals, sigma = one_pass(returns, self.windows, dynamics)
        measures = measure(residuals, np.full(len(sigma), self.history))
        sigma = sigma[:, self.history :]
        mean, losses = self.returns - sigma * residuals[:, self.history :], []
        for sign in LOSS_SIGN.values():
            law = Lambda.of(measures, tails, sign).risk(np.array(DEFAULT_LEVELS))
            for place, level in enumerate(DEFAULT_LEVELS):
                var, es = (sign * mean + sigma * each[:, [place]] for each in law)
                score = (np.maximum(sign * self.returns - var, 0) / level + var) / es + np.log(es)
                moves = np.diff(np.log(var)) ** 2
                losses.append(score.mean(axis=1) - 1 + STEADINESS * moves.mean(axis=1))
        return float(np.average(np.mean(losses, axis=0), weights=self.weights))


def estimate(series: list[Floats]) -> tuple[Dynamics, Tails]:
    """Each constant is sought by its logarithm, and a memory by that of its distance from 1."""
    returns, cuts = np.concatenate(series), [Stretches.of(series, days) for days in HISTORIES]
    guess = np.concatenate(GUESS)
    is_memory = np.char.endswith([*Dynamics._fields, *Tails._fields], "memory")

    def constants_at(point: Floats) -> tuple[Dynamics, Tails]:
        values = np.where(is_memory, 1 - (1 - guess) * np.exp(point), guess * np.exp(point))
        dynamics, tails = np.split(values, [len(Dynamics._fields)])
        return Dynamics(*dynamics), Tails(*tails)

    def loss(point: Floats) -> float:
        return 100 * sum(cut.loss(returns, *constants_at(point)) for cut in cuts)

    start = np.zeros(len(guess))
    found = minimize(
        loss, start, method="SLSQP", bounds=Bounds(-2, 2), tol=1e-4, options={"eps": 1e-4}
    )
    assert found.success, found.message
    return constants_at(found.x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="the folder of real data")
    dynamics, tails = estimate(pool(parser.parse_args().data_dir))
    lines = ['"""Written by `python -m scripts.pooled`, from data up to 2009."""', ""]
    for name, found in {"DYNAMICS": dynamics, "TAILS": tails}.items():
        rounded = {key: float(f"{value:.{DIGITS}g}") for key, value in found._asdict().items()}
        lines += [f"{name} = {{", *(f'    "{key}": {at},' for key, at in rounded.items()), "}"]
    Path(constants.__file__).write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
