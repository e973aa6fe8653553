"""How often GARCH fits reach the optimum of a twelve-start SciPy search, or fail."""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from backtest import fit, read_series, walk_forward
from benchmarks.measure import market_file, report
from tests.reference.filters import best_loglik

WINDOW, SAMPLED = 1000, 60


def series() -> list[pd.Series]:
    """Ten markets, and Apple over two spans as the single stock."""
    folder = market_file("sp500").parent
    files = [*sorted(folder.glob("*.csv")), *sorted(folder.parent.glob("downloads/*aapl*.csv"))]
    # Oil closed below zero in April 2020, where a log return has no meaning.
    ends = {"wti_futures": "2020-04-17"}
    return [read_series(file, end=ends.get(file.stem)).rename(file.stem) for file in files]


def shortfall(window: np.ndarray, student: bool) -> float:
    return (
        best_loglik(window, "garch", "t" if student else "normal")
        - fit(window, "garch-t" if student else "garch-normal").loglik
    )


def main() -> bool:
    every, met = series(), []
    windows = [
        returns.to_numpy()[first : first + WINDOW]
        for returns in every
        for first in np.linspace(0, len(returns) - WINDOW, SAMPLED).astype(int)
    ]
    for model in ("garch-normal", "garch-t"):
        gaps = np.array(Parallel(-1)(delayed(shortfall)(w, model == "garch-t") for w in windows))
        reached = (gaps < 0.01).reshape(len(every), -1)
        detail = f"{reached.sum()} of {reached.size} windows, worst gap {gaps.max():.2g}"
        met.append(
            report(f"{model}, % within 0.01 of SciPy", 100 * reached.mean(), detail, at_least=99)
        )
        failed = pd.concat(
            walk_forward(r, model, levels=[0.01], tails=["lower"])["var"].isna() for r in every
        )
        detail = f"{failed.sum()} of {len(failed):,} windows"
        met.append(report(f"{model}, % failed", 100 * failed.mean(), detail, at_most=0.1))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
