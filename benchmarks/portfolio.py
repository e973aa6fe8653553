"""A daily refit of DCC against multiarch's, its growth with the assets, options' cost, and memory.

Memory is set by the data and by one block of days, so the large book is flat on all but its last
250. With --whole it is held on all 2,500, which takes ten times as long.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import backtest
from backtest.books.book import Book
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.forecasts.status import OK
from backtest.models.registry import resolve_models
from benchmarks.measure import market_file, report, seconds

_WINDOW = 1000
_MODEL = {"model": "garch-normal", "dependence": "dcc"}
_CONFIG = f"""
data: {{path: prices.csv, columns: all, alone: false}}
portfolios: {{positions: book.csv}}
models: [{_MODEL}]
"""


def simulated(days: int, assets: int) -> pd.DataFrame:
    """GARCH returns, each a market's shock and its own, in shares that move."""
    random = np.random.default_rng(0)
    shocks = random.standard_t(8, (days, assets + 1)) * np.sqrt(0.75)
    share = random.uniform(0.3, 0.6, assets) + 0.2 * np.sin(np.arange(days) / 40)[:, None]
    returns, variance = share * shocks[:, :1] + np.sqrt(1 - share**2) * shocks[:, 1:], 1.0
    for today in returns:
        today *= np.sqrt(variance)
        variance = 0.03 + 0.08 * today**2 + 0.89 * variance
    dates = pd.bdate_range("2005-01-03", periods=days, name="date")
    return pd.DataFrame(returns / 100, dates).add_prefix("asset ")


def _seconds_a_day(returns: pd.DataFrame) -> float:
    """Each asset's GARCH, the correlations and the forecast, for positions that change daily."""
    positions = np.random.default_rng(0).uniform(-1, 2, returns.shape)
    book = Book.of_assets(list(returns), returns.to_numpy(), positions)
    plan = Plan(resolve_models([_MODEL], [_WINDOW]))

    def walk() -> None:
        walked = Walk(returns.sum(axis=1).rename("book"), plan, book=book)
        run_walks([walked], Workers(1))
        assert (walked.finished().rows["status"] == OK).all()

    return seconds(walk, 2) / plan.steps(len(returns))


def _beats_multiarch() -> bool:
    try:
        from multiarch import DCC
    except ImportError:
        print("multiarch is left out. It is in the bench extra.")
        return True
    file = market_file("sp500").parents[1] / "panels" / "dji30.csv"
    returns = pd.read_csv(file, index_col="date", parse_dates=True).iloc[-_WINDOW - 511 :]
    # At its fastest: adjacent pairs, which are half as many as ours, and no standard errors.
    fits = [
        DCC(returns.iloc[first : first + _WINDOW], estimator="composite", pairs="adjacent")
        for first in range(0, 512, 100)
    ]
    theirs = seconds(lambda: [each.fit(se=None) for each in fits], 2) / len(fits)
    ours = _seconds_a_day(returns)
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.0f} ms"
    what = "times as fast as multiarch, in a daily refit of DCC on the 30 Dow stocks"
    return report(what, theirs / ours, detail, at_least=50)


def _grows_gently() -> bool:
    few, many = (_seconds_a_day(simulated(_WINDOW + 63, assets)) for assets in (30, 300))
    detail = f"{1e3 * many:.0f} ms against {1e3 * few:.1f} ms a day"
    return report("cost of 300 assets over that of 30", many / few, detail, at_most=100)


def _options_cost_little() -> bool:
    """Whole runs of the default models on 500 days. Each option has a volatility of its own."""
    prices = 100 * (1 + simulated(_WINDOW + 501, 200)).cumprod()
    stocks, others = prices.columns[:100], prices.columns[100:]
    expiry = (prices.index[-1] + pd.Timedelta(days=90)).date()
    options = {
        f"option {at}": {
            "kind": ("call", "put")[at % 2],
            "underlying": stock,
            "volatility": volatility,
            "strike": prices[stock].iloc[-250],
            "expiry": expiry,
        }
        for at, (stock, volatility) in enumerate(zip(stocks, others, strict=True))
    }
    prices[others] *= 0.3

    def cost(names: list[str]) -> float:
        held = pd.DataFrame(100.0, prices.index[:1], names)
        config = {
            "data": {"path": prices, "columns": "all", "alone": False},
            "instruments": options,
            "portfolios": {"positions": held, "unit": "quantity"},
        }
        return seconds(lambda: backtest.run(config, jobs=1), 2)

    linear, mixed = cost([*prices]), cost([*stocks, *options])
    what = "cost of 100 stocks and 100 options over that of 200 stocks"
    return report(what, mixed / linear, f"{mixed:.1f} s against {linear:.1f} s", at_most=10)


def _large_book_fits(held: int) -> bool:
    prices = 100 * (1 + simulated(_WINDOW + 2501, 500)).cumprod()
    book = prices * 0 + np.random.default_rng(0).integers(-1e6, 2e6, prices.shape)
    book.iloc[_WINDOW + 1 : -held] = 0
    with tempfile.TemporaryDirectory() as home:
        prices.to_csv(Path(home, "prices.csv"), float_format="%.6g")
        book.to_csv(Path(home, "book.csv"))
        Path(home, "book.yaml").write_text(_CONFIG)
        command = [sys.executable, "-m", "backtest", "run", f"{home}/book.yaml", "--jobs", "2"]
        command += ["--out", f"{home}/out"]
        took = seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), 1)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    detail = f"held on {held:,}, with two workers: {took:.0f} s, and {used.ru_utime:.0f} s of CPU"
    return report("peak GB for 500 assets over 2,500 days", peak, detail, at_most=2)


def main() -> bool:
    held = 2500 if "--whole" in sys.argv else 250
    return all(
        [_beats_multiarch(), _grows_gently(), _options_cost_little(), _large_book_fits(held)]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
