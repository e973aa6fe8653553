"""`backtest risk` against `backtest data` on the same prices, and its growth with the assets."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import in_turns, report, seconds
from benchmarks.portfolio import simulated

_TEN_YEARS = 2520


def write_book(home: Path, assets: int) -> None:
    prices = 100 * (1 + simulated(_TEN_YEARS, assets)).cumprod()
    prices.to_csv(home / f"prices-{assets}.csv", float_format="%.6g")
    held = np.random.default_rng(0).integers(-1000, 3000, assets)
    holdings = pd.DataFrame({"date": prices.index[-1], "asset": prices.columns, "quantity": held})
    holdings.to_csv(home / f"holdings-{assets}.csv", index=False)


def main() -> bool:
    with tempfile.TemporaryDirectory() as home:

        def took(*words: str) -> float:
            command = [sys.executable, "-m", "backtest", *words]
            run = partial(subprocess.run, command, check=True, capture_output=True, cwd=home)
            return seconds(run, 1)

        timers = [partial(took, "data", "prices-200.csv", "--column", "asset 0")]
        for assets in (200, 1000):
            write_book(Path(home), assets)
            files = f"holdings-{assets}.csv", "--prices", f"prices-{assets}.csv"
            timers.append(partial(took, "risk", *files))
        data, few, many = in_turns(*timers)
    what = "`risk` on 200 assets with ten years of prices, over `data` on that file"
    quick = report(what, few / data, f"{few:.2f} s against {data:.2f} s", at_most=3)
    what = "`risk` on 1,000 assets over 200"
    return report(what, many / few, f"{many:.2f} s against {few:.2f} s", at_most=6) and quick


if __name__ == "__main__":
    raise SystemExit(not main())
