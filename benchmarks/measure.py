"""What the benchmarks share: a clock, their data, and one way to print a result."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")

ROOT = Path(__file__).parents[1]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few timings, which leaves out compiling and cold caches."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def in_turns(*timers: Callable[[], T], turns: int = 3) -> list[T]:
    """Each timer's best. A change in the machine's pace then falls on all of them alike."""
    rounds = [[timer() for timer in timers] for _ in range(turns)]
    return list(map(min, zip(*rounds, strict=True)))


def market_file(name: str) -> Path:
    folder = os.environ.get("BACKTEST_DATA")
    if not folder:
        sys.exit("Set BACKTEST_DATA to the folder that holds markets/ (see tests/DATA.txt).")
    return Path(folder).resolve() / "markets" / f"{name}.csv"


def market_returns(name: str) -> pd.Series:
    close = pd.read_csv(market_file(name), index_col="date", parse_dates=True)["close"]
    return np.log(close).diff().dropna().rename(name)


def ranges(name: str) -> tuple[pd.Series, pd.DataFrame]:
    """A market's returns since 1996, and its squared true range as an input."""
    file = market_file(name).parents[1] / "ohlc" / f"{name}.csv"
    bars = np.log(pd.read_csv(file, index_col="date", parse_dates=True)[["high", "low", "close"]])
    before = bars["close"].shift()
    span = np.maximum(bars["high"], before) - np.minimum(bars["low"], before)
    return (bars["close"] - before)["1996":].rename(name), span.pow(2)["1996":].to_frame("range")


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
