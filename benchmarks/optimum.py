"""How often fits reach the optimum of a twelve-start SciPy search, or fail.

`python -m benchmarks.optimum [MODEL...]` runs single models.
"""

import sys
from importlib import import_module

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from backtest import DataError, fit, read_series, walk_forward
from benchmarks.measure import market_file, report
from tests.reference.filters import best_loglik

WINDOW = 1000
# Each model's entry, its twin, and the windows of each series that SciPy searches.
MODELS = {
    "garch-normal": ({"model": "garch-normal"}, "garch", 60),
    "garch-t": ({"model": "garch-t"}, "garch", 60),
    "garch21": ({"model": "garch-normal", "p": 2}, "garch21", 20),
    "garch-skewt": ({"model": "garch-skewt"}, "garch", 20),
    "gjr-ged": ({"model": "gjr-ged"}, "gjr", 20),
    "egarch-t": ({"model": "egarch-t"}, "egarch", 20),
    "aparch-t": ({"model": "aparch-t"}, "aparch", 20),
    "figarch-t": ({"model": "figarch-t"}, "figarch", 20),
    "tgarch-normal": ({"model": "tgarch-normal"}, "tgarch", 20),
    "betat-t": ({"model": "betat-t"}, "betat", 20),
    "ngarch-t": ({"model": "ngarch-t"}, "ngarch", 20),
}


def series() -> list[pd.Series]:
    """Ten markets, and Apple over two spans as the single stock."""
    folder = market_file("sp500").parent
    files = [*sorted(folder.glob("*.csv")), *sorted(folder.parent.glob("downloads/*aapl*.csv"))]
    # Oil closed below zero in April 2020, where a log return has no meaning.
    ends = {"wti_futures": "2020-04-17"}
    return [read_series(file, end=ends.get(file.stem)).rename(file.stem) for file in files]


def reached(window: np.ndarray, entry: dict) -> float:
    try:
        return fit(window, entry).loglik
    except DataError:  # a fit that fails is a miss
        return -np.inf


def measure(name: str, every: list[pd.Series]) -> bool:
    entry, twin, sampled = MODELS[name]
    law = entry["model"].partition("-")[2]
    windows = [
        returns.to_numpy()[first : first + WINDOW]
        for returns in every
        for first in np.linspace(0, len(returns) - WINDOW, sampled).astype(int)
    ]
    windows = [window[window != 0] for window in windows]  # the twin knows nothing of stale days
    best = Parallel(-1)(delayed(best_loglik)(window, twin, law) for window in windows)
    gaps = np.array(best) - [reached(window, entry) for window in windows]
    near = gaps < 0.01
    detail = f"{near.sum()} of {near.size} windows, worst gap {gaps.max():.2g}"
    met = report(f"{name}, % within 0.01 of SciPy", 100 * near.mean(), detail, at_least=99)
    failed = pd.concat(
        walk_forward(r, entry, levels=[0.01], tails=["lower"])["var"].isna() for r in every
    )
    detail = f"{failed.sum()} of {len(failed):,} windows"
    return report(f"{name}, % failed", 100 * failed.mean(), detail, at_most=0.1) and met


def main(*chosen: str) -> bool:
    import_module("models.ngarch")
    every = series()
    return all([measure(name, every) for name in chosen or MODELS])  # noqa: C419  (every one runs)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
