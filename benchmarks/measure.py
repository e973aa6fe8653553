"""What the benchmarks share: a clock, their data, and one way to print a result."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few timings, which leaves out compiling and cold caches."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def market_file(name: str) -> Path:
    folder = os.environ.get("BACKTEST_DATA")
    if not folder:
        sys.exit("Set BACKTEST_DATA to the folder that holds markets/ (see docs/replications.md).")
    return Path(folder).resolve() / "markets" / f"{name}.csv"


def market_returns(name: str) -> pd.Series:
    close = pd.read_csv(market_file(name), index_col="date", parse_dates=True)["close"]
    return np.log(close).diff().dropna().rename(name)


def report(
    what: str,
    figure: float,
    detail: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> bool:
    """Print a figure beside its target, and say whether it met it."""
    met = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    target = f">= {at_least:g}" if at_least is not None else f"<= {at_most:g}"
    print(
        f"{'ok  ' if met else 'MISS'} {what}: {figure:.3g} (target {target}; {detail})", flush=True
    )
    return met
