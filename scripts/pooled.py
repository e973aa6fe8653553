"""Estimate the constants of `pooled`, from 1985 to 2009, and write them into the package.

python -m scripts.pooled --data-dir DATA
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit

import backtest
from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN
from backtest.evaluation import fz0_score
from backtest.models.columns import RETURNS
from backtest.models.pooled import constants
from backtest.models.pooled.filter import Dynamics, PooledFilter, one_pass
from backtest.models.pooled.law import Lambda, Measures, Tails, measure
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import Schedule, Windows

FIRST, LAST = "1985-01-01", "2009-12-31"
MARKETS = [
    *("sp500", "nikkei225", "ftse100", "hangseng", "px", "eurostoxx50"),
    *("jpyusd", "wti_futures"),
]
ASSETS = ["bovespa", "gold", "natgas", "tlt"]
STOCKS = ["AA", "GE", "HPQ", "KO"]
CURRENCIES = ["USD", "GBP", "CHF"]
YIELDS = ["dgs2", "dgs10"]

PIECES, UNSCORED = (250, 1000), 40  # the days of a piece of a series, and of its start
WINDOWS, EVERY = (60, 250, 1000), 2  # for the tails, which are scored on every second day
GUESS = Dynamics(8, 1.5, 0.5, 20, 0.01, 0.98, 0.02, 0.9, 1e-4, 0.03, 0.1, 400)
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


def least(loss: Callable[[Floats], float], start: Floats) -> Floats:
    """Where the loss is least, within a factor of e^3 of the start."""
    bounds = np.c_[start - 3, start + 3]
    found = minimize(lambda x: 1e3 * loss(x), start, method="SLSQP", bounds=bounds, tol=1e-5)
    assert found.success, found.message
    return np.asarray(found.x)


def fit_dynamics(series: list[Floats]) -> Dynamics:
    """By Student's t log-likelihood, less the squared daily change in ln sigma, for steadiness.

    The filter starts afresh on each piece of a series. A series weighs as the root of its length,
    so that the long ones do not rule.
    """
    returns, cuts = np.concatenate(series), []
    starts = np.cumsum([0, *map(len, series)])
    for days in PIECES:
        edges = [
            np.linspace(first, first + len(each), round(len(each) / days) + 1).astype(int)
            for first, each in zip(starts, series, strict=False)
        ]
        firsts = np.concatenate([each[:-1] for each in edges])
        sizes = np.concatenate([np.diff(each) for each in edges])
        weights = np.repeat(np.diff(starts) ** -0.5, [len(each) - 1 for each in edges])
        cuts.append((Windows(firsts, sizes), weights[:, None]))
    is_memory = np.char.endswith(Dynamics._fields, "memory")

    def dynamics(point: Floats) -> Dynamics:
        return Dynamics(*np.where(is_memory, expit(point[1:]), np.exp(point[1:])).tolist())

    def loss(point: Floats) -> float:
        total = days = 0.0
        for windows, weights in cuts:
            _, z, sigma = one_pass(returns, windows, dynamics(point))
            moves = np.diff(np.log(sigma))[:, UNSCORED - 1 :]
            z, sigma = z[:, UNSCORED:], sigma[:, UNSCORED:]
            loglik = DENSITIES["t"].log(z * sigma, sigma**2, 2 + np.exp(point[0]))
            total += np.sum(weights * (moves**2 - loglik), where=abs(z) > 0)
            days += np.sum(weights * (abs(z) > 0))
        return total / days

    start = np.where(is_memory, logit(GUESS), np.log(GUESS))
    return dynamics(least(loss, np.r_[np.log(5), start]))


def fit_tails(series: list[Floats], dynamics: Dynamics) -> Tails:
    """The pool's measures are the mean of its longest windows'. Their worth is set by FZ0."""
    levels, cases = np.array(DEFAULT_LEVELS), []
    for window in WINDOWS:
        for returns in series:
            days = Schedule(np.arange(window, len(returns), EVERY), window, window)
            filtered = PooledFilter(dynamics=dynamics).run({RETURNS: returns}, days)
            measures = measure(filtered.residuals(), days.fits.sizes)
            cases.append((measures, (returns[days.origins] - filtered.mean) / filtered.scale))
    longest = Measures(*np.mean([np.mean(each, 1) for each, _ in cases[-len(series) :]], 0))

    def tails(point: Floats) -> Tails:
        return Tails(longest.size, longest.skew, longest.weight, *np.exp(point))

    def loss(point: Floats) -> float:
        scores = []
        for measures, z in cases:
            for sign in LOSS_SIGN.values():
                var, es = Lambda.of(measures, tails(point), sign).risk(levels)
                each = zip(var.T, es.T, levels, strict=True)
                scores += [len(z) ** 0.5 * fz0_score(sign * z, *risk).mean() for risk in each]
        return float(np.mean(scores) / np.mean([len(z) ** 0.5 for _, z in cases]))

    return tails(least(loss, np.log([1000.0] * 3)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="the folder of real data")
    series = pool(parser.parse_args().data_dir)
    dynamics = fit_dynamics(series)
    lines = ['"""Written by `python -m scripts.pooled`, from data up to 2009."""', ""]
    for name, found in {"DYNAMICS": dynamics, "TAILS": fit_tails(series, dynamics)}.items():
        rounded = {key: float(f"{value:.{DIGITS}g}") for key, value in found._asdict().items()}
        lines += [f"{name} = {{", *(f'    "{key}": {at},' for key, at in rounded.items()), "}"]
    Path(constants.__file__).write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
